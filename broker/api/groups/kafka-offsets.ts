// The offsets of Kafka's groups. The coordinator approves each change, and the partition's leader then stores it.

import { BATCH_ITEMS_MAX, managedGroupName } from "../../../model/settings/index.ts";
import type { Access, Right } from "../../auth/access.ts";
import { checkInteger } from "../../base/arguments.ts";
import { BrokerError, toBrokerError } from "../../base/errors.ts";
import { consumerKeyOf, nameOfKafkaGroup } from "../../base/group-names/kafka-group.ts";
import { type KafkaGroup, parseName, quoted } from "../../catalog/state/index.ts";
import type { CatalogReplica } from "../../catalog/replica.ts";
import { type KafkaGroups, OFFSET_METADATA_BYTES_MAX } from "../../contract/index.ts";
import type { PartitionOffset, PartitionRef, Position } from "../../contract/index.ts";
import { type CoordinatorHost, denied, mayChange, maySee } from "../../coordinator/index.ts";
import type { PartitionAddress } from "../../partition/rpc/address.ts";
import type { PartitionDirectory } from "../../partition/rpc/directory.ts";
import { BUCKET_HOLD_MS } from "../../partition/rpc/requests.ts";
import type { Quotas } from "../../quotas/quotas.ts";
import { findEverywhere } from "./group-partitions.ts";

/** A member's heartbeats are answered only after its earlier requests, so those must not be held for long. */
const TIMEOUT_MS = 10_000;
const EDIT_ATTEMPTS_MAX = 5;

export interface KafkaOffsetsDependencies {
  readonly catalog: CatalogReplica;
  readonly partitions: PartitionDirectory;
  readonly quotas: Quotas;
  readonly coordinator: CoordinatorHost;
}

interface OffsetEdit {
  readonly group: string;
  /** Undefined where the whole group is removed. */
  readonly station: string | undefined;
  readonly addresses: readonly PartitionAddress[];
  /** Null removes the offsets. */
  readonly to: Position | null;
  /** Makes the audit records, once it is known that no member is in the way. */
  readonly audit: () => Promise<unknown>;
}

/** Resets or removes offsets, which is `Conflict` while a member could undo that. The caller has checked the rights. */
export async function editOffsets(
  { coordinator, catalog, partitions }: KafkaOffsetsDependencies,
  access: Access,
  { group, station, addresses, to, audit }: OffsetEdit,
): Promise<void> {
  const isRemoved = async (): Promise<boolean> =>
    station === undefined ||
    (await findEverywhere(partitions.addresses(catalog.state.station(station)), group)).length === 0;
  for (let attempt = 0; attempt < EDIT_ATTEMPTS_MAX; attempt++) {
    const fence = await coordinator.ask(access, "beginEdit", { group, station });
    if (attempt === 0) await audit();
    const replies = await Promise.all(
      addresses.map((address) => address.ask("editOffset", () => ({ group, to, fence }), { holdMs: BUCKET_HOLD_MS })),
    );
    if (replies.some(({ value }) => !value)) continue;
    const end = { group, station, since: fence, isRemoved: to === null && (await isRemoved()) };
    if (await coordinator.ask(access, "endEdit", end)) return;
  }
  throw new BrokerError("Conflict", `A consumer keeps committing offsets of group "${group}". Stop it first.`);
}

/** A group counts against the quotas once for each station that it consumes, as other groups do. */
export function withinQuotas<Result>(
  { catalog, quotas }: KafkaOffsetsDependencies,
  access: Access,
  group: string,
  stations: readonly string[],
  make: () => Promise<Result>,
): Promise<Result> {
  const { kafkaGroups } = catalog.state;
  const known = new Set(kafkaGroups.all.get(group)?.stations);
  const isNew = (station: string): boolean =>
    !known.has(station) && !kafkaGroups.consumersOf(station)?.get(group)?.size;
  return [...new Set(stations)]
    .filter(isNew)
    .reduce((inner, station) => () => quotas.addingGroup(access, { station, group }, inner), make)();
}

function checkCount({ length }: readonly PartitionRef[]): void {
  checkInteger("The number of partitions in one request", length, 0, BATCH_ITEMS_MAX);
}

