// A superseded message stays in the archive, as its key's stand-in, until a newer one of that key is in the bucket.
// Readers never get a stand-in. A restore does, so it has each key with the newest value that had been uploaded.

import type { GoneSet } from "../sets/gone-set.ts";
import type { Range } from "../sets/range-list.ts";
import { SequenceBitmap } from "../sets/sequence-bitmap.ts";
import { NumberTable, type TableSnapshot } from "../tables/number-table.ts";
import type { TierState } from "../tier-state.ts";

export interface StandInsSnapshot {
  readonly gone: Uint8Array;
  readonly rows: TableSnapshot;
}

export type ArchiveGone = Pick<GoneSet, "size" | "has" | "firstAbsentFrom" | "countAbsent">;

interface Contents {
  readonly gone: GoneSet;
  readonly tier: TierState;
  readonly nextSequence: number;
  readonly carriedBefore: number;
}

export class StandIns {
  readonly #contents: Contents;
  /** The partition's own set but for the stand-ins. It is made for the first of them. */
  #gone: SequenceBitmap | undefined;
  /**
   * For a message that is not in the bucket, its stand-in. One that is superseded during its upload may or may not get
   * into the object, so it becomes a stand-in and also keeps its own row, until its key's next upload or update.
   */
  readonly #rows: NumberTable;

  constructor(contents: Contents, snapshot?: StandInsSnapshot) {
    this.#contents = contents;
    this.#gone = snapshot && SequenceBitmap.decode(snapshot.gone);
    this.#rows = new NumberTable(1, snapshot?.rows);
  }

  /** The sequences that no longer count for the archive. It may be another object after the next entry. */
  get gone(): ArchiveGone {
    return this.#gone ?? this.#contents.gone;
  }

  get memoryBytes(): number {
    return (this.#gone?.memoryBytes ?? 0) + this.#rows.memoryBytes;
  }

  /** As `GoneSet` has it. */
  encodeBitmap(end: number): Buffer | undefined {
    return this.#gone?.encode(end) ?? this.#contents.gone.encodeBitmap(end);
  }

  anyIn(from: number, to: number): boolean {
    return this.#gone !== undefined && this.#gone.countAbsent(from, to) > this.#contents.gone.countAbsent(from, to);
  }

  /** To be called while the message is still readable. `newer` is the next readable one of its key. */
  supersede(sequence: number, newer: number): void {
    const { gone, tier, nextSequence, carriedBefore } = this.#contents;
    const mayBeUploaded = sequence >= carriedBefore && sequence < (tier.upload ?? tier).endSequence;
    if (!mayBeUploaded) this.withdraw(sequence);
    else {
      gone.scatter();
      this.#gone ??= SequenceBitmap.decode(gone.encodeBitmap(nextSequence) as Buffer);
    }
    const older = this.#take(sequence);
    this.#link(mayBeUploaded ? sequence : newer, older);
    if (mayBeUploaded) this.#link(newer, sequence);
  }

  /** Takes a message out of the archive with its stand-in, which would otherwise bring a deleted key back. */
  release(sequence: number | undefined): void {
    for (let next = sequence; next !== undefined; next = this.#take(next)) this.withdraw(next);
  }

  /** Takes only this message out of the archive. */
  withdraw(sequence: number): void {
    this.#gone?.add(sequence, sequence + 1);
  }

  /** An object now holds the messages of this range that have not been withdrawn. */
  uploaded(from: number, to: number): void {
    for (const key of this.#rows.keys(from, to)) if (!this.gone.has(key)) this.release(this.#take(key));
  }

  /** Every message of this range is gone, and no object holds them. */
  abandon(from: number, to: number): void {
    if (this.#contents.gone.countAbsent(from, to) === 0) this.#gone?.add(from, to);
  }

  /** Once the partition's own set has these ranges. */
  expire(ranges: readonly Range[]): void {
    if (!this.#gone) return;
    this.#rows.deleteRange(0, this.#contents.gone.expiredBefore);
    for (const [from, to] of ranges) {
      this.#gone.add(from, to);
      for (const key of this.#rows.keys(from, to)) this.release(key);
    }
  }

  snapshot(): StandInsSnapshot | undefined {
    return this.#gone && { gone: this.#gone.encode(this.#contents.nextSequence), rows: this.#rows.snapshot() };
  }

  /** Removes a message's row, and returns its stand-in. Those that have been withdrawn are passed over. */
  #take(sequence: number): number | undefined {
    for (let key = sequence, older; (older = this.#rows.get(key)) !== undefined; key = older) {
      this.#rows.delete(key);
      if (!this.gone.has(older)) return older;
    }
    return undefined;
  }

  #link(newer: number, older: number | undefined): void {
    if (older === undefined) return;
    if (newer < this.#contents.tier.endSequence) return this.release(older);
    // Indexing stored messages can find several that one message supersedes.
    const other = this.#take(newer) ?? older;
    this.#rows.set(newer, [Math.max(older, other)]);
    if (other !== older) this.#link(Math.max(older, other), Math.min(older, other));
  }
}
