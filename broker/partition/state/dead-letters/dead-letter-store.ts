// One partition's dead letters by number, in tables. A `StoredDeadLetter` is made when it is asked for, and is not kept.

import type { DeadLetterRows, FailureVisitor, StoredDeadLetter } from "./dead-letters.ts";
import { GroupFailures, type GroupFailuresSnapshot } from "./group-failures.ts";
import { RangeSet, type RangeSetSnapshot } from "../sets/range-set.ts";
import { NumberTable, type TableSnapshot } from "../tables/number-table.ts";
import type { TablePage } from "../tables/table-page.ts";
import { TextTable } from "../tables/text-table.ts";

export interface DeadLetterLimits {
  readonly count: number;
  /** Of the messages, which are on disk. */
  readonly bytes: number;
}

/** A leader proposes no dead letter beyond either. */
export const DEAD_LETTER_LIMITS: DeadLetterLimits = { count: 2_000_000, bytes: 4 * 1024 ** 3 };
/** A replica of format 1 discards what goes beyond these. */
const FORMAT_1_LIMITS: DeadLetterLimits = { count: 10_000, bytes: 64 * 1024 ** 2 };
/** What a dead letter and its copy's place take in memory, at most, beside its reason. */
export const DEAD_LETTER_BYTES = 100;
/** A report is sent again within seconds, so only those of the latest violations are kept. All of format 1 fit. */
const REPORTS_MAX = 2 * FORMAT_1_LIMITS.count;
const REPORT_BYTES = 150;

/** `expiresAtMs` is 0 for a message without a time to live. */
type Row = [createdAtMs: number, sequence: number, bytes: number, expiresAtMs: number, isCopied: number];

interface Counters {
  readonly nextNumber: number;
  readonly discarded: number;
}

/** Format 1. */
interface Listed extends Counters {
  /** The dead letters, under their stored name. */
  readonly letters: readonly StoredDeadLetter[];
}

interface Tabled extends Counters {
  readonly bytes: number;
  readonly rows: TableSnapshot;
  readonly bySequence: TableSnapshot;
  readonly violations: TableSnapshot;
  readonly reports: readonly (readonly [number: number, report: string])[];
  readonly failures: readonly GroupFailuresSnapshot[];
  readonly unforwarded: RangeSetSnapshot;
  readonly expendable: RangeSetSnapshot;
  readonly orphans: RangeSetSnapshot;
}

export type DeadLettersSnapshot = Listed | Tabled;

export class DeadLetterStore {
  nextNumber: number;
  discarded: number;
  isFormat1: boolean;
  readonly unforwarded: RangeSet;
  /** Those whose loss would lose no accepted message: schema violations, and those with a copy in a dead-letter station. */
  readonly expendable: RangeSet;
  /** Those that have lost a group by its removal, and have yet to be dropped if it was their last. */
  readonly orphans: RangeSet;
  readonly #rows: NumberTable;
  readonly #bySequence: NumberTable;
  readonly #violations: TextTable;
  /** Oldest first. */
  readonly #reports: Map<number, string>;
  readonly #reported: Set<string>;
  /** None is empty. */
  readonly #failures: Map<string, GroupFailures>;
  #bytes: number;

  constructor(snapshot: DeadLettersSnapshot = { letters: [], nextNumber: 1, discarded: 0 }) {
    const tables = "letters" in snapshot ? undefined : snapshot;
    this.nextNumber = snapshot.nextNumber;
    this.discarded = snapshot.discarded;
    this.isFormat1 = !tables;
    this.unforwarded = new RangeSet(tables?.unforwarded);
    this.expendable = new RangeSet(tables?.expendable);
    this.orphans = new RangeSet(tables?.orphans);
    this.#rows = new NumberTable(5, tables?.rows);
    this.#bySequence = new NumberTable(1, tables?.bySequence);
    this.#violations = new TextTable(tables?.violations);
    this.#reports = new Map(tables?.reports);
    this.#reported = new Set(this.#reports.values());
    this.#failures = new Map(tables?.failures.map((one) => [one.name, new GroupFailures(one.name, one)]));
    this.#bytes = tables?.bytes ?? 0;
    if ("letters" in snapshot) for (const deadLetter of snapshot.letters) this.put(deadLetter);
  }

