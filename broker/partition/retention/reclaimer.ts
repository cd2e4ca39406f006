// Frees the disk space of superseded and deleted messages. What is still readable in the oldest segments is copied into
// new entries, after which retention evicts those segments. All of it goes through the log, so every replica has the
// same files, and a leader that dies half-way leaves copies that the next one does not make again.

import type { Replicator } from "../../replication/index.ts";
import { EntryKind } from "../../storage/index.ts";
import { collect } from "../read/scan.ts";
import { type CompactedBatch, encodeCompacted, planReclaim, type Range, wantedBytesOf } from "../state/index.ts";
import { commit, type LedPartition, withRoomForCopies } from "../term/led-partition.ts";

/** One message is read with all of its batch, and each batch is a row of the state. */
const BATCH = { bytes: 512 * 1024, messages: 8192 };
/** What is left of a batch is an estimate, so those that become one were no larger than this when they were made. */
const JOINED_BYTES_MAX = 8 * 1024 * 1024;

export class Reclaimer {
  readonly #led: LedPartition;
  readonly #peers: Replicator["peers"];
  /** What the last plan that had no step was made from. */
  #idleFor = "";

  constructor(led: LedPartition, peers: Replicator["peers"]) {
    this.#led = led;
    this.#peers = peers;
  }

  /** Resolves with the index before which no segment holds a message that is needed any more, if it has copied. */
  async step(): Promise<number | undefined> {
    const { state, replica, leaderTerm, platform } = this.#led;
    const { contents } = state;
    const segments = replica.log.segments.filter(({ first }) => first.index <= replica.appliedIndex);
    const nowMs = platform.clock.now();
    const basis = `${contents.gone.size} ${segments.length} ${Math.floor(nowMs / 5000)}`;
    if (basis === this.#idleFor) return undefined;
    const step = planReclaim({ segments, contents, isCompacted: state.compaction !== undefined, nowMs });
    if (!step) this.#idleFor = basis;
    if (step?.kind === "seal") await leaderTerm.propose(EntryKind.empty, [], 0, { startsSegment: true });
    let firstIndex: number | undefined;
    for (const end of step?.kind === "copy" ? step.ends : []) {
      // With little room, each segment is evicted before the next is copied.
      if (firstIndex !== undefined && this.#spaces.some((space) => space !== "ample")) break;
      if (!(await this.#copyBefore(end))) break;
      firstIndex = end.index;
    }
    return firstIndex;
  }

  get #spaces(): string[] {
    return (this.#led.address.placement?.brokers ?? []).map((broker) => this.#peers.spaceAt(broker) ?? "ample");
  }

  /** Resolves with false if it has run out of room. */
  async #copyBefore(end: { readonly index: number; readonly sequence: number }): Promise<boolean> {
    const { contents } = this.#led.state;
    const { compacted } = contents;
    for (let place; (place = compacted.all.findIndex(({ index }) => index < end.index)) >= 0;)
      if (!(await this.#copy(this.#withNeighbours(place), false))) return false;
    while (compacted.before < end.sequence) {
      // What is in the bucket needs no copy.
      const from = Math.min(end.sequence, Math.max(compacted.before, contents.firstNeeded));
      if (!(await this.#copy([from, end.sequence], true))) return false;
    }
    return true;
  }

  /** The range of a batch, and of those around it that fit into one with it, so that batches do not get ever smaller. */
  #withNeighbours(place: number): Range {
    const { contents } = this.#led.state;
    const { all } = contents.compacted;
    const own = all[place] as CompactedBatch;
    let [from, to, bytes] = [own.firstSequence, own.endSequence, wantedBytesOf(contents, own)];
    let joinedBytes = own.bytes;
    const fits = (batch: CompactedBatch, gap: Range): boolean => {
      const together = bytes + wantedBytesOf(contents, batch);
      if (together > BATCH.bytes || joinedBytes + batch.bytes > JOINED_BYTES_MAX) return false;
      if (contents.gone.firstAbsentFrom(gap[0]) < gap[1]) return false;
      bytes = together;
      joinedBytes += batch.bytes;
      return true;
    };
    for (let at = place + 1, next; (next = all[at]) && fits(next, [to, next.firstSequence]); at++)
      to = next.endSequence;
    for (let at = place - 1, next; (next = all[at]) && fits(next, [next.endSequence, from]); at--)
      from = next.firstSequence;
    return [from, to];
  }

  /** Makes one batch: of the whole range or, if it `mayEndEarly`, of as much as one takes. */
  #copy([firstSequence, to]: Range, mayEndEarly: boolean): Promise<boolean> {
    const isEnough = (bytes: number, count: number): boolean =>
      mayEndEarly && (bytes >= BATCH.bytes || count === BATCH.messages);
    return withRoomForCopies(
      this.#led,
      async (reserve) => {
        const { messages, end: endSequence } = await collect(this.#led, firstSequence, to, isEnough, reserve);
        const spaces = this.#spaces;
        const exhausted = spaces.filter((space) => space === "exhausted").length;
        if (messages.length > 0 && 2 * exhausted >= spaces.length) return false;
        const times = { firstTimeMs: messages[0]?.timeMs ?? 0, lastTimeMs: messages.at(-1)?.timeMs ?? 0 };
        const span = { firstSequence, endSequence, count: messages.length, ...times };
        await commit(this.#led, { op: "compactedBatch", span }, [encodeCompacted(messages)]);
        return true;
      },
      2 * BATCH.bytes,
    );
  }
}
