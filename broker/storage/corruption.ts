import { BrokerError } from "../base/errors.ts";
import type { Boundary } from "./entry.ts";
import { describeCorruption } from "./envelope.ts";
import type { EntryPlace } from "./file-place.ts";

/** Which part of a Raft group's files is corrupt or missing. */
export type Corruption =
  | { readonly kind: "hardState" | "snapshot" }
  | {
      readonly kind: "entries";
      readonly at: EntryPlace;
      /** The log is intact up to here. */
      readonly intact: Boundary;
      /** The last entry that is known to have been synced, or `UNKNOWN_INDEX`. */
      readonly syncedIndex: number;
    };

/** The first thing that keeps a log from opening. */
export class CorruptLogError extends BrokerError {
  readonly corruption: Corruption;

  constructor(corruption: Corruption, name: string, problem: string) {
    super("DataDamaged", describeCorruption(name, problem));
    this.corruption = corruption;
  }
}
