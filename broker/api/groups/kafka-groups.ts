// The members of Kafka's groups, on the broker that they are connected to. The coordinator decides, and checks the rights.

import type { Access } from "../../auth/access.ts";
import { BrokerError } from "../../base/errors.ts";
import { nameOfKafkaGroup } from "../../base/group-names/kafka-group.ts";
import { type StationPartitions, stationsOfMember } from "../../catalog/state/index.ts";
import type { Clients } from "../../connections/clients.ts";
import type { KafkaGroups } from "../../contract/index.ts";
import type { Platform } from "../../platform/interfaces.ts";
import { type KafkaOffsetsDependencies, kafkaOffsetsOf, withinQuotas } from "./kafka-offsets.ts";

const PROTOCOLS_MAX = 32;
/** Of a client's id, no more than this is kept, or made a part of its member id. */
const CLIENT_ID_LENGTH_MAX = 255;

export interface KafkaGroupsDependencies extends KafkaOffsetsDependencies {
  readonly platform: Platform;
  readonly clients: Clients;
}

export function kafkaGroupsOf(deps: KafkaGroupsDependencies, access: Access): KafkaGroups {
  const { catalog, coordinator, platform, clients } = deps;

  /** An assignment is the client's own, so it must not put the group into a station that the user may not read. */
  const readable = (partitions: StationPartitions): StationPartitions =>
    partitions.filter(([station]) => catalog.state.stations.has(station) && access.may("read", station));

  /** Lists the member among the clients of its stations, as of its group's last finished rebalance. */
  function listMember(group: string, memberId: string): void {
    const member = catalog.state.kafkaGroups.all.get(group)?.membership.members.find(({ id }) => id === memberId);
    if (!member) return;
    const { clientId, sessionTimeoutMs } = member;
    const stations = [...new Set(stationsOfMember(member))].filter((station) => access.may("read", station));
    const listed = { name: clientId || memberId, user: access.username, group, stations, sessionTimeoutMs };
    clients.kafkaMembers.note(memberId, listed, platform.clock.now());
  }

  return {
    ...kafkaOffsetsOf(deps, access),
    async join(id, request, signal) {
      if (request.protocols.length > PROTOCOLS_MAX)
        throw new BrokerError(
          "InvalidArgument",
          `A member of a Kafka group may have at most ${PROTOCOLS_MAX} protocols.`,
        );
      const group = nameOfKafkaGroup(id);
      const { instanceId } = request;
      const key = platform.random.hex(16);
      const clientId = request.clientId.slice(0, CLIENT_ID_LENGTH_MAX);
      const isNew = request.memberId === "";
      const memberId = isNew ? `${(instanceId ?? clientId).slice(0, CLIENT_ID_LENGTH_MAX)}-${key}` : request.memberId;
      const attempt = { ...request, group, id, key, clientId, memberId, isNew };
      try {
        for (let hasWaited = false; ; hasWaited = true) {
          const answer = await coordinator.ask(access, "join", { ...attempt, hasWaited }, signal);
          requireConnected(signal);
          if (answer) return answer;
        }
      } catch (error) {
        // The client has not learnt this id, and the others would wait for it until its session ends.
        if (isNew && instanceId === null && error instanceof BrokerError && error.retryable)
          coordinator.ask(access, "leave", { group, members: [{ memberId, instanceId }] }).catch(() => undefined);
        throw error;
      }
    },
    async sync(id, request, signal) {
      const group = nameOfKafkaGroup(id);
      if (request.assignments.length > 0) await catalog.sync();
      const assignments = request.assignments.map((one) => ({ ...one, partitions: readable(one.partitions) }));
      const stations = assignments.flatMap(({ partitions }) => partitions.map(([station]) => station));
      return withinQuotas(deps, access, group, stations, async () => {
        for (;;) {
          const answer = await coordinator.ask(access, "sync", { ...request, group, assignments }, signal);
          if (answer) return answer;
          requireConnected(signal);
        }
      });
    },
    async heartbeat(id, member) {
      const group = nameOfKafkaGroup(id);
      const refusal = await coordinator.ask(access, "heartbeat", { ...member, group });
      if (refusal === null) listMember(group, member.memberId);
      return refusal;
    },
    async leave(id, members) {
      const refusals = await coordinator.ask(access, "leave", { group: nameOfKafkaGroup(id), members });
      for (const [place, { memberId }] of members.entries())
        if (refusals[place] === null) clients.kafkaMembers.remove(memberId);
      return refusals;
    },
    list: () => coordinator.ask(access, "list", {}),
    describe: (id) => coordinator.ask(access, "describe", { group: nameOfKafkaGroup(id) }),
  };
}

function requireConnected(signal: AbortSignal): void {
  if (signal.aborted) throw new BrokerError("Unavailable", "The client has closed its connection.");
}
