// Making and removing consumer groups, which live in every partition of a station. The first keeps their members.

import { defaultsOf, GROUP_SETTINGS, managedGroupName } from "../../../model/settings/index.ts";
import { checkInteger } from "../../base/arguments.ts";
import { BrokerError, hasCode } from "../../base/errors.ts";
import { requireExpected } from "../../base/edits/expected.ts";
import { webhookOfGroup } from "../../base/group-names/webhook-group.ts";
import {
  checkAnnotation,
  describeChanges,
  parseName,
  parsePolicy,
  parseSettings,
  parseSubjects,
} from "../../catalog/state/index.ts";
import { type GroupSettings, NO_POLICY } from "../../partition/state/index.ts";
import { requirePushRight, usableRules } from "./delivery-rules.ts";
import {
  createIn,
  findEverywhere,
  firstChange,
  type FoundGroup,
  idsForBarriers,
  notBeyondTheEnd,
  settingsOf,
  sharingOf,
} from "./group-partitions.ts";
import type { Access, Right } from "../../auth/access.ts";
import type { GroupMember, GroupRequest, Messages } from "../../contract/index.ts";
import type { Named, Clients } from "../../connections/clients.ts";
import { BUCKET_HOLD_MS, type PartitionRequests } from "../../partition/rpc/requests.ts";
import { isSharedWith } from "../../partition/group-sharing.ts";
import { describePosition, parsePosition } from "../../partition/read/positions.ts";
import type { CatalogReplica } from "../../catalog/replica.ts";
import type { Quotas } from "../../quotas/quotas.ts";
import type { Presence } from "../../connections/presence.ts";
import type { PartitionDirectory } from "../../partition/rpc/directory.ts";
import type { PartitionAddress } from "../../partition/rpc/address.ts";

const CONNECTION_ID_LENGTH_MAX = 128;
const NAME_LENGTH_MAX = 128;
const EVERY_READER = GROUP_SETTINGS.sharedWith.default;
const SHARING = "Choosing whom a group is shared with";

export interface GroupsDependencies {
  readonly catalog: CatalogReplica;
  readonly partitions: PartitionDirectory;
  readonly presence: Presence;
  readonly clients: Clients;
  readonly quotas: Quotas;
}

export function groupsOf(
  { catalog, partitions, presence, clients, quotas }: GroupsDependencies,
  access: Access,
): Pick<
  Messages,
  | "ensureGroup"
  | "createGroup"
  | "updateGroup"
  | "setGroupPolicy"
  | "resetGroup"
  | "skipMessage"
  | "removeGroup"
  | "leave"
  | "connected"
  | "nameProducer"
