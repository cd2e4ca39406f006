// Makes a step's batches, one for each partition that it writes to. Every message passes the checks of a publish by the
// route's owner.

import { prefixOfTeam } from "../../model/settings/index.ts";
import type { Access } from "../auth/access.ts";
import { BrokerError, type ErrorCode } from "../base/errors.ts";
import { partitionOfKey } from "../base/message/partition-key.ts";
import { keyInBlock } from "../base/message/record-headers.ts";
import { SUBJECT_HEADER } from "../base/message/subjects.ts";
import { streamRefusal } from "../base/refusals/stream-refusals.ts";
import { type Catalog, isDestination, quoted, type Station, type StoredRoute, teamOf } from "../catalog/state/index.ts";
import type { PartitionAddress } from "../partition/rpc/address.ts";
import type { PartitionDirectory } from "../partition/rpc/directory.ts";
import { headersAt, keyAt, payloadAt, RecordWriter, remainingTimingAt, subjectAt } from "../partition/state/index.ts";
import { CheckedProducer, type ProducerDependencies } from "../publish/producer.ts";
import { rewrite } from "./rewrite.ts";
import type { Change, Messages } from "./step.ts";

/** These refusals are about one message. After any other, the message waits. */
const MESSAGE_FAULTS = new Set<ErrorCode>(["SchemaViolation", "MessageTooLarge", "InvalidArgument", "Unsupported"]);

export interface BatchesDependencies extends ProducerDependencies {
  readonly partitions: PartitionDirectory;
}

export interface Batch {
  readonly address: PartitionAddress;
  /** As it was when the messages were placed among its partitions. */
  readonly station: Station;
  readonly writer: RecordWriter;
  /** Of its messages, in order. */
  readonly places: number[];
  readonly producer: CheckedProducer<number>;
  /** Why none of it may be sent now. */
  refusal?: BrokerError;
}

export interface StepInfo {
  readonly route: StoredRoute;
  readonly access: Access;
  /** That the messages were read from. */
  readonly partition: number;
  readonly messages: Messages;
  readonly isPreview?: boolean;
}

/** The station of this name if the route may write it now, or else why not. */
export function destinationNamed(
  catalog: Catalog,
  route: StoredRoute,
  access: Access,
  given: string,
): Station | BrokerError {
  const own = given.toLowerCase();
  // A team's manifests name its stations without its prefix, and so may their expressions.
  const team = teamOf(catalog, route.name);
  const name = [own, team && prefixOfTeam(team.name) + own].find((one) => one && isDestination(route, one));
  if (name === undefined)
    return new BrokerError("PermissionDenied", `${quoted(given)} is not one of the route's destinations.`);
  const station = catalog.stations.get(name);
  const refusal = access.refusal("write", name);
  if (refusal || !station)
    return refusal ?? new BrokerError("StationNotFound", `Station ${quoted(name)} does not exist.`);
  if (station.settings.copying?.mirror) return streamRefusal("mirrorReadOnly");
  return station.settings.stream?.sealed ? streamRefusal("sealed") : station;
}

export class Batches {
  /** By their places, the messages that can never be written as they are, with the reasons. */
  readonly failures = new Map<number, string>();
  /** Why some messages have to wait, if any do. */
  refusal: BrokerError | undefined;
  readonly #deps: BatchesDependencies;
  readonly #step: StepInfo;
  /** By the name that was picked. Undefined is the first destination. */
  readonly #stations = new Map<string | undefined, Station | BrokerError>();
  /** By Raft group. */
  readonly #batches = new Map<number, Batch>();
  /** Under a function, the batch that has each key's messages. Null once the key's further messages have to wait. */
  readonly #batchOfKey = new Map<string, Batch | null>();

  constructor(deps: BatchesDependencies, step: StepInfo) {
    this.#deps = deps;
    this.#step = step;
  }

