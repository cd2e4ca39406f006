// Which page is shown. It is kept after the "#", so that every page has a link and the broker serves one file.

import { Store } from "./store.ts";

function read(): string[] {
  try {
    return location.hash.split("/").slice(1).filter(Boolean).map(decodeURIComponent);
  } catch {
    return [location.hash];
  }
}

export const path = new Store(read());
addEventListener("hashchange", () => path.set(read()));

export function link(...segments: readonly (string | number)[]): string {
  return `#/${segments.map(encodeURIComponent).join("/")}`;
}

export function go(...segments: readonly (string | number)[]): void {
  location.hash = link(...segments);
}
