// Writes a payload as indented JSON for people. A few bytes can stand for much text, so values and text are counted.

import { BrokerError } from "../base/errors.ts";

const VALUES_SHOWN_MAX = 200_000;
const CHARACTERS_SHOWN_MAX = 4 * 1024 * 1024;

/** An object is a `Map`, which keeps the order of its keys and gives none of them a meaning. */
export type Shown = null | boolean | number | string | Shown[] | Map<string, Shown>;

const TOKENS = /"[^"\\]*(?:\\[^][^"\\]*)*"|[{[]\s*[}\]]|[{}[\],:]|[^\s"{}[\],:]+/g;

/** The display of one payload. It fails with `LimitExceeded` once that is too large. */
export class Display {
  private readonly parts: string[] = [];
  private values = 0;
  private characters = 0;

  /** A decoder calls this for each value, before it makes it. */
  count(): void {
    if (++this.values > VALUES_SHOWN_MAX) throw tooLarge(`more than ${VALUES_SHOWN_MAX} values`);
  }

  ofValue(value: Shown): string {
    this.write(value, 0);
    return this.parts.join("");
  }

  /** Only the space between tokens changes, so numbers keep all their digits. */
  ofJsonText(text: string): string {
    let depth = 0;
    for (const [token] of text.matchAll(TOKENS)) {
      if (token === "{" || token === "[" || token === ",") {
        this.count();
        this.add(token + newLine(token === "," ? depth : ++depth));
      } else if (token === "}" || token === "]") this.add(newLine(--depth) + token);
      else if (token === ":") this.add(": ");
      else this.add(token.startsWith('"') ? token : token.replace(/\s+/, ""));
    }
    return this.parts.join("");
  }

  private write(value: Shown, depth: number): void {
    if (typeof value === "number") return this.add(numberText(value));
    if (typeof value !== "object" || value === null) return this.add(JSON.stringify(value));
    const [open, close] = Array.isArray(value) ? ["[", "]"] : ["{", "}"];
    let isEmpty = true;
    for (const [key, item] of value.entries()) {
      const label = typeof key === "string" ? `${JSON.stringify(key)}: ` : "";
      this.add((isEmpty ? open : ",") + newLine(depth + 1) + label);
      this.write(item, depth + 1);
      isEmpty = false;
    }
    this.add((isEmpty ? open : newLine(depth)) + close);
  }

  private add(text: string): void {
    this.characters += text.length;
    if (this.characters > CHARACTERS_SHOWN_MAX) throw tooLarge(`more than ${CHARACTERS_SHOWN_MAX} characters`);
    this.parts.push(text);
  }
}

/** The shortest decimal that is this 32-bit float, such as 0.1 for 0.10000000149011612. */
export function shortFloat(value: number): number {
  for (let digits = 1; digits <= 9 && value !== 0; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return short;
  }
  return value;
}

/** RFC 3339 without a zone, from a count of 10^-`digits` seconds. Undefined outside the years 0 to 9999. */
export function timeText(count: bigint, digits: number): string | undefined {
  const unit = 10n ** BigInt(digits);
  const fraction = ((count % unit) + unit) % unit;
  const date = new Date(Number((count - fraction) / unit) * 1000);
  const year = date.getUTCFullYear();
  return year >= 0 && year <= 9999 ? date.toISOString().slice(0, 19) + fractionText(fraction, digits) : undefined;
}

/** With its point, and without trailing groups of three zeros. */
export function fractionText(fraction: bigint, digits: number): string {
  const text = fraction.toString().padStart(digits, "0");
  return fraction === 0n ? "" : `.${text.replace(/(000)+$/, "")}`;
}

function numberText(value: number): string {
  if (!Number.isFinite(value)) return `"${value}"`;
  return Object.is(value, -0) ? "-0" : String(value);
}

function newLine(depth: number): string {
  return `\n${"  ".repeat(depth)}`;
}

function tooLarge(what: string): BrokerError {
  return new BrokerError("LimitExceeded", `the payload is valid, but too large to show: it has ${what}`);
}
