// Reads ranges of a buffer in place. Ranges include their start and exclude their end.

import { Words } from "./words.ts";

export const LF = 0x0a;
export const CR = 0x0d;
export const TAB = 0x09;
export const SPACE = 0x20;
export const DOT = 0x2e;
export const ZERO = 0x30;
export const NO_BYTES: Buffer = Buffer.alloc(0);

/** Subjects are bytes, and this encoding gives each one back as it came. */
export function bytesOf(text: string): Buffer {
  return Buffer.from(text, "latin1");
}

/** The same, for what is written or compared often. */
export function wordsFrom(text: string): Words {
  return new Words(bytesOf(text));
}

export function startsWith(source: Buffer, start: number, end: number, prefix: Buffer): boolean {
  if (end - start < prefix.length) return false;
  for (let at = 0; at < prefix.length; at++) if (source[start + at] !== prefix[at]) return false;
  return true;
}

export function equals(source: Buffer, start: number, end: number, other: Buffer): boolean {
  return end - start === other.length && startsWith(source, start, end, other);
}

/** The position of the first such byte, or `end`. */
export function find(source: Buffer, start: number, end: number, byte: number): number {
  let at = start;
  while (at < end && source[at] !== byte) at++;
  return Math.min(at, end);
}

/** -1 unless the range is 1 to 15 decimal digits. */
export function readInteger(source: Buffer, start: number, end: number): number {
  if (end <= start || end - start > 15) return -1;
  let value = 0;
  for (let at = start; at < end; at++) {
    const digit = (source[at] ?? 0) - ZERO;
    if (digit < 0 || digit > 9) return -1;
    value = value * 10 + digit;
  }
  return value;
}