  /** A message that neither joins a batch nor fails has to be added again, to later batches. */
  add(place: number, change: Change | true): void {
    const { messages, partition } = this.#step;
    const picked = change === true ? undefined : change.station;
    const station = this.#stationNamed(picked);
    if (station instanceof BrokerError) {
      // To wait for one of many destinations would hold up the messages of all the others.
      if (picked !== undefined) return void this.failures.set(place, station.message);
      this.refusal = station;
      return void this.#claimKey(place, null);
    }
    const at = messages.at(place);
    let source = messages.records;
    let [start, payloadStart, end] = [headersAt(source, at), payloadAt(source, at), messages.at(place + 1)];
    let subject = subjectAt(source, at);
    if (change !== true && (change.headers ?? change.payload) !== undefined) {
      const rewritten = rewrite(source.subarray(start, payloadStart), source.subarray(payloadStart, end), change);
      if (rewritten instanceof BrokerError) return void this.failures.set(place, rewritten.message);
      [source, start, payloadStart, end] = [rewritten.message, 0, rewritten.payloadStart, rewritten.message.length];
      if (change.headers?.some(([name]) => name.toLowerCase() === SUBJECT_HEADER.toLowerCase())) subject = undefined;
    }
    const count = station.placements.length;
    const key = count > 1 ? keyInBlock(source, start, payloadStart) : undefined;
    // The Memphis SDKs choose a partition by a key that they do not send, so messages without one stay together.
    const batch = this.#batchFor(
      station,
      key ? partitionOfKey(key, count, station.settings.keyHash) : ((partition - 1) % count) + 1,
    );
    if (!this.#claimKey(place, batch)) return;
    batch.producer.send(
      source,
      start,
      payloadStart,
      end,
      undefined,
      place,
      subject === undefined ? subject : { subject },
    );
  }

  /** Those that may be sent, once every message has been checked and the owner's rate allows. */
  async ready(): Promise<Batch[]> {
    const batches = [...this.#batches.values()];
    for (const { producer } of batches) await producer.drained();
    this.refusal ??= batches.find(({ refusal }) => refusal)?.refusal;
    return batches.filter(({ refusal, places }) => !refusal && places.length > 0);
  }

  /**
   * Whether the message may join the batch. A failover may leave one batch stored and another not, and a function may
   * then pick another station. So a key's messages are in one batch at a time, or an earlier one could follow a later.
   */
  #claimKey(place: number, batch: Batch | null): boolean {
    const { route, messages } = this.#step;
    const key = route.function && keyAt(messages.records, messages.at(place))?.toString("latin1");
    if (key === undefined) return true;
    const isFree = !this.#batchOfKey.has(key) || this.#batchOfKey.get(key) === batch;
    this.#batchOfKey.set(key, isFree ? batch : null);
    return isFree;
  }

  #stationNamed(picked: string | undefined): Station | BrokerError {
    const { route, access } = this.#step;
    let station = this.#stations.get(picked);
    if (station) return station;
    const name = picked ?? route.settings.to[0] ?? "";
    station = destinationNamed(this.#deps.catalog.state, route, access, name);
    this.#stations.set(picked, station);
    return station;
  }

  #batchFor(station: Station, partition: number): Batch {
    const known = this.#batches.get(station.placements[partition - 1]?.id ?? 0);
    if (known) return known;
    const deps = this.#deps;
    const { route, access, messages, isPreview } = this.#step;
    const address = deps.partitions.address(station, partition);
    const [writer, nowMs] = [new RecordWriter(0), deps.platform.clock.now()];
    const places: number[] = [];
    const refused = (place: number, error: BrokerError): void => {
      if (MESSAGE_FAULTS.has(error.code))
        this.failures.set(place, `Station "${station.name}" refused it. ${error.message}`);
      else batch.refusal = error;
    };
    const admit = (_: unknown, place: number): RecordWriter => {
      places.push(place);
      return writer;
    };
    const producer = new CheckedProducer<number>({
      deps,
      address,
      access,
      isOnBehalf: true,
      placedAmong: station.placements.length,
      receipts: { stored: () => undefined, refused },
      outlet: { hasRoom: true, admit, drained: () => Promise.resolve() },
      timingOf: (place) => remainingTimingAt(messages.records, messages.at(place), messages.timeOf(place), nowMs),
      // A station that only observes its schema stores the message, and keeps a note of it as of any other.
      dropsViolations: isPreview === true || station.settings.schemaMode !== "observe",
      nameOf: (place) => `route ${route.id} ${this.#step.partition} ${messages.sequenceOf(place)}`,
    });
    const batch: Batch = { address, station, writer, places, producer };
    this.#batches.set(address.raftGroup, batch);
    return batch;
  }
}
