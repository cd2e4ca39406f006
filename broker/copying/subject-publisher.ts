// Publishes to a subject as a NATS client of some user would: to the station that takes the subject, if one does, and to
// the subscribers. The user's rights and quotas apply, and so do the station's schema and limits.

import type { Access } from "../auth/access.ts";
import type { BrokerError } from "../base/errors.ts";
import { partitionOfKey } from "../base/message/partition-key.ts";
import type { StationIndex } from "../catalog/station-index.ts";
import type { BusMessage } from "../contract/index.ts";
import type { PartitionDirectory } from "../partition/rpc/directory.ts";
import { CheckedProducer, type ProducerDependencies } from "../publish/producer.ts";
import { type Bus, CheckedBusClient } from "../pubsub/index.ts";

export interface SubjectPublisherDependencies extends ProducerDependencies {
  readonly bus: Bus;
  readonly partitions: PartitionDirectory;
  readonly stationIndex: StationIndex;
}

export class SubjectPublisher {
  readonly #deps: SubjectPublisherDependencies;
  readonly #onRefused: (error: BrokerError) => void;
  /** By Raft group, for one version of the catalog. */
  readonly #producers = new Map<number, CheckedProducer<BusMessage>>();
  #catalogVersion = -1;
  /** Set while the links to subscribers are congested. */
  #room: Promise<void> | undefined;

  constructor(deps: SubjectPublisherDependencies, onRefused: (error: BrokerError) => void) {
    this.#deps = deps;
    this.#onRefused = onRefused;
  }

  /** Resolves once the next message may follow. A station's refusal comes later, through `onRefused`. */
  async publish(
    access: Access,
    message: BusMessage,
    { id, key }: { id: string | undefined; key: Buffer | undefined },
  ): Promise<void> {
    const deps = this.#deps;
    const { bus, catalog, partitions, quotas, stationIndex } = deps;
    const { subject, content, headerBytes } = message;
    const client = new CheckedBusClient(bus, access, true, quotas.publishRateOf(access));
    const station = catalog.state.stations.get(stationIndex.capturing(subject) ?? "");
    if (!station) {
      await client.publish(message);
      return;
    }
    if (this.#catalogVersion !== catalog.version) this.#producers.clear();
    this.#catalogVersion = catalog.version;
    const partition = partitionOfKey(key ?? subject, station.placements.length, station.settings.keyHash);
    const address = partitions.address(station, partition);
    const receipts = {
      stored: (stored: BusMessage): void => void (this.#room = client.mirror(station.name, stored) ?? this.#room),
      refused: (_: BusMessage, error: BrokerError): void => this.#onRefused(error),
    };
    const producer =
      this.#producers.get(address.raftGroup) ??
      new CheckedProducer({ deps, address, access, receipts, isOnBehalf: true });
    this.#producers.set(address.raftGroup, producer);
    if (!producer.send(content, 0, headerBytes, content.length, id, message, { subject })) await producer.drained();
    const room = this.#room;
    this.#room = undefined;
    await room;
  }
}
