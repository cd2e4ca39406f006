// Text in a fixed font. It reaches the page as text nodes only, whatever it holds.

import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import { jsonTokens } from "../json-tokens.ts";
import { say } from "./dialog.tsx";

/** The clipboard's API exists only on HTTPS and localhost. */
function copyBySelection(text: string): boolean {
  const fill = (event: ClipboardEvent): void => {
    event.clipboardData?.setData("text/plain", text);
    event.preventDefault();
  };
  document.addEventListener("copy", fill);
  const isCopied = document.execCommand("copy");
  document.removeEventListener("copy", fill);
  return isCopied;
}

async function copy(text: string): Promise<void> {
  const isCopied = isSecureContext
    ? await navigator.clipboard.writeText(text).then(
        () => true,
        () => false,
      )
    : copyBySelection(text);
  say(isCopied ? "Copied." : "The browser blocked the copy. Select the text and copy it manually.");
}

export function CopyButton({ text, label = "Copy" }: { text: string; label?: string }): VNode {
  return (
    <button type="button" onClick={() => void copy(text)}>
      {label}
    </button>
  );
}

/** With `asJson`, text that is JSON is indented and coloured. */
export function Code({ text, label, asJson }: { text: string; label: string; asJson?: boolean }): VNode {
  const tokens = useMemo(() => (asJson ? jsonTokens(text) : undefined), [text, asJson]);
  return (
    <pre class="code" role="region" aria-label={label} tabIndex={0}>
      {tokens?.map(({ kind, text: piece }) => (kind === "plain" ? piece : <span class={kind}>{piece}</span>)) ?? text}
    </pre>
  );
}
