// Named consumers behind their rights: finds out whether a name is a group's or a cursor's, and passes the call on.

import { isKafkaGroup } from "../../../model/settings/index.ts";
import { checkInteger } from "../../base/arguments.ts";
import { BrokerError, hasCode } from "../../base/errors.ts";
import { isInternalGroup } from "../../base/group-names/route-group.ts";
import { Access, type Right } from "../../auth/access.ts";
import { checkAnnotation, parseName, parseSubjects, ROOT_USER } from "../../catalog/state/index.ts";
import type { Cursor } from "../../consume/consumers/cursor.ts";
import type { Cursors, FoundCursor } from "../../consume/consumers/cursors.ts";
import { describeGroup, GroupReader } from "../../consume/consumers/group-reader.ts";
import { ConsumerPartitions } from "../../consume/consumers/partitions.ts";
import type { PushCopies } from "../../consume/consumers/push-copies.ts";
import type { Push, PushDirectory } from "../../consume/consumers/push-directory.ts";
import type { PullDependencies } from "../../consume/pull.ts";
import type { ConsumerDefinition, ConsumerReader, Consumers, ConsumerScope, Messages } from "../../contract/index.ts";
import { parsePosition } from "../../partition/read/positions.ts";
import type { PartitionDirectory } from "../../partition/rpc/directory.ts";
import { isInbox, nameOf } from "../../pubsub/subjects.ts";
import { checkRules, requirePushRight } from "./delivery-rules.ts";

export interface ConsumersDependencies extends PullDependencies {
  readonly partitions: PartitionDirectory;
  readonly cursors: Cursors;
  readonly pushes: PushDirectory;
  readonly pushCopies: PushCopies;
}

