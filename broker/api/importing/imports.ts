// The calls of `railhead import`: those that read a cluster without changing it, and those that fill another.

import { isDeepStrictEqual } from "node:util";
import { managedGroupName } from "../../../model/settings/index.ts";
import type { Access } from "../../auth/access.ts";
import { checkInteger } from "../../base/arguments.ts";
import { copiesAnything } from "../../base/copy-settings.ts";
import { BrokerError } from "../../base/errors.ts";
import { NO_PASSWORD, parseName, parseUserName, ROOT_USER, withUserEdit } from "../../catalog/state/index.ts";
import { activeVersionOf, checkAnnotation, parseAnyGroupName, type Schema } from "../../catalog/state/index.ts";
import type { Imports, Messages, PartitionRef } from "../../contract/index.ts";
import { REMOVALS_AT_ONCE } from "../../partition/importing/removals.ts";
import type { PartitionAddress } from "../../partition/rpc/address.ts";
import { DEAD_LETTERS_PER_ENTRY, MessagePacker, PackedReader, STAMP_BYTES } from "../../partition/state/index.ts";
import { BARRIER_ENDS_MAX } from "../../partition/state/index.ts";
import { isAcceptedHash } from "../../platform/password-hashes.ts";
import { diskFullRefusal } from "../../publish/forwarder.ts";
import type { Publishing } from "../../publish/publishing.ts";
import type { Replicator } from "../../replication/index.ts";
import { LEADER_TIMEOUT_MS, transferMsOf } from "../../replication/rpc/requests.ts";
import type { KafkaOffsetsDependencies } from "../groups/kafka-offsets.ts";
import { deadLetterIdOf } from "../messages/dead-letter-queries.ts";
import { checkQuotaEdit, type QuotaEditDependencies } from "../quota-edits.ts";
import { stationsOf, type StationsDependencies } from "../stations/stations.ts";
import { describeUserChange } from "../users.ts";
import { fromPortable, rangesOf, toPortable } from "./portable-groups.ts";
import { requireValid, runsOf } from "./runs.ts";
import { readScramKeys, readStoredSchema } from "./stored-forms.ts";

const EXPORTED_MESSAGES = 10_000;
const REASON_LENGTH_MAX = 4096;

export interface ImportsDependencies extends KafkaOffsetsDependencies, StationsDependencies, QuotaEditDependencies {
  readonly replicator: Replicator;
  readonly publishing: Publishing;
}

