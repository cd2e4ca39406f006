import type { Access, Right } from "../../auth/access.ts";
import { checkInteger } from "../../base/arguments.ts";
import { BrokerError, hasCode, toBrokerError } from "../../base/errors.ts";
import type { ProducerIds } from "../../catalog/producer-ids.ts";
import { type Catalog, parseName } from "../../catalog/state/index.ts";
import { findAtLeast, findHighest } from "../../consume/log/find-timestamp.ts";
import { type Position, readMany } from "../../consume/log/read-many.ts";
import type { Log, LogPosition, PartitionRead, PartitionRef } from "../../contract/index.ts";
import type { PartitionAddress } from "../../partition/rpc/address.ts";
import type { PartitionDirectory } from "../../partition/rpc/directory.ts";
import type { ProducerDependencies } from "../../publish/producer.ts";
import { WholeBatchProducer } from "../../publish/whole-batches/whole-batch-producer.ts";
import { ownerNumberOf } from "../stations/streams.ts";

const FEATURE = "The Kafka protocol";
const REPEATED = new BrokerError("InvalidArgument", "A read may name each partition only once.");

export interface LogDependencies extends ProducerDependencies {
  readonly partitions: PartitionDirectory;
  readonly producerIds: ProducerIds;
}

export function logOf(deps: LogDependencies, access: Access): Log {
  const { catalog, platform, counters } = deps;
  const owner = ownerNumberOf(access.username);
  const connection = Number.parseInt(platform.random.hex(6), 16);
  const producers = new Map<string, WholeBatchProducer>();

  function addressIn(state: Catalog, right: Right, { station, partition }: PartitionRef): PartitionAddress {
    const name = parseName("station", station);
    access.require(right, name);
    return deps.partitions.address(state.station(name), partition);
  }

  /** A rolling upgrade ends by itself, so clients are to retry. */
  const requireFormat = (): Promise<void> =>
    catalog.requireNewestFormat(FEATURE).catch((error: unknown) => {
      throw hasCode(error, "Conflict") ? new BrokerError("Unavailable", toBrokerError(error).message) : error;
    });

  async function addressOf(right: Right, target: PartitionRef): Promise<PartitionAddress> {
    const address = await catalog.lookUp((state) => addressIn(state, right, target));
    await requireFormat();
    return address;
  }

  function locate(position: LogPosition): Position | BrokerError {
    try {
      const sequence = checkInteger("The sequence to read from", position.sequence, 0);
      const maxBytes = checkInteger("The bytes to read", position.maxBytes, 1);
      return { address: addressIn(catalog.state, "browse", position), sequence, maxBytes };
    } catch (error) {
      return toBrokerError(error);
    }
  }

  /** Each repetition would take one of the places that a partition has for all its waiting readers. */
  function locateAll(positions: readonly LogPosition[]): (Position | BrokerError)[] {
    const raftGroups = new Set<number>();
    return positions.map(locate).map((one) => {
      if (one instanceof BrokerError) return one;
      if (raftGroups.has(one.address.raftGroup)) return REPEATED;
      raftGroups.add(one.address.raftGroup);
      return one;
    });
  }

  return {
    async newProducerId() {
      access.requireUser();
      return deps.producerIds.take();
    },
    async append(target, batch) {
      if (batch.producer) {
        checkInteger("A producer's id", batch.producer.id, 0);
        checkInteger("A producer's epoch", batch.producer.epoch, 0, 2 ** 15 - 1);
        checkInteger("The number of a batch's first message", batch.producer.first, 0, 2 ** 31 - 1);
      }
      const key = `${target.partition} ${target.station}`;
      const producer =
        producers.get(key) ?? new WholeBatchProducer(deps, access, owner, () => addressOf("write", target));
      producers.set(key, producer);
      try {
        return await producer.append(batch);
      } finally {
        // Only partitions that exist are remembered, which bounds the table.
        const count = catalog.state.stations.get(target.station.toLowerCase())?.placements.length ?? 0;
        if (producer.mayBeDropped(target.partition >= 1 && target.partition <= count)) producers.delete(key);
      }
    },
    throttleMs: () => deps.quotas.publishRateOf(access)?.debtMs ?? 0,
    async read({ positions, ...limits }, signal) {
      access.requireUser();
      await requireFormat();
      let located = locateAll(positions);
      // A failure may only mean that this broker's catalog is behind.
      if (!catalog.hasSynced || located.some((one) => one instanceof BrokerError))
        located = await catalog.sync().then(() => locateAll(positions));
      const found = located.filter((one): one is Position => !(one instanceof BrokerError));
      const request = { ...limits, hasFailures: found.length < located.length };
      const reads = await readMany({ platform, access, connection }, found, request, signal);
      for (const read of reads) if (!(read instanceof BrokerError)) counters.messagesDelivered += read.count;
      let place = 0;
      return located.map((one) => (one instanceof BrokerError ? one : (reads[place++] as PartitionRead | BrokerError)));
    },
    async extent(target) {
      return (await (await addressOf("use", target)).ask("extent", () => ({}))).value;
    },
    async findByTimestamp(target, atLeastMs, signal) {
      const address = await addressOf("browse", target);
      if (atLeastMs === "highest") return findHighest(address, signal);
      return (await findAtLeast(address, checkInteger("The timestamp", atLeastMs, 0), 1, signal)).found;
    },
  };
}