export function consumersOf(deps: ConsumersDependencies, access: Access, messages: Messages): Consumers {
  const { catalog, cursors, pushes } = deps;

  function locate(right: Right, scope: ConsumerScope): Promise<ConsumerPartitions> {
    const name = parseName("station", scope.station);
    return catalog.lookUp((state) => {
      access.require(right, name);
      return new ConsumerPartitions(deps.partitions, state.station(name), scope);
    });
  }

  /** For a name that no group has. Any other failure is thrown. */
  async function cursorInstead(
    error: unknown,
    partitions: ConsumerPartitions,
    name: string,
    askPeers = true,
  ): Promise<FoundCursor> {
    const found = hasCode(error, "GroupNotFound") ? await cursors.find(partitions, name, askPeers) : undefined;
    if (!found) throw error;
    return found;
  }

  function readerOf(cursor: Cursor, subscribedUntil: AbortSignal | undefined): ConsumerReader {
    const { target, owner, definition } = cursor;
    access.requireGroup("read as", target.station, { name: target.name, owner });
    const reader: ConsumerReader = {
      delivered: cursor.delivered,
      get open() {
        return !cursor.isEnded;
      },
      get definition() {
        return cursor.definition;
      },
      read: (request, signal) => cursor.read(access, request, signal),
      attend: (signal) => cursor.attend(signal),
    };
    if (!subscribedUntil || definition.rules.pushQueue !== "") return reader;
    const requireRight = (): void => access.require("read", target.station);
    return deps.pushCopies.joinLocally(
      `${cursor.partitions.key}/${target.name}`,
      reader,
      requireRight,
      subscribedUntil,
    );
  }

  async function asSubscriber(
    reader: GroupReader,
    partitions: ConsumerPartitions,
    until: AbortSignal,
  ): Promise<ConsumerReader> {
    if (reader.definition.rules.pushQueue !== "") return reader;
    // A copy does not pass the leader, which checks the rights for a pull.
    await reader.confirmRight();
    const requireRight = (): void => access.require("read", partitions.first.station);
    return deps.pushCopies.join(`${partitions.key}/${reader.identity}`, reader, requireRight, until);
  }

  /** A user must not be able to put messages before another's subscription by naming it as a consumer's subject. */
  function mayReceive({ subject, owner = ROOT_USER, target }: Push): boolean {
    if (!access.may("read", target.station)) return false;
    if (owner === access.username || owner === ROOT_USER || isInbox(subject)) return true;
    const user = catalog.state.users.get(owner);
    return (
      user !== undefined &&
      new Access(catalog.state, { username: owner, user, proof: "token" }).may("write", nameOf(subject))
    );
  }

  return {
    async describe(target, { askPeers = true } = {}) {
      const name = parseName("group", target.name);
      const partitions = await locate("browse", target);
      const local = cursors.local(partitions, target.name);
      if (local) return local.describe(access);
      return describeGroup(partitions, name).catch(
        async (error: unknown) => (await cursorInstead(error, partitions, target.name, askPeers)).info,
      );
    },
    async list(scope) {
      const partitions = await locate("browse", scope);
      const [{ value: definitions }, unstored] = await Promise.all([
        partitions.first.ask("groupDefinitions", () => ({})),
        cursors.list(partitions),
      ]);
      const groups = definitions.map(({ group, settings }) => ({ name: group, annotation: settings.annotation }));
      return [...groups.filter(({ name }) => !isInternalGroup(name) && !isKafkaGroup(name)), ...unstored];
    },
    async createCursor(target, request) {
      const name = parseCursorName(target.name);
      const checked = { ...request, ...checkDefinition(request), start: parsePosition(request.start) };
      const partitions = await locate("read", target);
      await catalog.requireNewestFormat("An ordered consumer");
      const ref = { station: partitions.first.station, partition: target.partition, name };
      const cursor = await cursors.create(access, partitions, ref, checked);
      // Clients take the first count for the number of messages that they start with, so none may go out before it.
      const info = await cursor.describe(access).catch((error: unknown) => {
        cursors.removeLocal(cursor);
        throw error;
      });
      cursors.offer(cursor);
      return info;
    },
    async changeCursor(target, definition) {
      const checked = checkDefinition(definition);
      const partitions = await locate("read", target);
      const missing = new BrokerError("GroupNotFound", `There is no ordered consumer "${target.name}".`);
      const found = await cursorInstead(missing, partitions, parseCursorName(target.name));
      access.requireGroup("change", partitions.first.station, found.info);
      requirePushRight(access, found.info, checked.rules);
      await cursors.change(found, checked);
    },
    async remove(target) {
      const name = parseName("group", target.name);
      const partitions = await locate("read", target);
      const { station } = partitions.first;
      const local = cursors.local(partitions, target.name);
      if (local) {
        access.requireGroup("remove", station, { name, owner: local.owner });
        return cursors.removeLocal(local);
      }
      await messages.removeGroup(station, name, target.partition).catch(async (error: unknown) => {
        const found = await cursorInstead(error, partitions, target.name);
        access.requireGroup("remove", station, found.info);
        await cursors.remove(found);
      });
    },
    async open(target, subscribedUntil) {
      const name = parseName("group", target.name);
      const partitions = await locate("read", target);
      const local = cursors.local(partitions, target.name);
      if (local) return readerOf(local, subscribedUntil);
      const opening = GroupReader.open(deps, access, partitions, name).then((reader) =>
        subscribedUntil ? asSubscriber(reader, partitions, subscribedUntil) : reader,
      );
      return opening.catch(async (error: unknown) => {
        const found = await cursorInstead(error, partitions, target.name);
        access.requireGroup("read as", partitions.first.station, found.info);
        return readerOf(await cursors.takeOver(partitions, found), subscribedUntil);
      });
    },
    async unpin(target) {
      const group = parseName("group", target.name);
      const { first } = await locate("read", target);
      const { info } = (await first.ask("groupInfo", () => ({ group }))).value;
      access.requireGroup("change", first.station, info);
      await first.ask("unpin", () => ({ group }));
    },
    watchPushes(subject, queue, listener) {
      // An inbox needs no right, so it belongs to the owner of the first consumer that pushes to it.
      let inboxOwner: string | undefined;
      const cancel = pushes.watch(subject, (push) => {
        if (push.queue !== queue || !mayReceive(push)) return;
        const { owner = ROOT_USER } = push;
        if (isInbox(subject) && ![access.username, ROOT_USER, (inboxOwner ??= owner)].includes(owner)) return;
        listener(push.target);
      });
      cursors.offerUnlisted(subject);
      return cancel;
    },
  };
}

/** Unlike a group's name it keeps its case, since the names that clients generate can differ only in that. */
function parseCursorName(text: string): string {
  parseName("group", text);
  return text;
}

function checkDefinition({ filters, annotation, rules }: ConsumerDefinition): ConsumerDefinition {
  checkInteger("The time until an unused ordered consumer is removed, in milliseconds,", rules.inactiveMs, 1);
  if (rules.priority !== "none")
    throw new BrokerError("InvalidArgument", "An ordered consumer has no priority groups.");
  return { filters: parseSubjects(filters), annotation: checkAnnotation(annotation), rules: checkRules(rules) };
}
