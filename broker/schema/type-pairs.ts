// Compares two graphs of types, which may have cycles: each pair once, nearest the root first, within a limit on work.

import type { Finding } from "./format.ts";

const COMPARISONS_MAX = 200_000;
export const FINDINGS_MAX = 100;

/** Queuing a pair takes about as long as this many comparisons of fields. */
const PAIR_COST = 4;

export class TypePairs<Type extends object> {
  private readonly findings: Finding[] = [];
  private readonly queue: [reader: Type, writer: Type, path: string][] = [];
  private readonly seen = new Map<Type, Set<Type>>();
  private spent = 0;

  add(reader: Type, writer: Type, path: string): void {
    const writers = this.seen.get(reader) ?? new Set();
    if (writers.has(writer)) return;
    this.seen.set(reader, writers.add(writer));
    this.queue.push([reader, writer, path]);
    this.spent += PAIR_COST;
  }

  /** False once the limit is passed. */
  spend(comparisons: number): boolean {
    return (this.spent += comparisons) <= COMPARISONS_MAX;
  }

  report(path: string, reason: string): void {
    if (this.findings.length < FINDINGS_MAX) this.findings.push({ path, reason, undecided: false });
  }

  run(compare: (reader: Type, writer: Type, path: string) => void): Finding[] {
    for (const [reader, writer, path] of this.queue) {
      compare(reader, writer, path);
      if (this.spend(0)) continue;
      const reason = `the versions take more than ${COMPARISONS_MAX} steps to compare`;
      return [...this.findings, { path: "", reason, undecided: true }];
    }
    return this.findings;
  }
}

export function childPath(path: string, name: string): string {
  return path === "" ? name : `${path}.${name}`;
}
