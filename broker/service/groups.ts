// Making and removing consumer groups, which live in every partition of a station. The first keeps their members.

import { checkInteger } from "../base/arguments.ts";
import { hasCode } from "../base/errors.ts";
import { checkAnnotation, parseName, parseSubjects } from "../catalog/index.ts";
import type { Access } from "./access.ts";
import type { GroupMember, GroupRequest, Messages } from "./api.ts";
import type { Named } from "./clients.ts";
import { type Context, currentPartitions, PartitionAddress } from "./context.ts";
import { BUCKET_HOLD_MS, type PartitionRequests } from "./requests.ts";
import { describePosition, parsePosition } from "./timeline.ts";

const ACK_WAIT_MS_MAX = 30 * 24 * 3_600_000;
const CONNECTION_ID_LENGTH_MAX = 128;
const NAME_LENGTH_MAX = 128;

export function groupsOf(
  context: Context,
  access: Access,
): Pick<Messages, "ensureGroup" | "resetGroup" | "removeGroup" | "leave" | "connected" | "nameProducer"> {
  // A connection id is the client's own word, so it counts only together with the user who gave it.
  const connectionKey = (connectionId: string): string => {
    checkInteger("A connection id's length", connectionId.length, 0, CONNECTION_ID_LENGTH_MAX);
    return `${access.username}/${connectionId}`;
  };
  const memberKey = ({ name, connectionId }: GroupMember): string =>
    `${parseName("consumer", name)} ${connectionKey(connectionId)}`;

  async function partitionsOf(station: string, only: number | undefined): Promise<PartitionAddress[]> {
    const all = await currentPartitions(context, access, "read", station);
    return only === undefined
      ? all
      : [new PartitionAddress(context, context.catalog.state.station(parseName("station", station)), only)];
  }

  /** Those that have the group, which is `GroupNotFound` if none does. */
  async function partitionsWith(
    station: string,
    name: string,
    only: number | undefined,
  ): ReturnType<typeof findEverywhere> {
    const group = parseName("group", name);
    const addresses = await partitionsOf(station, only);
    const found = await findEverywhere(addresses, group);
    // This says in the leader's own words that there is no such group.
    if (found.length === 0) await addresses[0]?.ask("groupInfo", () => ({ group }));
    return found;
  }

  /** Whoever joins after the revisions were read puts the group again, so a removal never overtakes a newcomer. */
  async function leaveGroup(addresses: readonly PartitionAddress[], group: string, member: string): Promise<void> {
    const found = await findEverywhere(addresses, group);
    const [first] = found;
    if (first?.address.partition !== 1) return;
    const { value: others } = await first.address.ask("leave", () => ({ group, id: first.id, member }));
    const connections = others?.map((other) => other.slice(other.indexOf(" ") + 1));
    if (!connections || (await context.presence.mayBeConnected(connections))) return;
    await Promise.all(
      found.map(({ address, id, revision }) => address.ask("removeGroup", () => ({ group, id, revision }))),
    );
  }

  return {
    connected(connectionId) {
      const key = connectionKey(connectionId);
      const leave = context.presence.add(key);
      return () => {
        leave();
        context.clients.onDisconnected(key);
      };
    },
    nameProducer(text, { connectionId, name }, isPresent) {
      const client = {
        station: parseName("station", text),
        role: "producer",
        name: name.slice(0, NAME_LENGTH_MAX),
      } as const;
      const key = connectionKey(connectionId);
      if (!isPresent) context.clients.remove(key, client);
      else if (access.may("write", client.station))
        context.clients.add(key, { ...client, user: access.username, group: "" });
    },
    async resetGroup(station, name, position, partition) {
      const start = parsePosition(position);
      const found = await partitionsWith(station, name, partition);
      const group = parseName("group", name);
      const where = partition === undefined ? "" : `, in partition ${partition}`;
      await context.catalog.note(
        access.deed("reset", "group", parseName("station", station), `${group}: to ${describePosition(start)}${where}`),
      );
      // Naming the group by its id keeps a repeated request from taking it back a second time.
      await Promise.all(
        found.map(({ address, id }) =>
          address.ask("resetGroup", () => ({ group, id, start }), { holdMs: BUCKET_HOLD_MS }),
        ),
      );
    },
    async ensureGroup(station, name, request) {
      const put = { group: parseName("group", name), ...parseGroupRequest(request) };
      const member = request.member && memberKey(request.member);
      const [first, ...rest] = await partitionsOf(station, request.partition);
      const slow = { holdMs: "timeMs" in put.start ? BUCKET_HOLD_MS : 0 };
      await first?.ask("putGroup", () => ({ ...put, member }), slow);
      await Promise.all(rest.map((address) => address.ask("putGroup", () => ({ ...put, member: undefined }), slow)));
      if (!request.member) return;
      const client = { ...consumerOf(station, request.member), user: access.username, group: put.group };
      context.clients.add(connectionKey(request.member.connectionId), client);
    },
    async removeGroup(station, name, partition) {
      const group = parseName("group", name);
      const found = await partitionsWith(station, group, partition);
      await context.catalog.note(access.deed("remove", "group", parseName("station", station), group));
      // Naming the group by its id keeps a repeated request from removing a later one of the same name.
      await Promise.all(found.map(({ address, id }) => address.ask("removeGroup", () => ({ group, id }))));
    },
    async leave(station, who) {
      const member = memberKey(who);
      context.clients.remove(connectionKey(who.connectionId), consumerOf(station, who));
      const addresses = await partitionsOf(station, undefined);
      const groups = (await addresses[0]?.ask("groupsOf", () => ({ member })))?.value ?? [];
      for (const group of groups) await leaveGroup(addresses, group, member);
      return groups.length > 0;
    },
  };
}

/** The partitions that have the group. An earlier attempt to make or remove it may have reached only some. */
async function findEverywhere(addresses: readonly PartitionAddress[], group: string) {
  const find = async (address: PartitionAddress) => {
    try {
      return [{ address, ...(await address.ask("groupInfo", () => ({ group }))).value }];
    } catch (error) {
      if (hasCode(error, "GroupNotFound")) return [];
      throw error;
    }
  };
  return (await Promise.all(addresses.map(find))).flat();
}

function parseGroupRequest(
  request: GroupRequest,
): Pick<PartitionRequests["putGroup"]["request"], "settings" | "start"> {
  const { ackWaitMs, maxDeliveries, start, maxInFlight = 0, filters = [], annotation = "" } = request;
  return {
    settings: {
      ackWaitMs: checkInteger("The ack timeout in milliseconds", ackWaitMs, 1, ACK_WAIT_MS_MAX),
      maxDeliveries: checkInteger("The delivery limit", maxDeliveries, 0),
      maxInFlight: checkInteger("The limit on messages in flight", maxInFlight, 0),
      filters: parseSubjects(filters),
      annotation: checkAnnotation(annotation),
    },
    start: parsePosition(start),
  };
}

function consumerOf(station: string, { name }: GroupMember): Pick<Named, "station" | "role" | "name"> {
  return { station: parseName("station", station), role: "consumer", name: parseName("consumer", name) };
}
