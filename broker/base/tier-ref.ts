/** An object in the bucket: a run of messages, or a page that lists such objects. */
export interface TierRef {
  readonly key: string;
  /** 0 holds messages. A page is one above the objects that it lists. */
  readonly level: number;
  readonly firstSequence: number;
  /** One above its last. */
  readonly endSequence: number;
  /** Of its first and its last message. */
  readonly firstTimeMs: number;
  readonly lastTimeMs: number;
  /** What the messages take in the bucket. */
  readonly bytes: number;
  /** How many messages it holds, if it was made of a partition from which single messages had been removed. */
  readonly count?: number;
  /** When such an object of messages was made. */
  readonly writtenAtMs?: number;
}

export const heldBy = ({ count, firstSequence, endSequence }: TierRef): number => count ?? endSequence - firstSequence;

/** A piece of an export as it was first planned. It keeps its name when messages are removed before it is written. */
export interface PlannedPiece {
  readonly firstSequence: number;
  readonly endSequence: number;
  readonly count: number;
  /** `YYYY-MM-DD`, in UTC. */
  readonly date: string;
}

import type { ExportFormat } from "../../model/types.ts";

export type { ExportFormat };
