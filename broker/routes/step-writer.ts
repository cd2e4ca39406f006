// Writes one partition's routed messages exactly once, as partition/state/routed-batches.ts describes. A message is
// acknowledged only once it is stored or left out, and no step begins before the last one's outcome is committed.

import { BrokerError, hasCode, toBrokerError } from "../base/errors.ts";
import type { Station } from "../catalog/state/index.ts";
import type { PartitionAddress } from "../partition/rpc/address.ts";
import { clipReason } from "../partition/rpc/reason.ts";
import { type Group, RangeSet, RecordWriter, routeSession, type RouteWrite } from "../partition/state/index.ts";
import { type ArrivingBatch, sequencesOf } from "../partition/state/index.ts";
import { commit } from "../partition/term/led-partition.ts";
import type { RouteSource } from "../partition/term/routing.ts";
import { diskFullRefusal, type ForwarderDependencies, publishBatch } from "../publish/forwarder.ts";
import { beginPlacing } from "../publish/repartitioning.ts";
import { type Batch, Batches, type BatchesDependencies, type StepInfo } from "./batches.ts";
import { type Failure, isFailure, type Outcome } from "./step.ts";

export type WriterDependencies = BatchesDependencies & ForwarderDependencies;

export interface RouteCounts {
  written: number;
  filtered: number;
  failed: number;
  lastFailure: string;
}

/** What is left to do of a step. */
export interface Unfinished {
  readonly outcomes: readonly Outcome[];
  /** The places of the messages that are neither written, left out nor dead letters. */
  places: readonly number[];
  /** The unsettled sequences that the step stands for, with those that have no message. */
  readonly owed: RangeSet;
}

export class StepWriter {
  readonly #deps: WriterDependencies;
  readonly #source: RouteSource;
  readonly #group: Group;
  readonly #session: number;
  readonly #counts: RouteCounts;
  /** The stations whose partitions have their barriers for this writer's keys. */
  readonly #placing = new WeakSet<Station>();

  constructor(deps: WriterDependencies, source: RouteSource, group: Group, routeId: number, counts: RouteCounts) {
    this.#deps = deps;
    this.#source = source;
    this.#group = group;
    this.#session = routeSession(routeId, source.address.partition);
    this.#counts = counts;
  }

  /** Finds out what the last step has stored, and acknowledges that. It must succeed before any message is looked at. */
  async recover(): Promise<void> {
    const group = this.#group;
    const { number = 0, writes = [] } = group.routeStep ?? {};
    const stored = new RangeSet();
    for (const write of writes) {
      const sequences = sequencesOf(write);
      if (sequences.every((sequence) => group.settled.has(sequence))) continue;
      const station = this.#deps.catalog.state.stations.get(write.station);
      // What a station that has been removed had stored is gone with it.
      if (station?.placements[write.partition - 1]?.id !== write.raftGroup) continue;
      const count = await this.#close(this.#deps.partitions.address(station, write.partition), number);
      for (const sequence of sequences.slice(0, count)) stored.add(sequence, sequence + 1);
    }
    if (stored.size > 0) await this.#source.acknowledge(group, stored.ranges);
  }