> {
  // A connection id is chosen by the client, so it counts only together with the user who gave it.
  const connectionKey = (connectionId: string): string => {
    checkInteger("A connection id's length", connectionId.length, 0, CONNECTION_ID_LENGTH_MAX);
    return `${access.username}/${connectionId}`;
  };
  const memberKey = ({ name, connectionId }: GroupMember): string =>
    `${parseName("consumer", name)} ${connectionKey(connectionId)}`;

  async function partitionsOf(
    station: string,
    only: number | undefined,
    right: Right = "read",
  ): Promise<PartitionAddress[]> {
    const all = await partitions.current(access, right, station);
    return only === undefined ? all : [partitions.address(catalog.state.station(parseName("station", station)), only)];
  }

  function audit(action: string, station: string, group: string, ...remarks: string[]): Promise<void> {
    const rest = remarks.filter((remark) => remark !== "").join(", ");
    const detail = rest === "" ? group : `${group}: ${rest}`;
    return catalog.recordAuditEvent(access.auditEvent(action, "group", parseName("station", station), detail));
  }

  /** "" unless the station has other partitions. */
  function where(station: string, only: number | undefined): string {
    const count = catalog.state.stations.get(parseName("station", station))?.placements.length;
    return only === undefined || count === 1 ? "" : `in partition ${only}`;
  }

  /** A group counts once against the quota of the user that made it, in however many partitions it is. */
  function withinQuota<Result>(
    station: string,
    group: string,
    isNew: boolean,
    make: () => Promise<Result>,
  ): Promise<Result> {
    return isNew ? quotas.addingGroup(access, { station: parseName("station", station), group }, make) : make();
  }

  const managedName = (station: string, group: string): string =>
    managedGroupName(parseName("station", station), group);
  const isManaged = (station: string, group: string): boolean =>
    catalog.state.managerOf("group", managedName(station, group)) !== "";
  const requireUnmanaged = (station: string, group: string): void =>
    access.requireUnmanaged("group", managedName(station, group));

  /** Those that have the group, which is `GroupNotFound` if none does, once the user may do this to it. */
  async function partitionsWith(
    action: "change" | "reset" | "remove",
    station: string,
    group: string,
    only: number | undefined,
  ): Promise<FoundGroup[]> {
    const addresses = await partitionsOf(station, only);
    const found = await findEverywhere(addresses, group);
    // This throws the leader's own `GroupNotFound`.
    if (found.length === 0) await addresses[0]?.ask("groupInfo", () => ({ group }));
    for (const { address, info } of found) access.requireGroup(action, address.station, info);
    return found;
  }

  /** Until every broker would enforce it, a new group is every reader's, as in format 1. */
  async function sharingOfNew(given: GroupSettings, isForAnother: boolean): Promise<Partial<GroupSettings>> {
    if (given.sharedWith) await catalog.requireNewestFormat(SHARING);
    if (given.sharedWith || !(await catalog.hasNewestFormat())) return {};
    return { sharedWith: [], ...(isForAnother && { isDeclared: true }) };
  }

  /** So that a stranger hears when it joins, since an SDK does not show why its pulls fail. */
  async function requireAdmitted({ address, info }: FoundGroup): Promise<void> {
    const reader = access.asReader(address.station);
    if (reader !== undefined && !isSharedWith(info, reader))
      await address.ask("admit", () => ({ group: info.name, reader, mayClaim: true }));
  }

  /** Whoever joins after the revisions were read puts the group again, so a removal never overtakes a newcomer. */
  async function leaveGroup(addresses: readonly PartitionAddress[], group: string, member: string): Promise<void> {
    const found = await findEverywhere(addresses, group);
    const [first] = found;
    if (first?.address.partition !== 1) return;
    const { value: others } = await first.address.ask("leave", () => ({ group, id: first.id, member }));
    const connections = others?.map((other) => other.slice(other.indexOf(" ") + 1));
    if (!found.every(({ address, info, madeBySdk }) => madeBySdk && access.mayManageGroup(address.station, info.owner)))
      return;
    if (isManaged(first.address.station, group)) return;
    // Its next consumer could not state the policy again, and would get messages unfiltered and out of order.
    if (found.some(({ info }) => describeChanges(NO_POLICY, info.policy) !== "")) return;
    // Nor could it state whom the group is shared with.
    if (first.info.sharedWith?.length) return;
    if (!connections || (await presence.mayBeConnected(connections))) return;
    await audit("remove", first.address.station, group, "its last consumer was destroyed");
    await Promise.all(
      found.map(({ address, id, revision }) => address.ask("removeGroup", () => ({ group, id, revision }))),
    );
  }

  return {
    connected(connectionId) {
      const key = connectionKey(connectionId);
      const leave = presence.add(key);
      return () => {
        leave();
        clients.onDisconnected(key);
      };
    },
    nameProducer(text, { connectionId, name }, isPresent) {
      const client = {
        station: parseName("station", text),
        role: "producer",
        name: name.slice(0, NAME_LENGTH_MAX),
      } as const;
      const key = connectionKey(connectionId);
      if (!isPresent) clients.remove(key, client);
      else if (access.may("write", client.station)) clients.add(key, { ...client, user: access.username, group: "" });
    },
    async resetGroup(station, name, position, partition) {
      const to = parsePosition(position);
      const group = parseName("group", name);
      const found = await partitionsWith("reset", station, group, partition);
      await audit("reset", station, group, `to ${describePosition(to)}`, where(station, partition));
      const alongWith = idsForBarriers(found);
      const resets = await Promise.all(
        found.map(async ({ address, id }) => ({ address, id, start: await notBeyondTheEnd(address, to) })),
      );
      // Naming the group by its id keeps a repeated request from taking it back a second time.
      await Promise.all(
        resets.map(({ address, id, start }) =>
          address.ask("resetGroup", () => ({ group, id, start, alongWith }), { holdMs: BUCKET_HOLD_MS }),
        ),
      );
    },
    async skipMessage(station, name, sequence, partition) {
      checkInteger("The sequence to skip", sequence, 1);
      const isWebhook = webhookOfGroup(name) !== undefined;
      if (isWebhook) access.requireManager("skip a webhook's message");
      const group = isWebhook ? name : parseName("group", name);
      const [found, another] = await partitionsWith("reset", station, group, partition);
      if (!found || another) {
        const problem = `Group "${group}" is in several partitions, and each has its own sequences.`;
        throw new BrokerError("InvalidArgument", `${problem} Say which partition.`);
      }
      const { address, id } = found;
      await audit("skip", station, group, `sequence ${sequence}`, where(station, address.partition));
      const request = { group, id, sequence, reason: `User "${access.username}" skipped it.` };
      await address.ask("skip", () => request, { holdMs: BUCKET_HOLD_MS });
    },
    async ensureGroup(station, name, request) {
      const group = parseName("group", name);
      const { settings: requested, start } = await parseGroupRequest(catalog, request);
      const amendment = parsePolicy(request.policy ?? {});
      const member = request.member && memberKey(request.member);
      const addresses = await partitionsOf(station, request.partition);
      const found = await findEverywhere(addresses, group);
      if (found[0]) await requireAdmitted(found[0]);
      const sharing = found[0] ? {} : await sharingOfNew(requested, false);
      const settingsFor = (existing: FoundGroup | undefined): GroupSettings => {
        if (!existing) return { ...sharing, ...requested, owner: access.username, madeBySdk: request.fromSdk ?? false };
        const { address, info, madeBySdk } = existing;
        const present = settingsOf(existing);
        if (!request.fromSdk) return { ...present, ...requested };
        if (!madeBySdk || isManaged(station, group) || !access.mayManageGroup(address.station, info.owner))
          return present;
        return { ...present, ackWaitMs: requested.ackWaitMs, maxDeliveries: requested.maxDeliveries };
      };
      let changes = "";
      for (const one of found) {
        const { madeBySdk: _, ...settings } = settingsFor(one);
        const change = describeChanges(
          { ...one.info, rules: one.rules, ...one.info.policy },
          { ...settings, ...amendment },
        );
        if (change !== "") access.requireGroup("change", one.address.station, one.info);
        const declared = { ...parseSettings(GROUP_SETTINGS, settings), ...amendment };
        if (describeChanges({ ...one.info, ...one.info.policy }, declared) !== "") requireUnmanaged(station, group);
        requirePushRight(access, { owner: one.info.owner, rules: one.rules }, settings.rules);
        // The broker would remove the group.
        const inactiveMs = settings.rules?.inactiveMs ?? 0;
        if (inactiveMs > 0 && inactiveMs !== one.rules?.inactiveMs) requireUnmanaged(station, group);
        // Either would keep messages from the group's consumers. Ending a pause stays possible.
        const pausedUntilMs = settings.rules?.pausedUntilMs ?? 0;
        const pauses = pausedUntilMs > 0 && pausedUntilMs !== one.rules?.pausedUntilMs;
        if (pauses || describeChanges(one.info, { filters: settings.filters }) !== "") requireUnmanaged(station, group);
        changes ||= change;
      }
      const put = (address: PartitionAddress, joining: string | undefined): Promise<unknown> => {
        const existing = found.find((one) => one.address === address) ?? found[0];
        const settings = settingsFor(existing);
        // A partition that lacks the group takes the policy that the others have.
        const policy = existing?.address === address ? amendment : { ...existing?.info.policy, ...amendment };
        const slow = { holdMs: "timeMs" in start ? BUCKET_HOLD_MS : 0 };
        return address.ask("putGroup", () => ({ group, settings, policy, start, member: joining }), slow);
      };
      const [first, ...rest] = addresses;
      await withinQuota(station, group, found.length === 0, async () => {
        const place = where(station, request.partition);
        const remarks = [`from ${describePosition(start)}`, describeChanges(NO_POLICY, amendment), place];
        if (found.length < addresses.length) await audit("create", station, group, ...remarks);
        else if (changes) await audit("update", station, group, changes, place);
        if (first) await put(first, member);
      });
      await Promise.all(rest.map((address) => put(address, undefined)));
      if (!request.member) return;
      const client = { ...consumerOf(station, request.member), user: access.username, group };
      clients.add(connectionKey(request.member.connectionId), client);
    },
    async createGroup(station, name, request) {
      const group = parseName("group", name);
      const { settings, start } = await parseGroupRequest(catalog, request);
      const { newest } = request;
      if (newest) await catalog.requireNewestFormat("Starting with the last messages that fit a filter");
      const policy = parsePolicy(request.policy ?? {});
      const addresses = await partitionsOf(station, request.partition, "browse");
      const found = await findEverywhere(addresses, group);
      const missing = addresses.filter((address) => !found.some((one) => one.address === address));
      const [first, ...rest] = missing;
      if (!first) return { created: false };
      access.require("read", first.station);
      const remarks = [`from ${describePosition(start)}`, describeChanges(NO_POLICY, policy)];
      if (found[0]) await requireAdmitted(found[0]);
      if (found[0]) requirePushRight(access, { owner: found[0].info.owner, rules: found[0].rules }, settings.rules);
      const sharing = found[0]
        ? sharingOf(found[0])
        : await sharingOfNew(settings, access.asReader(first.station) === undefined);
      const wanted = { group, settings: { owner: access.username, ...settings, ...sharing, madeBySdk: false }, policy };
      const existing = await withinQuota(station, group, found.length === 0, async () => {
        for (const only of found.length === 0 ? [request.partition] : missing.map(({ partition }) => partition))
          await audit("create", station, group, ...remarks, where(station, only));
        // The first partition decides between calls that come together, and the others get what it has.
        return createIn(first, { ...wanted, start, newest });
      });
      await Promise.all(rest.map((address) => createIn(address, { ...(existing ?? wanted), start, newest })));
      return { created: !existing };
    },
    async updateGroup(station, name, request) {
      const group = parseName("group", name);
      const changes = parseSettings(GROUP_SETTINGS, request);
      const found = await partitionsWith("change", station, group, undefined);
      if (changes.sharedWith) await catalog.requireNewestFormat(SHARING);
      const before = found.map((one) => ({ ...settingsOf(one), sharedWith: one.info.sharedWith ?? EVERY_READER }));
      const detail = firstChange(before, changes);
      if (!detail && !(changes.sharedWith && found.some(({ info }) => info.isDeclared))) return;
      requireUnmanaged(station, group);
      await audit("update", station, group, detail ?? "");
      const update = async (one: FoundGroup): Promise<unknown> => {
        try {
          return await one.address.ask("updateGroup", () => ({ group, id: one.id, changes }));
        } catch (error) {
          if (!hasCode(error, "Unsupported")) throw error;
          // During a rolling upgrade: an earlier release takes only the whole settings.
          const settings = { ...settingsOf(one), ...changes };
          return one.address.ask("putGroup", () => ({ group, settings, start: { sequence: 1 }, member: undefined }));
        }
      };
      await Promise.all(found.map(update));
    },
    async setGroupPolicy(station, name, requested, expected) {
      const group = parseName("group", name);
      const policy = parsePolicy(requested);
      const found = await partitionsWith("change", station, group, undefined);
      const [first, ...rest] = found;
      requireExpected(`group "${group}"`, first?.info.policy, expected);
      const changes = firstChange(
        found.map(({ info }) => info.policy),
        policy,
      );
      if (changes) requireUnmanaged(station, group);
      if (changes) await audit("update", station, group, changes);
      // The first partition decides between edits that come together.
      await first?.address.ask("setPolicy", () => ({ group, id: first.id, policy, expected }));
      await Promise.all(rest.map(({ address, id }) => address.ask("setPolicy", () => ({ group, id, policy }))));
    },
    async removeGroup(station, name, partition) {
      const group = parseName("group", name);
      const found = await partitionsWith("remove", station, group, partition);
      requireUnmanaged(station, group);
      await audit("remove", station, group, where(station, partition));
      // Naming the group by its id keeps a repeated request from removing a later one of the same name.
      await Promise.all(found.map(({ address, id }) => address.ask("removeGroup", () => ({ group, id }))));
    },
    async leave(station, who) {
      const member = memberKey(who);
      clients.remove(connectionKey(who.connectionId), consumerOf(station, who));
      const addresses = await partitionsOf(station, undefined);
      const groups = (await addresses[0]?.ask("groupsOf", () => ({ member })))?.value ?? [];
      for (const group of groups) await leaveGroup(addresses, group, member);
      return groups.length > 0;
    },
  };
}

export async function parseGroupRequest(
  catalog: CatalogReplica,
  request: Omit<GroupRequest, "partition">,
): Promise<Pick<PartitionRequests["putGroup"]["request"], "settings" | "start">> {
  const rules = request.rules && (await usableRules(catalog, request.rules));
  const { start, maxInFlight = 0, filters = [], annotation = "" } = request;
  return {
    settings: {
      ...defaultsOf(GROUP_SETTINGS),
      ...parseSettings(GROUP_SETTINGS, request),
      maxInFlight: checkInteger("The limit on messages in flight", maxInFlight, 0),
      filters: parseSubjects(filters),
      annotation: checkAnnotation(annotation),
      ...(rules && { rules }),
    },
    start: parsePosition(start),
  };
}

function consumerOf(station: string, { name }: GroupMember): Pick<Named, "station" | "role" | "name"> {
  return { station: parseName("station", station), role: "consumer", name: parseName("consumer", name) };
}
