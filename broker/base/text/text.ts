// How bytes from a user become text. The encoding is the one that a byte-order mark names, and otherwise UTF-8.
// Nothing is guessed, and no byte is replaced.

import { getBOMEncoding, legacyHookDecode } from "@exodus/bytes/encoding-lite.js";
import { TextDecoder } from "node:util";

/** Completes a sentence such as "The payload …". */
export const NOT_TEXT = "is not UTF-8, or UTF-16 with a byte-order mark";

/** For input that begins with `head`, of which two bytes are enough. It drops the mark, and throws on a bad byte. */
export function decoderFor(head: Uint8Array): TextDecoder {
  return new TextDecoder(getBOMEncoding(head) ?? "utf-8", { fatal: true });
}

/** Throws an error whose message completes the sentence "The payload …". */
export function decodeText(bytes: Uint8Array): string {
  try {
    return decoderFor(bytes).decode(bytes);
  } catch (cause) {
    throw new Error(NOT_TEXT, { cause });
  }
}

/** With LF at the end of each line, and without the byte-order marks that joining files with `cat` leaves behind. */
function normalizeLines(text: string): string {
  return text.replace(/\r\n?/g, "\n").replace(/^\uFEFF+/gm, "");
}

/**
 * A file's text with its lines normalized, or the first line that is not text.
 * NUL counts as not text, because UTF-16 without a byte-order mark would otherwise pass as UTF-8.
 */
export function readTextFile(content: Uint8Array | string): { text: string } | { badLine: number } {
  let text: string;
  try {
    text = normalizeLines(typeof content === "string" ? content : decodeText(content));
  } catch {
    // The decoder's error has no position. This lossy reading serves only to find the line.
    const lossy = normalizeLines(legacyHookDecode(content as Uint8Array));
    return { badLine: lineOf("\uFFFD", lossy.replaceAll("\0", "\uFFFD")) };
  }
  return text.includes("\0") ? { badLine: lineOf("\0", text) } : { text };
}

function lineOf(character: string, text: string): number {
  return text.slice(0, text.indexOf(character)).split("\n").length;
}