  /**
   * Does what it can of the step, and resolves with why the rest has to wait, if any is left. After it has thrown,
   * `recover` must come next.
   */
  async write(step: StepInfo, unfinished: Unfinished, maxMessages: number): Promise<BrokerError | undefined> {
    const { messages } = step;
    const { outcomes, owed } = unfinished;
    const batches = new Batches(this.#deps, step);
    const failures = new Map<number, Failure>();
    const isDone = new Uint8Array(outcomes.length);
    let filtered = 0;
    for (const place of unfinished.places.slice(0, maxMessages)) {
      const outcome = outcomes[place] as Outcome;
      if (outcome === false) filtered += isDone[place] = 1;
      else if (isFailure(outcome)) failures.set(place, outcome);
      else batches.add(place, outcome);
    }
    const ready = await batches.ready();
    for (const [place, reason] of batches.failures) failures.set(place, { reason });
    const refusals = [
      batches.refusal,
      await this.#deadLetter(step, failures, owed, isDone),
      ...(await this.#send(step, ready, isDone)),
    ];
    unfinished.places = unfinished.places.filter((place) => !isDone[place]);
    const acks = owed.slice();
    for (const place of unfinished.places) acks.remove(messages.sequenceOf(place), messages.sequenceOf(place) + 1);
    owed.removeAll(acks);
    if (acks.size > 0) await this.#source.acknowledge(this.#group, acks.ranges);
    this.#counts.filtered += filtered;
    return refusals.find((refusal) => refusal !== undefined);
  }

  async #deadLetter(
    { messages }: StepInfo,
    failures: ReadonlyMap<number, Failure>,
    owed: RangeSet,
    isDone: Uint8Array,
  ): Promise<BrokerError | undefined> {
    const offers = [...failures]
      .sort(([a], [b]) => a - b)
      .map(async ([place, { reason, attempts = 1 }]) => {
        const failed = { sequence: messages.sequenceOf(place), reason: clipReason(reason), deliveries: attempts };
        const outcome = await this.#source.deadLetter(this.#group, failed);
        if (outcome !== "settled") return outcome;
        // To acknowledge it would drop the dead letter, if that has been resent by then.
        owed.remove(failed.sequence, failed.sequence + 1);
        isDone[place] = 1;
        this.#counts.failed++;
        this.#counts.lastFailure = failed.reason;
        return outcome;
      });
    const outcomes = await Promise.all(offers);
    const error = outcomes.find((outcome) => outcome instanceof BrokerError);
    if (error) throw error;
    if (!outcomes.includes("storeFull")) return undefined;
    return new BrokerError(
      "LimitExceeded",
      "A message has failed, and the station's dead-letter store is full. Resend or drop some dead letters.",
    );
  }

  async #send(
    { messages }: StepInfo,
    ready: readonly Batch[],
    isDone: Uint8Array,
  ): Promise<(BrokerError | undefined)[]> {
    const deps = this.#deps;
    const fullDisks = ready.map(({ address }) => diskFullRefusal(deps.replicator, address));
    const batches = ready.filter((_, at) => !fullDisks[at]);
    if (batches.length === 0) return fullDisks;
    for (const { station } of batches) {
      if (!this.#placing.has(station)) await beginPlacing(deps, station, station.placements.length);
      this.#placing.add(station);
    }
    const writes = batches.map(({ address: { station, partition, raftGroup }, places }): RouteWrite => {
      const gaps = places.map(
        (place, at) => messages.sequenceOf(place) - (at > 0 ? messages.sequenceOf(places[at - 1] as number) : 0),
      );
      return { station, partition, raftGroup, gaps };
    });
    const { name: group, id, routeStep } = this.#group;
    const number = Math.max((routeStep?.number ?? 0) + 1, Math.floor(deps.platform.clock.now()));
    await commit(this.#source, {
      op: "beginRouteStep",
      group,
      id,
      step: { number, writes },
      ...(this.#source.backup.isEnabled && { isBackedUp: true }),
    });
    const period = this.#group.routeStep?.period;
    const sending = batches.map(async ({ address, writer, places }, place) => {
      const sources = period === undefined ? undefined : { period, gaps: (writes[place] as RouteWrite).gaps };
      let refusal: BrokerError | undefined;
      const count = await this.#publish(address, number, writer, sources).catch((error: unknown) => {
        // An earlier attempt may still arrive, whatever this one was told.
        refusal = toBrokerError(error);
        return this.#close(address, number);
      });
      for (let at = 0; at < count; at++) isDone[places[at] as number] = 1;
      this.#counts.written += count;
      if (count === places.length) return undefined;
      const reason = refusal?.message ?? "It has reached a limit.";
      return new BrokerError(
        refusal?.code ?? "Unavailable",
        `Station "${address.station}" is not accepting messages. ${reason}`,
      );
    });
    await Promise.allSettled(sending);
    return [...fullDisks, ...(await Promise.all(sending))];
  }

  /** Resolves with how many of the step's messages the partition has stored. */
  async #publish(
    address: PartitionAddress,
    number: number,
    writer: RecordWriter,
    sources?: ArrivingBatch["sources"],
  ): Promise<number> {
    const origin = () => ({ session: this.#session, number, floor: number, isRouted: true as const, sources });
    const receipt = await publishBatch(
      this.#deps,
      this.#deps.publishing.buffers,
      address,
      { writer, borrowed: undefined },
      origin,
    );
    return receipt.count ?? 0;
  }

  /** The same, and the partition then stores no more of them. */
  #close(address: PartitionAddress, number: number): Promise<number> {
    return this.#publish(address, number, new RecordWriter(0)).catch((error: unknown) => {
      // The partition has a later step. Either another leader has begun it, and this one can commit nothing more, or
      // the route's own partition has come back from an older backup.
      if (hasCode(error, "Conflict")) return 0;
      throw error;
    });
  }
}
