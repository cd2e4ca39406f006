// What needs a person at a terminal: questions, and progress. Both go to standard error.

import { createInterface } from "node:readline";
import { Writable } from "node:stream";
import { escapeLine, escapeText } from "./escape.ts";

const REDRAW_MS = 250;
/** Work that is over sooner shows no progress. */
const QUIET_MS = 1000;
const CLEAR_LINE = "\r\u001b[K";

export const hasTerminal = (): boolean => process.stdin.isTTY && process.stderr.isTTY;

/** Fails on Ctrl-C and Ctrl-D. */
export function ask(question: string, { isSecret = false } = {}): Promise<string> {
  const output = isSecret ? new Writable({ write: (_chunk, _encoding, done) => done() }) : process.stderr;
  // This turns the terminal's echo off, and so must come before the question.
  const reader = createInterface({ input: process.stdin, output, terminal: true, historySize: 0 });
  if (isSecret) process.stderr.write(question);
  return new Promise((resolve, reject) => {
    let reply: string | undefined;
    reader.once("close", () => {
      if (isSecret || reply === undefined) process.stderr.write("\n");
      if (reply === undefined) reject(new Error("Cancelled. Nothing was changed."));
      else resolve(reply);
    });
    reader.question(question, (text) => {
      reply = text;
      reader.close();
    });
  });
}

/** Returns only if the user agrees to what the sentence says. */
export async function confirm({ yes }: { readonly yes?: true }, consequence: string): Promise<void> {
  if (yes) return;
  if (!hasTerminal()) throw new Error(`${consequence} There is no terminal for a prompt, so add --yes to confirm.`);
  process.stderr.write(`${escapeText(consequence)}\n`);
  if (!/^y(es)?$/i.test((await ask("Go ahead? [y/N] ")).trim())) throw new Error("Cancelled. Nothing was changed.");
}

/** Keeps a line up to date while the work runs, on a terminal only. */
export async function withProgress<Result>(describe: () => string, work: Promise<Result>): Promise<Result> {
  const { stderr } = process;
  if (!stderr.isTTY || process.env["TERM"] === "dumb") return work;
  const startMs = performance.now();
  const timer = setInterval(() => {
    const elapsedMs = performance.now() - startMs;
    const line = escapeLine(`${describe()}… ${Math.floor(elapsedMs / 1000)}s`).slice(0, (stderr.columns || 80) - 1);
    if (elapsedMs >= QUIET_MS) stderr.write(`${CLEAR_LINE}${line}`);
  }, REDRAW_MS);
  try {
    return await work;
  } finally {
    clearInterval(timer);
    if (performance.now() - startMs >= QUIET_MS) stderr.write(CLEAR_LINE);
  }
}

/** Aborts at the first Ctrl-C or SIGTERM, so that a command can end in good order. A second one ends the process. */
export function interruption(): AbortSignal {
  const controller = new AbortController();
  for (const name of ["SIGINT", "SIGTERM"]) process.once(name, () => controller.abort());
  return controller.signal;
}