export function kafkaOffsetsOf(
  deps: KafkaOffsetsDependencies,
  access: Access,
): Pick<KafkaGroups, "commit" | "offsets" | "allOffsets" | "removeOffsets" | "remove"> {
  const { catalog, partitions, coordinator } = deps;
  /** For each connection, by its signal. Its commits are approved in order, and wait for no other connection's. */
  const lastApprovals = new WeakMap<AbortSignal, Promise<unknown>>();

  async function locate(right: Right, { station, partition }: PartitionRef): Promise<PartitionAddress> {
    const name = parseName("station", station);
    return catalog.lookUp((state) => {
      access.require(right, name);
      return partitions.address(state.station(name), partition);
    });
  }

  async function locateOffset(offset: PartitionOffset): Promise<PartitionAddress> {
    const address = await locate("read", offset);
    checkInteger("An offset's sequence", offset.sequence, -Number.MAX_SAFE_INTEGER);
    if (Buffer.byteLength(offset.metadata) <= OFFSET_METADATA_BYTES_MAX) return address;
    throw new BrokerError(
      "MessageTooLarge",
      `An offset's metadata may have at most ${OFFSET_METADATA_BYTES_MAX} bytes.`,
    );
  }

  /** The group as it is now, once the user may look at its offsets. */
  async function seen(group: string): Promise<KafkaGroup | undefined> {
    access.requireUser();
    await catalog.requireNewestFormat("A Kafka group");
    await catalog.sync();
    const record = catalog.state.kafkaGroups.all.get(group);
    if (record && !maySee(access, record)) throw denied(access, "see", record);
    return record;
  }

  async function changeable(id: string): Promise<KafkaGroup> {
    const record = await seen(nameOfKafkaGroup(id));
    if (!record) throw new BrokerError("GroupNotFound", `Kafka group ${quoted(id)} does not exist.`);
    if (!mayChange(access, record)) throw denied(access, "remove", record);
    return record;
  }

  function requireUnmanaged(station: string, group: string): void {
    try {
      access.requireUnmanaged("group", managedGroupName(station, group));
    } catch (error) {
      // Here a `Conflict` means that the group has members.
      throw new BrokerError("PermissionDenied", toBrokerError(error).message);
    }
  }

  const auditRemoval = (station: string, detail: string): Promise<void> =>
    catalog.recordAuditEvent(access.auditEvent("remove", "group", station, detail));
  const offsetAt = async (address: PartitionAddress, group: string) =>
    (await address.ask("committedOffset", () => ({ group }), { timeoutMs: TIMEOUT_MS })).value;

  return {
    async commit(id, member, offsets, signal, clientId) {
      checkCount(offsets);
      const group = nameOfKafkaGroup(id);
      const approving = Promise.resolve(lastApprovals.get(signal)).then(async () => {
        const located = await Promise.all(offsets.map((offset) => locateOffset(offset).catch(toBrokerError)));
        const stations = [...new Set(located.flatMap((one) => (one instanceof BrokerError ? [] : one.station)))];
        const approve = () => coordinator.ask(access, "approveCommit", { group, id, member, stations }, signal);
        return { located, approval: await withinQuotas(deps, access, group, stations, approve) };
      });
      lastApprovals.set(
        signal,
        approving.catch(() => undefined),
      );
      const { located, approval } = await approving;
      if ("refusal" in approval) return approval;
      const consumer = consumerKeyOf(access.username, clientId);
      const store = async ({ sequence, leaderEpoch, metadata }: PartitionOffset, place: number): Promise<undefined> => {
        const address = located[place] as PartitionAddress | BrokerError;
        if (address instanceof BrokerError) throw address;
        const writer = member ? `${member.generation} ${member.memberId.slice(-16)}` : "";
        const request = { group, commit: { sequence, leaderEpoch, metadata, writer }, consumer, ...approval };
        if ((await address.ask("commitOffset", () => request, { timeoutMs: TIMEOUT_MS })).value) return undefined;
        throw new BrokerError(
          "Unavailable",
          `Group "${group}" changed while the offset was being committed. Commit again.`,
        );
      };
      return Promise.all(offsets.map((offset, place) => store(offset, place).catch(toBrokerError)));
    },
    async offsets(id, targets) {
      checkCount(targets);
      const group = nameOfKafkaGroup(id);
      await seen(group);
      const read = async (target: PartitionRef) => offsetAt(await locate("browse", target), group);
      return Promise.all(targets.map((target) => read(target).catch(toBrokerError)));
    },
    async allOffsets(id) {
      const group = nameOfKafkaGroup(id);
      const stations = ((await seen(group))?.stations ?? []).filter((station) => access.may("browse", station));
      const addresses = stations.flatMap((station) => partitions.addresses(catalog.state.station(station)));
      const read = async (address: PartitionAddress): Promise<PartitionOffset[]> => {
        const offset = await offsetAt(address, group);
        return offset ? [{ station: address.station, partition: address.partition, ...offset }] : [];
      };
      return (await Promise.all(addresses.map(read))).flat();
    },
    async removeOffsets(id, targets) {
      checkCount(targets);
      const { name: group } = await changeable(id);
      const located = await Promise.all(targets.map((target) => locate("read", target).catch(toBrokerError)));
      const valid = located.flatMap((one) => (one instanceof BrokerError ? [] : one));
      const failures = new Map<string, BrokerError | undefined>();
      const removeFrom = async (station: string): Promise<undefined> => {
        requireUnmanaged(station, group);
        const addresses = valid.filter((address) => address.station === station);
        const audit = () => auditRemoval(station, `${group}: in ${addresses.length} partition(s)`);
        await editOffsets(deps, access, { group, station, addresses, to: null, audit });
        return undefined;
      };
      for (const station of new Set(valid.map((address) => address.station)))
        failures.set(station, await removeFrom(station).catch(toBrokerError));
      return located.map((one) => (one instanceof BrokerError ? one : failures.get(one.station)));
    },
    async remove(id) {
      const { name: group, stations } = await changeable(id);
      if (!stations.every((station) => access.may("read", station))) {
        // The station is not named, since the user may have no right to know it.
        const problem = `User "${access.username}" may not delete Kafka group ${quoted(id)}`;
        throw new BrokerError("PermissionDenied", `${problem}, which consumes a station that the user may not read.`);
      }
      for (const station of stations) requireUnmanaged(station, group);
      const addresses = stations.flatMap((station) => partitions.addresses(catalog.state.station(station)));
      const audit = () => Promise.all(stations.map((station) => auditRemoval(station, group)));
      await editOffsets(deps, access, { group, station: undefined, addresses, to: null, audit });
    },
  };
}
