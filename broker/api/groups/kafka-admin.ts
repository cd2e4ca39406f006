// The admin API's calls on groups, where the group is one of Kafka's. Its rights and members are the coordinator's.

import { defaultsOf, GROUP_SETTINGS, isKafkaGroup, managedGroupName } from "../../../model/settings/index.ts";
import type { Access } from "../../auth/access.ts";
import { BrokerError } from "../../base/errors.ts";
import { idOfKafkaGroup } from "../../base/group-names/kafka-group.ts";
import { describeChanges, parseAnyGroupName, parseName } from "../../catalog/state/index.ts";
import { parsePolicy, parseSettings } from "../../catalog/state/index.ts";
import type { Messages, Position } from "../../contract/index.ts";
import { denied, mayChange } from "../../coordinator/index.ts";
import { describePosition, parsePosition } from "../../partition/read/positions.ts";
import { kafkaGroupSettings, NO_POLICY } from "../../partition/state/index.ts";
import { createIn, findEverywhere, notBeyondTheEnd } from "./group-partitions.ts";
import { editOffsets, type KafkaOffsetsDependencies, withinQuotas } from "./kafka-offsets.ts";

type GroupAdmin = Pick<Messages, "createGroup" | "updateGroup" | "resetGroup" | "removeGroup">;

/** `others` takes the calls for every other group. */
export function withKafkaGroups<Others extends GroupAdmin>(
  deps: KafkaOffsetsDependencies,
  access: Access,
  others: Others,
): Others {
  const { catalog, partitions, coordinator } = deps;

  async function locate(stationText: string, name: string, only?: number) {
    const [station, group] = [parseName("station", stationText), parseAnyGroupName(name)];
    const all = await partitions.current(access, "read", station);
    const addresses = only === undefined ? all : [partitions.address(catalog.state.station(station), only)];
    return { station, group, addresses, found: await findEverywhere(addresses, group) };
  }

  async function edit(stationText: string, name: string, to: Position | null, only: number | undefined): Promise<void> {
    const { station, group, addresses, found } = await locate(stationText, name, only);
    const action = to ? "reset" : "remove";
    // This throws the leader's own `GroupNotFound`.
    if (found.length === 0) await addresses[0]?.ask("groupInfo", () => ({ group }));
    const record = catalog.state.kafkaGroups.all.get(group);
    if (record && !mayChange(access, record)) throw denied(access, action, record);
    for (const { info } of found) access.requireGroup(action, station, info);
    if (!to) access.requireUnmanaged("group", managedGroupName(station, group));
    const remarks = [...(to ? [`to ${describePosition(to)}`] : []), ...(only ? [`in partition ${only}`] : [])];
    const detail = remarks.length > 0 ? `${group}: ${remarks.join(", ")}` : group;
    const audit = () => catalog.recordAuditEvent(access.auditEvent(action, "group", station, detail));
    await editOffsets(deps, access, { group, station, addresses, to, audit });
  }

  const kafka: GroupAdmin = {
    async createGroup(stationText, name, request) {
      const { sharedWith } = onlySharing(name, request);
      if (describeChanges(NO_POLICY, parsePolicy(request.policy ?? {})) !== "") throw hasNoSettings(name);
      const position = parsePosition(request.start);
      const { station, group, addresses, found } = await locate(stationText, name, request.partition);
      const missing = addresses.filter((address) => !found.some((one) => one.address === address));
      if (missing.length === 0) return { created: false };
      await withinQuotas(deps, access, group, [station], async () => {
        const id = idOfKafkaGroup(group);
        const settings = kafkaGroupSettings(
          await coordinator.ask(access, "declare", { group, id, station, sharedWith }),
        );
        await Promise.all(
          missing.map(async (one) => createIn(one, { group, settings, start: await notBeyondTheEnd(one, position) })),
        );
      });
      return { created: true };
    },
    async updateGroup(stationText, name, request) {
      const { sharedWith } = onlySharing(name, request);
      const { station, group, addresses, found } = await locate(stationText, name);
      if (found.length === 0) await addresses[0]?.ask("groupInfo", () => ({ group }));
      if (!sharedWith) return;
      access.requireUnmanaged("group", managedGroupName(station, group));
      await coordinator.ask(access, "share", { group, station, sharedWith });
      await Promise.all(addresses.map((address) => address.ask("syncCatalog", () => ({}))));
    },
    resetGroup: async (station, name, to, partition) => edit(station, name, parsePosition(to), partition),
    removeGroup: (station, name, partition) => edit(station, name, null, partition),
  };
  const of = (name: string): GroupAdmin => (isKafkaGroup(name) ? kafka : others);
  const routed: GroupAdmin = {
    createGroup: (station, name, ...rest) => of(name).createGroup(station, name, ...rest),
    updateGroup: (station, name, ...rest) => of(name).updateGroup(station, name, ...rest),
    resetGroup: (station, name, ...rest) => of(name).resetGroup(station, name, ...rest),
    removeGroup: (station, name, ...rest) => of(name).removeGroup(station, name, ...rest),
  };
  return { ...others, ...routed };
}

function onlySharing(name: string, request: object): { sharedWith?: readonly string[] | undefined } {
  const { sharedWith, ...rest } = parseSettings(GROUP_SETTINGS, request);
  if (describeChanges(defaultsOf(GROUP_SETTINGS), rest) !== "") throw hasNoSettings(name);
  return { sharedWith };
}

function hasNoSettings(name: string): BrokerError {
  const problem = `Group "${parseAnyGroupName(name)}" is a Kafka group, whose consumers do their own retrying and filtering.`;
  return new BrokerError("InvalidArgument", `${problem} Leave out its ack timeout, delivery limit and policy.`);
}