export function importsOf(deps: ImportsDependencies, access: Access, messages: Messages): Imports {
  const { catalog, partitions, platform } = deps;

  async function authorise(): Promise<void> {
    await catalog.sync();
    access.requireManager("import");
    await catalog.requireNewestFormat("An import");
  }

  async function destination({ station, partition }: PartitionRef): Promise<PartitionAddress> {
    const name = parseName("station", station);
    await authorise();
    access.require("write", name);
    return partitions.address(catalog.state.station(name), partition);
  }

  async function source({ station, partition }: PartitionRef): Promise<PartitionAddress> {
    const name = parseName("station", station);
    await catalog.sync();
    access.require("browse", name);
    return partitions.address(catalog.state.station(name), partition);
  }

  function audit(action: string, { station, partition }: PartitionAddress): Promise<void> {
    return catalog.recordAuditEvent(access.auditEvent(action, "station", station, `partition ${partition}`));
  }

  function sending(address: PartitionAddress, records: Buffer) {
    const refusal = diskFullRefusal(deps.replicator, address) ?? deps.quotas.storedBytesRefusal(access, address);
    if (refusal) throw refusal;
    const holdMs = transferMsOf(records.length);
    return { bytes: [records], holdMs, timeoutMs: LEADER_TIMEOUT_MS + holdMs };
  }

  const describe = async (address: PartitionAddress) => (await address.ask("exportPartition", () => ({}))).value;

  return {
    async exportCatalog() {
      await catalog.sync();
      access.requireObserver("export the catalog");
      const stations = [...catalog.state.stations.values()].filter(({ name }) => access.may("use", name));
      const users = access.username === ROOT_USER ? [...catalog.state.users.values()] : [];
      return {
        stations: stations.map(({ name, settings: { annotation, copying } }) => ({
          name,
          annotation,
          copies: copiesAnything(copying),
        })),
        passwords: users
          .filter(({ passwordHash }) => passwordHash !== NO_PASSWORD)
          .map(({ name, passwordHash, scram }) => ({
            user: name,
            hash: passwordHash,
            scramKeys: scram && JSON.stringify(scram),
          })),
      };
    },
    async exportSchema({ name }) {
      await catalog.sync();
      access.requireObserver("export a schema");
      return { schema: JSON.stringify(catalog.state.schema(parseName("schema", name))) };
    },
    async importSchema({ schema: json }) {
      await authorise();
      const schema = await readStoredSchema(deps.publishing.pacer, json);
      const before = catalog.state.schemas.get(schema.name);
      if (isDeepStrictEqual(before, schema)) return;
      // A resource states only these, so a managed schema may be given its history and its ids.
      const declared = (one: Schema): unknown => [one.type, one.compatibility, activeVersionOf(one).definition];
      if (before && !isDeepStrictEqual(declared(before), declared(schema)))
        access.requireUnmanaged("schema", schema.name);
      await catalog.change(
        { op: "changeRegistry", command: { action: "adopt", schema } },
        access.auditEvent("import", "schema", schema.name, `${schema.versions.length} version(s)`),
      );
    },
    async exportPartition(target) {
      const exported = await describe(await source(target));
      const groups = exported.groups.map((group) => toPortable(catalog.state, group));
      return { ...exported, groups, barriers: exported.barriers.map(({ from, ends }) => ({ from, ends: [...ends] })) };
    },
    async exportRemovals({ from, ...target }) {
      const address = await source(target);
      checkInteger("The first sequence", from, 0);
      const { removed, next } = (await address.ask("exportRemovals", () => ({ from }))).value;
      return { removed: removed.flat(), next };
    },
    async exportDeadLetterKeys({ from, ...target }) {
      const address = await source(target);
      checkInteger("The first number", from, 0);
      const page = (await address.ask("exportDeadLetterKeys", () => ({ from }))).value;
      const deadLetters = page.deadLetters.map((key) => ({ ...key, id: deadLetterIdOf(address, key.number) }));
      return { ...page, deadLetters, skipped: page.skipped.flat() };
    },
    async exportMessages({ from, ...target }) {
      const fetched = await messages.fetch(target, { from: { sequence: from }, maxMessages: EXPORTED_MESSAGES });
      const packer = new MessagePacker(fetched.bytesMax + fetched.count * STAMP_BYTES);
      for (const { sequence, count, timeMs, records } of fetched.batches)
        for (let place = 0, at = 0; place < count; place++)
          at = packer.addRecord(sequence + place, timeMs, records, at);
      return { messages: packer.packed, next: fetched.next };
    },
    async importStation({ name, settings, annotation }) {
      await authorise();
      const request = { ...settings, annotation: checkAnnotation(annotation) };
      const { station } = await stationsOf(deps, access).ensure(name, request);
      if (annotation === "" || station.settings.annotation !== "") return;
      access.require("write", station.name);
      // No resource has a field for it, so a managed station may be given one too.
      await catalog.change(
        { op: "updateStation", name: station.name, settings: { annotation } },
        access.auditEvent("update", "station", station.name, "annotation, by an import"),
      );
    },
    async importUser({ user: { name: text, type, permissions, quotas }, passwordHash, scramKeys }) {
      await authorise();
      const name = parseUserName(text);
      if (name === ROOT_USER) throw new BrokerError("InvalidArgument", "Root cannot be imported.");
      if (passwordHash !== undefined && !isAcceptedHash(passwordHash))
        throw new BrokerError("InvalidArgument", `The password hash of user "${name}" is of an unknown kind or cost.`);
      access.requireUnmanaged("user", name);
      const before = catalog.state.users.get(name);
      const lists = permissions ? { ...permissions, admin: permissions.admin ?? [] } : undefined;
      const user = withUserEdit(name, before, { type, quotas: quotas ?? {}, ...(lists && { permissions: lists }) });
      const keys = passwordHash !== undefined && scramKeys !== undefined && { scram: readScramKeys(scramKeys) };
      await checkQuotaEdit(deps, access, before, user);
      const hasNewPassword = before && passwordHash !== undefined && passwordHash !== before.passwordHash;
      const detail = [hasNewPassword && "a new password", describeUserChange(before, user)].filter(Boolean).join(", ");
      await catalog.change(
        { op: "putUser", user, passwordHash: passwordHash ?? (before ? null : NO_PASSWORD), ...keys },
        access.auditEvent("import", "user", name, detail),
      );
    },
    async beginImport({ keysMayHaveMoved = false, ...target }) {
      const address = await destination(target);
      if ((await describe(address)).phase !== "own") await audit("import", address);
      await address.ask("beginImport", () => ({ keysMayHaveMoved }));
    },
    async importMessages(request) {
      const address = await destination(request);
      const { from, next, keepFrom } = request;
      const { runs, records } = runsOf(request, platform.clock.now());
      const options = sending(address, records);
      const lease = platform.memory.input.charge(records.length);
      try {
        return { next: (await address.ask("importMessages", () => ({ from, next, keepFrom, runs }), options)).value };
      } finally {
        lease.release();
      }
    },
    async importGroup({ group: portable, ...target }) {
      const address = await destination(target);
      const group = await fromPortable(deps, access, address.station, portable);
      const keepsDefinition = catalog.state.managerOf("group", managedGroupName(address.station, group.group)) !== "";
      await address.ask("importGroup", () => ({ ...group, keepsDefinition }));
    },
    async importRemovals({ removed: ends, groups, ...target }) {
      const address = await destination(target);
      // What a restore has skipped may split some of a reply's ranges.
      checkInteger("The number of ranges and groups", (ends.length >> 1) + groups.length, 0, 2 * REMOVALS_AT_ONCE);
      const request = { removed: rangesOf("The removed sequences", ends), groups: groups.map(parseAnyGroupName) };
      for (;;) {
        const { messages: held, hasMore } = (await address.ask("importRemovals", () => request)).value;
        if (!hasMore) return { messages: held };
      }
    },
    async importBarriers({ barriers, ...target }) {
      const address = await destination(target);
      const count = catalog.state.station(address.station).placements.length;
      checkInteger("The number of barriers' ends", barriers.flatMap(({ ends }) => ends).length, 0, BARRIER_ENDS_MAX);
      for (const [place, { from, ends }] of barriers.entries()) {
        checkInteger("A barrier's sequence", from, (barriers[place - 1]?.from ?? 0) + 1);
        checkInteger("The number of a barrier's ends", ends.length, 1, count);
      }
      await address.ask("importBarriers", () => ({ barriers }));
    },
    async importDeadLetters({ deadLetters: given, ...target }) {
      const address = await destination(target);
      checkInteger("The number of dead letters", given.length, 0, DEAD_LETTERS_PER_ENTRY);
      const nowMs = platform.clock.now();
      const records: Buffer[] = [];
      const deadLetters = given.map(({ id, createdAtMs, violation, failures, message: packed }) => {
        const message = new PackedReader(packed);
        if (!message.next() || (message.sequence === 0) !== (failures.length === 0))
          throw new BrokerError("InvalidArgument", `Dead letter ${id} needs a message, and groups or the sequence 0.`);
        requireValid(message, nowMs);
        records.push(packed.subarray(message.at, message.end));
        const byName = new Map(failures.map((failure) => [parseName("group", failure.name), failure]));
        return {
          id,
          sequence: message.sequence,
          createdAtMs: Math.min(createdAtMs, Math.floor(nowMs)),
          storedAtMs: message.timeMs,
          violation: violation.slice(0, REASON_LENGTH_MAX),
          failures: [...byName].map(([name, { reason, deliveries }]) => ({
            name,
            reason: reason.slice(0, REASON_LENGTH_MAX),
            deliveries,
          })),
        };
      });
      await address.ask("importDeadLetters", () => ({ deadLetters }), sending(address, Buffer.concat(records)));
    },
    async importDeadLetterRemovals({ deadLetters, ...target }) {
      const address = await destination(target);
      checkInteger("The number of dead letters", deadLetters.length, 0, DEAD_LETTERS_PER_ENTRY);
      for (const { number } of deadLetters) checkInteger("A dead letter's number", number, 1);
      await address.ask("importDeadLetterRemovals", () => ({ deadLetters }));
    },
    async openImport({ barrierEnds = [], ...target }) {
      const address = await destination(target);
      const count = catalog.state.station(address.station).placements.length;
      checkInteger("The number of a barrier's ends", barrierEnds.length, 0, count);
      for (const end of barrierEnds) checkInteger("A barrier's end", end, 1);
      const wasClosed = (await describe(address)).phase === "closed";
      if (wasClosed) await audit("promote", address);
      await address.ask("openImport", () => ({ barrierEnds }));
      return { wasClosed };
    },
  };
}
