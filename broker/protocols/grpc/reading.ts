// The Read stream: a fetch after another from each partition, as far as the client gives credit.

import { setMaxListeners } from "node:events";
import { allocateData, type Cursor, type OpenReader, readCostOf } from "../../../proto/index.ts";
import type { ReadRequest, ReadResponse } from "../../../proto/index.ts";
import { Budget } from "../../base/budget.ts";
import { BrokerError } from "../../base/errors.ts";
import type { Fetched, FetchRequest, Position, Session } from "../../contract/index.ts";
import { pack } from "./packing.ts";
import { openReadingLast } from "./reading-last.ts";
import { followStation, unexpectedRequest } from "./station-updates.ts";
import { StreamVersions } from "./stream-versions.ts";
import type { DataStream, StreamHandler } from "./stream.ts";

const FETCH = { messages: 4096, bytes: 1024 * 1024, atOnce: 2 };
const WAIT_MS = 60_000;

const hasMore = ({ next, lastSequence }: Fetched): boolean => next <= lastSequence;

class PartitionReaders {
  readonly #stream: DataStream<ReadRequest, ReadResponse>;
  readonly #session: Session;
  readonly #open: OpenReader;
  readonly #versions: StreamVersions;
  readonly #turns = new Budget(FETCH.atOnce);
  readonly #stopped = new AbortController();
  readonly #begun = new Set<number>();
  readonly #creditWaiters: (() => void)[] = [];
  #creditBytes = 0;
  #running = 0;

  constructor(stream: DataStream<ReadRequest, ReadResponse>, session: Session, open: OpenReader) {
    this.#stream = stream;
    this.#session = session;
    this.#open = open;
    this.#versions = new StreamVersions(session.schemas, open.station);
    setMaxListeners(0, this.#stopped.signal);
    void stream.closed.then(() => this.stop());
  }

  /** Where each partition begins. One is left out if it has no message yet that is as late as the start. */
  async findCursors(partitions: number): Promise<Cursor[]> {
    const { start: from, cursors } = this.#open;
    const wanted = this.#wanted(partitions);
    if (cursors.length > 0) {
      const given = new Map(cursors.map(({ partition, sequence }) => [partition, sequence]));
      const added = "timeMs" in from ? undefined : 1;
      return wanted.flatMap((partition) => {
        const sequence = given.get(partition) ?? added;
        return sequence === undefined ? [] : { partition, sequence };
      });
    }
    const find = async (partition: number): Promise<Cursor[]> => {
      const found = await this.#fetch(partition, { from, maxMessages: 0 });
      return "timeMs" in from && !hasMore(found) ? [] : [{ partition, sequence: found.next }];
    };
    return (await Promise.all(wanted.map(find))).flat();
  }

  /** Begins to read the partitions that it does not read yet. */
  follow(partitions: number, cursors: readonly Cursor[]): void {
    const { start } = this.#open;
    const sequences = new Map(cursors.map(({ partition, sequence }) => [partition, sequence]));
    this.#versions.forget();
    for (const partition of this.#wanted(partitions)) {
      if (this.#begun.has(partition)) continue;
      this.#begun.add(partition);
      this.#running++;
      const sequence = sequences.get(partition);
      this.#read(partition, sequence === undefined && "timeMs" in start ? start : { sequence: sequence ?? 1 })
        .then(() => (--this.#running === 0 ? this.#stream.send({ caughtUp: true }) : undefined))
        .catch((error: unknown) => this.#stopped.signal.aborted || this.#stream.end(error));
    }
  }

  grant(bytes: number): void {
    this.#creditBytes += bytes;
    for (const wake of this.#creditWaiters.splice(0)) wake();
  }

  stop(): void {
    this.#stopped.abort();
    this.grant(0);
  }

  #wanted(partitions: number): number[] {
    const { partition } = this.#open;
    return partition > 0 ? [partition] : Array.from({ length: partitions }, (_, place) => place + 1);
  }

  #fetch(partition: number, request: FetchRequest): Promise<Fetched> {
    return this.#session.messages.fetch({ station: this.#open.station, partition }, request, this.#stopped.signal);
  }

  /** A partition waits for messages without a turn or credit, so an idle one holds up no other. */
  async #read(partition: number, start: Position): Promise<void> {
    const { untilCaughtUp } = this.#open;
    for (let from = start; ;) {
      let fetched = await this.#fetch(partition, { from, maxMessages: 0, waitMs: untilCaughtUp ? 0 : WAIT_MS });
      while (hasMore(fetched)) {
        const sequence = fetched.next;
        fetched = await this.#turns.run(1, () => this.#deliver(partition, sequence));
        from = { sequence: fetched.next };
      }
      if (untilCaughtUp) return;
    }
  }

  async #deliver(partition: number, sequence: number): Promise<Fetched> {
    while (this.#creditBytes <= 0 && !this.#stopped.signal.aborted)
      await new Promise<void>((wake) => this.#creditWaiters.push(wake));
    const maxBytes = Math.min(this.#creditBytes, FETCH.bytes);
    this.#creditBytes -= maxBytes;
    const fetched = await this.#fetch(partition, { from: { sequence }, maxMessages: FETCH.messages, maxBytes });
    const { messages, runs, stamped } = pack(fetched, allocateData(fetched.bytesMax));
    this.grant(maxBytes - readCostOf(messages));
    if (fetched.count === 0) return fetched;
    const schemas = await this.#versions.fillIn(stamped);
    await this.#stream.send({ deliveries: { partition, groupToken: "", messages, runs, schemas } });
    return fetched;
  }
}

export async function openReading(
  stream: DataStream<ReadRequest, ReadResponse>,
  session: Session,
  { open }: ReadRequest,
): Promise<StreamHandler<ReadRequest, ReadResponse>> {
  if (!open) throw unexpectedRequest();
  const { lastOfKey: key, lastOfSubject: subject } = open;
  if ((key ?? subject) !== undefined)
    return openReadingLast(stream, session, open.station, { key, subject, partition: open.partition || undefined });
  const { createdAtMs, placements } = await session.stations.get(open.station);
  if (open.stationCreatedAtMs !== 0 && open.stationCreatedAtMs !== createdAtMs)
    throw new BrokerError("StationNotFound", `Station "${open.station}" has been removed and created again.`);
  const readers = new PartitionReaders(stream, session, open);
  const cursors = await readers.findCursors(placements.length);
  void stream.send({ opened: { stationCreatedAtMs: createdAtMs, cursors } });
  const stopFollowing = await followStation(session, open.station, {
    update(station) {
      void stream.send({ station });
      readers.follow(station.partitions, cursors);
    },
    end: (error) => stream.end(error),
  });
  return {
    take({ creditBytes }) {
      if (creditBytes === undefined) throw unexpectedRequest();
      readers.grant(creditBytes);
      return undefined;
    },
    messagesIn: () => 0,
    heartbeat: () => ({}),
    drain: async () => readers.stop(),
    close() {
      stopFollowing();
      readers.stop();
    },
  };
}