  get size(): number {
    return this.#rows.size;
  }

  get memoryBytes(): number {
    let bytes = this.#rows.memoryBytes + this.#bySequence.memoryBytes + this.#violations.memoryBytes;
    for (const failures of this.#failures.values()) bytes += failures.memoryBytes;
    return bytes + this.#reports.size * REPORT_BYTES;
  }

  /** Their keys are the numbers, and their first column the time of making. `put` raises a page's revision. */
  get pages(): readonly TablePage[] {
    return this.#rows.pages;
  }

  /** The groups that have failed any. */
  get groupNames(): string[] {
    return [...this.#failures.keys()];
  }

  /** The lowest numbers from this one on. */
  numbersFrom(number: number, limit: number): number[] {
    return this.#rows.keys(number, Infinity, limit);
  }

  rowsBetween(from: number, end: number): DeadLetterRows {
    const rows = { numbers: [] as number[], createdAtMs: [] as number[] };
    this.#rows.visitBetween(from, end, (number, page, at) => {
      rows.numbers.push(number);
      rows.createdAtMs.push(page.valueAt(at));
    });
    return rows;
  }

  /** Group by group in the order of their names, and then those without a group. It makes no object for any. */
  visitFailures(rows: DeadLetterRows, visit: FailureVisitor): void {
    const visited = new Uint8Array(rows.numbers.length);
    for (const name of this.groupNames.sort()) this.#failures.get(name)?.visit(rows, visit, visited);
    for (let row = visited.indexOf(0); row >= 0; row = visited.indexOf(0, row + 1)) {
      const number = rows.numbers[row] ?? 0;
      visit(row, number, "", this.#violations.get(number) ?? "", rows.createdAtMs[row] ?? 0, false);
    }
  }

  hasRoomFor(count: number, bytes: number): boolean {
    const limits = this.isFormat1 ? FORMAT_1_LIMITS : DEAD_LETTER_LIMITS;
    return this.size + count <= limits.count && this.#bytes + bytes <= limits.bytes;
  }

  get(number: number): StoredDeadLetter | undefined {
    return this.#read(number, true);
  }

  /** Without its reasons, which is quicker. It must not be put back. */
  outline(number: number): StoredDeadLetter | undefined {
    return this.#read(number, false);
  }

  hasCopyKey(key: number): boolean {
    return key > 0 ? this.#bySequence.has(key) : this.#rows.get(-key, 1) === 0;
  }

  withCopyKey(key: number): StoredDeadLetter | undefined {
    return this.hasCopyKey(key) ? this.get(this.#bySequence.get(key) ?? -key) : undefined;
  }

  hasReport(report: string): boolean {
    return this.#reported.has(report);
  }

  /** Adds a dead letter, or replaces it where it stands. */
  put(deadLetter: StoredDeadLetter): void {
    const { number, sequence, createdAtMs, bytes, groups, unforwarded, isCopied, expiresAtMs = 0 } = deadLetter;
    if (!this.#rows.has(number)) this.#admit(deadLetter);
    this.#rows.set(number, [createdAtMs, sequence, bytes, expiresAtMs, isCopied ? 1 : 0] satisfies Row);
    this.unforwarded[unforwarded ? "add" : "remove"](number, number + 1);
    this.expendable[!unforwarded && (sequence === 0 || isCopied) ? "add" : "remove"](number, number + 1);
    this.#keepFailures(number, (name) => groups.some((failure) => failure.name === name));
    groups.forEach((failure, place) => {
      const failures = this.#failures.get(failure.name) ?? new GroupFailures(failure.name);
      this.#failures.set(failure.name, failures);
      failures.set(number, place, failure);
    });
  }

  remove({ number, sequence, bytes }: StoredDeadLetter): void {
    if (!this.#rows.delete(number)) return;
    this.#bytes -= bytes;
    if (sequence > 0) this.#bySequence.delete(sequence);
    else this.#violations.set(number, undefined);
    this.#forgetReport(number);
    for (const set of [this.unforwarded, this.expendable, this.orphans]) set.remove(number, number + 1);
    this.#keepFailures(number, () => false);
  }

  /** Takes a group out of every dead letter, and adds those to `orphans`. */
  removeGroup(name: string): void {
    const failures = this.#failures.get(name);
    if (failures) this.orphans.addAll(failures.numbers);
    this.#failures.delete(name);
  }

  forgetResends(group: string): void {
    this.#failures.get(group)?.forgetResends();
  }

  /** The dead letter that must go for the store to be within its limits. Only a log of format 1 overfills the store. */
  surplus(): StoredDeadLetter | undefined {
    if (!this.isFormat1 || this.hasRoomFor(0, 0)) return undefined;
    let [number] = this.numbersFrom(0, 1);
    while (number !== undefined && this.unforwarded.has(number))
      [number] = this.numbersFrom(this.unforwarded.firstAbsentFrom(number), 1);
    return number === undefined ? undefined : this.get(number);
  }

  leaveFormat1(): void {
    this.isFormat1 = false;
  }

  snapshot(): DeadLettersSnapshot {
    const counters = { nextNumber: this.nextNumber, discarded: this.discarded };
    if (this.isFormat1) return { letters: this.#rows.keys().flatMap((number) => this.get(number) ?? []), ...counters };
    const failures = [...this.#failures.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
    return {
      ...counters,
      bytes: this.#bytes,
      rows: this.#rows.snapshot(),
      bySequence: this.#bySequence.snapshot(),
      violations: this.#violations.snapshot(),
      reports: [...this.#reports],
      failures: failures.map((one) => one.snapshot()),
      unforwarded: this.unforwarded.snapshot(),
      expendable: this.expendable.snapshot(),
      orphans: this.orphans.snapshot(),
    };
  }

  /** The fields are in the order of format 1, on which that snapshot's hash depends. */
  #read(number: number, withTexts: boolean): StoredDeadLetter | undefined {
    const row = this.#rows.row<Row>(number);
    if (!row) return undefined;
    const [createdAtMs, sequence, bytes, expiresAtMs, isCopied] = row;
    const placed = [];
    for (const failures of this.#failures.values()) {
      const found = failures.get(number, withTexts);
      if (found) placed.push(found);
    }
    const deadLetter: { -readonly [Key in keyof StoredDeadLetter]: StoredDeadLetter[Key] } = {
      number,
      createdAtMs,
      bytes,
      sequence,
      violation: (sequence === 0 && withTexts && this.#violations.get(number)) || "",
      report: this.#reports.get(number) ?? "",
      groups: placed.sort((a, b) => a.place - b.place).map(({ failure }) => failure),
      unforwarded: this.unforwarded.has(number),
    };
    if (expiresAtMs !== 0) deadLetter.expiresAtMs = expiresAtMs;
    if (isCopied) deadLetter.isCopied = true;
    return deadLetter;
  }

  /** Keeps what never changes. */
  #admit({ number, sequence, bytes, violation, report }: StoredDeadLetter): void {
    this.#bytes += bytes;
    if (sequence > 0) this.#bySequence.set(sequence, [number]);
    else this.#violations.set(number, violation);
    if (report === "") return;
    this.#reports.set(number, report);
    this.#reported.add(report);
    // A thousand at a time, since a map is slow to find its first key after many deletions.
    if (this.#reports.size > REPORTS_MAX)
      for (const old of [...this.#reports.keys()].slice(0, 1000)) this.#forgetReport(old);
  }

  #forgetReport(number: number): void {
    this.#reported.delete(this.#reports.get(number) ?? "");
    this.#reports.delete(number);
  }

  #keepFailures(number: number, isKept: (group: string) => boolean): void {
    for (const failures of this.#failures.values()) {
      if (!failures.numbers.has(number) || isKept(failures.name)) continue;
      failures.delete(number);
      if (failures.numbers.size === 0) this.#failures.delete(failures.name);
    }
  }
}
