// Keeps the segments of an open replica sound: a read that meets corruption has it repaired from the other brokers and
// is then made again, so the reader never knows. Only where no good copy can be had does it fail, naming the messages.

import { BrokerError } from "../../base/errors.ts";
import { type Entry, type EntryPlace, type Hole, type LogView } from "../../storage/index.ts";
import { type SegmentInfo, type RecordSpan, UnreadableEntry } from "../../storage/index.ts";
import type { Platform } from "../../platform/interfaces.ts";
import type { LogOutline } from "../../raft/index.ts";
import type { ReplicaLog } from "../replica-store.ts";

/** How long a segment's holes are taken as they were found, before the others are asked again. */
const RECHECK_MS = 2000;
const READS_MAX = 4;

/** The other brokers, as far as a repair reads entries from them. */
export interface SpanSources {
  readonly reachable: readonly number[];
  span(broker: number, group: number, at: EntryPlace): Promise<RecordSpan | undefined>;
}

export interface ReadRepairParts {
  readonly group: number;
  readonly log: ReplicaLog;
  readonly outline: LogOutline;
  readonly platform: Platform;
  readonly repairSources: SpanSources;
  onRepaired(action: string): void;
  /** Whether the replica has yet to commit or apply this entry. */
  isNeeded(index: number): boolean;
}

export class ReadRepair {
  readonly view: LogView;
  readonly #parts: ReadRepairParts;
  readonly #checks = new WeakMap<SegmentInfo, Promise<void>>();
  /** The reads that are under way, oldest first. */
  readonly #reads = new Set<object>();

  constructor(parts: ReadRepairParts) {
    const { log } = (this.#parts = parts);
    this.view = {
      get start() {
        return log.start;
      },
      get end() {
        return log.end;
      },
      get segments() {
        return log.segments;
      },
      get bytes() {
        return log.bytes;
      },
      cached: (key, value, bytesMax) => log.cached(key, value, bytesMax),
      read: (key, value, bytesMax) => this.#read(() => log.read(key, value, bytesMax)),
    };
  }

  /** What is known to be corrupt here and could not be repaired, or "". */
  get problem(): string {
    const holes = this.#parts.log.segments.flatMap((segment) => segment.holes ?? []);
    return holes.length > 0 ? describeHoles(holes) : "";
  }

  /** Stands for the read that has been waiting longest for the disk, if any is. */
  get oldestRead(): object | undefined {
    return this.#reads.size > 0 ? this.#reads.values().next().value : undefined;
  }

  /** Reads the whole segment, and repairs what it can. */
  async check(segment: SegmentInfo, pace?: (bytes: number) => Promise<void>): Promise<void> {
    const { log, platform, group } = this.#parts;
    const known = describeHoles(segment.holes ?? []);
    const result = await log.check(segment, { copies: (at) => this.#copies(at), pace });
    if (!result) return;
    const file = log.stored.layout.segment(segment.first.index);
    if (result.repaired > 0) this.#parts.onRepaired(`rewrote ${result.repaired} part(s) of ${file} or its index`);
    const reason = describeHoles(result.holes);
    if (result.holes.length > 0 && reason !== known)
      platform.logger.error({ group, file, reason }, "A segment is corrupt");
  }

  async #read(read: () => Promise<Entry[]>): Promise<Entry[]> {
    for (let count = 1; ; count++) {
      this.#reads.add(read);
      try {
        const entries = await read();
        this.#reads.delete(read);
        return entries;
      } catch (error) {
        this.#reads.delete(read);
        if (!(error instanceof UnreadableEntry)) throw error;
        if (count === READS_MAX) throw this.#giveUp(error);
        await this.#checkForRead(error);
      }
    }
  }

  #checkForRead({ segment }: UnreadableEntry): Promise<void> {
    const forget = (): boolean => this.#checks.delete(segment);
    const check =
      this.#checks.get(segment) ??
      this.check(segment).finally(() => {
        if (segment.holes?.length) this.#parts.platform.clock.after(RECHECK_MS, forget);
        else forget();
      });
    this.#checks.set(segment, check);
    return check;
  }

  #giveUp(error: UnreadableEntry): BrokerError {
    // The replica cannot go on without this entry. After a restart it stays out of Raft until it has been repaired.
    if (this.#parts.isNeeded(error.index)) this.#parts.platform.halt(error);
    const hole = error.segment.holes?.find(({ endIndex }) => error.index < endIndex);
    return hole ? new BrokerError("DataDamaged", describeHoles([hole]), { cause: error }) : error;
  }

  async #copies(at: EntryPlace): Promise<RecordSpan[]> {
    const { repairSources, group, outline } = this.#parts;
    const copies: RecordSpan[] = [];
    for (const broker of repairSources.reachable) {
      const span = await repairSources.span(broker, group, at);
      // An index and a term name one entry in the whole cluster.
      const entries = span?.entries.filter((entry) => outline.has(entry)) ?? [];
      if (span && entries.length > 0 && entries[0] === span.entries[0]) copies.push({ at: span.at, entries });
      if (copies.at(-1)?.at.index === at.index) break;
    }
    return copies;
  }
}

function describeHoles(holes: readonly Hole[]): string {
  const ranges = holes.map(({ firstIndex, endIndex, firstSequence, endSequence }) =>
    endSequence > firstSequence
      ? `messages ${firstSequence} to ${endSequence - 1}`
      : `entries ${firstIndex} to ${endIndex - 1}, which hold no messages`,
  );
  return `No broker that answers has a good copy of ${ranges.join("; ")}. Nothing has been deleted.`;
}
