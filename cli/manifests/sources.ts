// Finds and reads the files that commands are given.

import { readdir, readFile, stat } from "node:fs/promises";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { describeSystemError } from "../../broker/platform/system-error.ts";

export interface Source {
  readonly name: string;
  readonly bytes: Uint8Array;
}

export async function reading<Value>(path: string, work: Promise<Value>): Promise<Value> {
  try {
    return await work;
  } catch (cause) {
    throw new Error(`Cannot read ${path}: ${describeSystemError(cause)}.`, { cause });
  }
}

/** One file, or standard input for "-". */
export async function readSource(path: string): Promise<Source> {
  if (path === "-") return { name: "<stdin>", bytes: await buffer(process.stdin) };
  return { name: path, bytes: await reading(path, readFile(path)) };
}

/** A folder gives the manifests directly in it, as it does to kubectl. */
export async function readSources(path: string): Promise<Source[]> {
  let files = [path];
  if (path !== "-" && (await reading(path, stat(path))).isDirectory()) {
    // Editors and macOS leave hidden files with the same ending.
    const names = (await reading(path, readdir(path))).filter((name) => /^[^.].*\.(ya?ml|json)$/i.test(name));
    if (names.length === 0) throw new Error(`The folder ${path} has no .yaml, .yml or .json file.`);
    files = names.sort().map((name) => join(path, name));
  }
  const sources: Source[] = [];
  for (const name of files) sources.push(await readSource(name));
  return sources;
}
