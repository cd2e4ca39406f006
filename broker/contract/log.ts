// A partition as a plain log, which is how Kafka's clients use it: batches that are stored whole, producers that number
// their messages, and readers that keep their own positions in many partitions. Until the cluster has format 2, it is `Unavailable`.

import type { PartitionRef } from "../../model/types.ts";
import type { Words } from "../base/binary/words.ts";
import type { BrokerError } from "../base/errors.ts";
import type { Fetched } from "./messages.ts";

/** No read is answered with more, unless that is one message. */
export const LOG_READ_BYTES_MAX = 8 * 1024 * 1024;

export interface Log {
  /** An id for `ProducerStamp`. No other caller gets it, in this cluster or in one that is restored from it. */
  newProducerId(): Promise<number>;
  /**
   * Stores all the batch's messages, with consecutive sequences, or none. A session's batches for one partition are
   * stored in the order of the calls. It throws if the batch is refused for a reason that `Appended` does not have.
   */
  append(target: PartitionRef, batch: WholeBatch): Promise<Appended>;
  /** For how long the user should now send nothing, to keep within its quota of bytes a second. */
  throttleMs(): number;
  /**
   * Waits until the partitions hold `minBytes` beyond the positions, and reads them in order until the answer is full.
   * It wakes no Raft group, so for a moment after a failover it may lack the newest messages.
   */
  read(request: LogRead, signal?: AbortSignal): Promise<(PartitionRead | BrokerError)[]>;
  /** It includes every message that was acknowledged before the call. */
  extent(target: PartitionRef): Promise<Extent>;
  /**
   * The first message whose timestamp is at least this, or the first with the highest of all. A message that has no
   * timestamp from its producer has the time at which it was stored.
   */
  findByTimestamp(
    target: PartitionRef,
    atLeastMs: number | "highest",
    signal?: AbortSignal,
  ): Promise<TimedSequence | undefined>;
}

/** Names a batch of an idempotent producer, so that one which is sent again, through any broker, is stored once. */
export interface ProducerStamp {
  readonly id: number;
  /** From 0 to 32,767. A higher one ends the lower ones, and numbers its messages from 0 again. */
  readonly epoch: number;
  /** The number of the batch's first message. A producer counts for each partition, and wraps round at 2^31. */
  readonly first: number;
}

export interface WholeBatch {
  readonly producer: ProducerStamp | undefined;
  /** Of its messages. */
  readonly count: number;
  /** Called once there is memory for the messages. It fails with `MessageTooLarge` rather than expand beyond the size. */
  open(maxBytes: number): MessageCursor | Promise<MessageCursor>;
}

/** Stands on one message at a time. */
export interface MessageCursor {
  /** About the size of all its header blocks and payloads together. */
  readonly bytes: number;
  readonly count: number;
  /** Moves to the next message, and returns false after the last. What it throws refuses the batch. */
  next(): boolean;
  /** The message's header block is the first `headerBytes` of these. */
  readonly headers: Words;
  readonly headerBytes: number;
  /** Its payload lies in `source` from `start` to `end`. */
  readonly source: Words;
  readonly start: number;
  readonly end: number;
  /** As its header block has it. */
  readonly timestampMs: number | undefined;
  /** Whether any message so far has had a header named "Railhead-…", other than its key, tombstone and timestamp. */
  readonly hasOwnHeaders: boolean;
}

export type Appended =
  /** For a batch that had been stored already, it is the sequence from that time. */
  | { readonly kind: "stored"; readonly firstSequence: number }
  /** Up to 100 of the messages that broke the schema or another rule, by their places in the batch. */
  | { readonly kind: "invalid"; readonly refusals: readonly { readonly place: number; readonly error: BrokerError }[] }
  /** It neither follows the producer's last batch, nor repeats one of its last five. */
  | { readonly kind: "outOfOrder"; readonly expected: number }
  | { readonly kind: "oldEpoch"; readonly epoch: number };

export interface LogRead {
  /** With the user, it tells whose reads a group's first commit settles. */
  readonly clientId?: string | undefined;
  readonly positions: readonly LogPosition[];
  /** Of the whole answer, but its first message comes whatever its size. */
  readonly maxBytes: number;
  /** It is compared with an estimate. */
  readonly minBytes: number;
  readonly waitMs: number;
}

export interface LogPosition extends PartitionRef {
  readonly sequence: number;
  /** Messages that were stored together stay together, so a partition may give up to twice as much. */
  readonly maxBytes: number;
}

export interface Extent {
  /** Retention and purges have taken the messages before this sequence. Compaction and deletion do not move it. */
  readonly start: number;
  /** The sequence of the next message to be stored. */
  readonly end: number;
}

export interface PartitionRead extends Extent, Pick<Fetched, "count" | "bytesMax" | "forEach"> {
  /** Where to go on from. It is past any sequences that have no message, also if no message follows them. */
  readonly next: number;
  /** The position lies beyond the end, or retention has taken its message. A restore's skipped sequences are in range. */
  readonly isOutOfRange: boolean;
}

export interface TimedSequence {
  readonly sequence: number;
  readonly timestampMs: number;
}
