// Light or dark: the system's choice, until the user makes the other one.

import { Store } from "./store.ts";

type Theme = "light" | "dark";

const KEY = "railhead-theme";
const prefersDark = matchMedia("(prefers-color-scheme: dark)");
const systemTheme = (): Theme => (prefersDark.matches ? "dark" : "light");

export const theme = new Store<Theme>("light");

export function applyTheme(): void {
  const kept = localStorage.getItem(KEY);
  const chosen = kept === "light" || kept === "dark" ? kept : systemTheme();
  document.documentElement.dataset["theme"] = chosen;
  theme.set(chosen);
}

export function switchTheme(): void {
  const other = theme.value === "dark" ? "light" : "dark";
  if (other === systemTheme()) localStorage.removeItem(KEY);
  else localStorage.setItem(KEY, other);
  applyTheme();
}

prefersDark.addEventListener("change", applyTheme);
