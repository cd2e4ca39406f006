// How commands answer: tables for people, and JSON and an exit code for scripts. All of it is escaped here.

import { escapeLine, escapeText, toJson } from "./escape.ts";

/** The command did its work and found a problem. One that could not do its work exits with 1. */
export const EXIT_BAD_NEWS = 2;
/** Of `status`: messages are refused or in danger now. */
export const EXIT_CRITICAL = 3;

export interface OutputOptions {
  readonly output: string;
}

export type Cell = string | number;

export function say(text = ""): void {
  console.log(escapeText(text));
}

/** A remark that is no part of the answer, and so stays out of a pipe. */
export function remark(text: string): void {
  console.error(escapeText(text));
}

/** Prints the value for scripts. For people it prints the sentence, or leaves it to the function. */
export function answer({ output }: OutputOptions, value: unknown, forPeople: string | (() => void)): void {
  if (output === "json") console.log(toJson(value, 2));
  else if (typeof forPeople === "string") say(forPeople);
  else forPeople();
}

export function alignColumns(rows: readonly (readonly Cell[])[]): string[] {
  const lines = rows.map((row) => row.map((cell) => escapeLine(String(cell))));
  const widthOf = (column: number): number => lines.reduce((max, line) => Math.max(max, line[column]?.length ?? 0), 0);
  const widths = lines[0]?.map((_, column) => widthOf(column)) ?? [];
  return lines.map((line) => {
    const cells = line.map((cell, column) => cell.padEnd(widths[column] ?? 0));
    return cells.join("  ").trimEnd();
  });
}

/** `whenEmpty` is said in place of a table without rows. */
export function printTable(header: readonly string[], rows: readonly (readonly Cell[])[], whenEmpty?: string): void {
  if (rows.length === 0 && whenEmpty !== undefined) return say(whenEmpty);
  console.log(alignColumns([header, ...rows]).join("\n"));
}

/** One field a line. Those that are "" are left out. */
export function printFields(fields: Readonly<Record<string, Cell>>): void {
  const given = Object.entries(fields).filter(([, value]) => value !== "");
  console.log(alignColumns(given.map(([name, value]) => [`${name}:`, value])).join("\n"));
}

/** Resolves once standard output has taken the data, which is not escaped, or with false if its reader has gone. */
export function write(data: string | Buffer): Promise<boolean> {
  return new Promise((resolve, reject) => {
    process.stdout.write(data, (error?: NodeJS.ErrnoException | null) => {
      if (!error || isClosedPipe(error)) resolve(!error);
      else reject(new Error(`Cannot write the output: ${error.message}.`, { cause: error }));
    });
  });
}

/** Files and pipes get the bytes. A terminal is never trusted with them. */
export function rawBytes(bytes: Buffer): Buffer {
  return process.stdout.isTTY ? Buffer.from(escapeText(bytes.toString())) : bytes;
}

export async function printRaw(bytes: Buffer): Promise<void> {
  await write(rawBytes(bytes));
}

export function isClosedPipe({ code }: NodeJS.ErrnoException): boolean {
  return code === "EPIPE" || code === "ECONNRESET" || code === "ERR_STREAM_DESTROYED";
}

export function nameRaftGroup({ station, partition }: { station: string; partition: number }): string {
  return station === "" ? "the catalog" : `partition ${partition} of ${station}`;
}
