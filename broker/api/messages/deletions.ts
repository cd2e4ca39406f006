// Purges stations, and deletes single messages and those of a subject. All take the rights of a purge, and are audited as one.

import { checkInteger } from "../../base/arguments.ts";
import { BrokerError } from "../../base/errors.ts";
import { isLiteralSubject } from "../../base/message/subjects.ts";
import { streamRefusal } from "../../base/refusals/stream-refusals.ts";
import type { Access } from "../../auth/access.ts";
import { CONSUMED_PURGE_DETAIL } from "../../catalog/state/audit.ts";
import type { CatalogReplica } from "../../catalog/replica.ts";
import { parseName, parseSubjects, type Station } from "../../catalog/state/index.ts";
import type { PurgeBound, Stations } from "../../contract/index.ts";
import type { PartitionAddress } from "../../partition/rpc/address.ts";
import { BUCKET_HOLD_MS } from "../../partition/rpc/requests.ts";
import { awaitPurgeInBucket, type TierDeletionDependencies } from "../stations/tier-deletions.ts";

export function deletionsOf(
  deps: TierDeletionDependencies & { readonly catalog: CatalogReplica },
  access: Access,
): Pick<Stations, "purge" | "deleteMessage" | "purgeSubject"> {
  const { catalog, partitions } = deps;

  async function currentName(text: string): Promise<string> {
    const name = parseName("station", text);
    await catalog.sync();
    return name;
  }

  /** The station, unless its rules forbid this way of removing messages. */
  function permitting(name: string, rule: "denyDelete" | "denyPurge"): Station {
    const station = catalog.state.station(name);
    const { stream } = station.settings;
    if (stream?.sealed) throw streamRefusal("sealed");
    if (stream?.[rule]) throw streamRefusal(rule === "denyDelete" ? "deleteDenied" : "purgeDenied");
    return station;
  }

  const addressesOf = (station: Station, partition: number | undefined): PartitionAddress[] =>
    partition === undefined ? partitions.addresses(station) : [partitions.address(station, partition)];

  return {
    async purge(text, partition, bound) {
      const name = await currentName(text);
      access.requireStationAdmin("purge", name);
      const addresses = addressesOf(permitting(name, "denyPurge"), partition);
      const found = await Promise.all(
        addresses.map(async (address) => ({ address, ...(await extentOf(address, bound)) })),
      );
      if (found.every(({ isEmpty }) => isEmpty)) return 0;
      const ends = found.map(({ address, before }) => [address.raftGroup, before] as const);
      const isFormat2 = await catalog.hasNewestFormat();
      const detail =
        isFormat2 && bound && "before" in bound && found.every(({ isConsumed }) => isConsumed)
          ? CONSUMED_PURGE_DETAIL
          : [partition === undefined ? [] : `partition ${partition}`, describeBound(bound)].flat().join(", ");
      await catalog.change(
        isFormat2 ? { op: "beginPurge", name, ends } : { op: "note" },
        access.auditEvent("purge", "station", name, detail),
      );
      const purged = await Promise.all(found.map(({ address, before }) => address.ask("purge", () => ({ before }))));
      await awaitPurgeInBucket(deps, addresses);
      return purged.reduce((sum, { value }) => sum + value, 0);
    },
    async deleteMessage({ station: text, partition }, sequence) {
      checkInteger("The sequence", sequence, 1);
      const name = await currentName(text);
      access.requireStationAdmin("purge", name);
      await catalog.requireNewestFormat("Deleting a message");
      const address = partitions.address(permitting(name, "denyDelete"), partition);
      // The deletion itself cannot tell, since it may be a repeat of one that took effect.
      if (!(await address.ask("hasMessage", () => ({ sequence }))).value)
        throw new BrokerError("MessageNotFound", `There is no message ${sequence} in ${address.description}.`);
      const detail = `message ${sequence} of partition ${partition}`;
      await catalog.recordAuditEvent(access.auditEvent("purge", "station", name, detail));
      await address.ask("deleteMessage", () => ({ sequence }));
      await awaitPurgeInBucket(deps, [address]);
    },
    async purgeSubject(text, subject, partition, bound) {
      parseSubjects([subject]);
      const name = await currentName(text);
      // An object store's client does this whenever it replaces or deletes an object.
      const allowsRollups = catalog.state.stations.get(name)?.settings.stream?.allowRollups === true;
      const isAsRollup = allowsRollups && isLiteralSubject(subject) && access.may("write", name);
      if (!isAsRollup) access.requireStationAdmin("purge", name);
      await catalog.requireNewestFormat("Purging a subject");
      const addresses = addressesOf(permitting(name, "denyPurge"), partition);
      const where = `subject ${subject}${partition === undefined ? "" : ` of partition ${partition}`}`;
      const detail = [where, describeBound(bound)].flat().join(", ");
      if (!isAsRollup) await catalog.recordAuditEvent(access.auditEvent("purge", "station", name, detail));
      let count = 0;
      // One at a time, since each partition may read all its messages.
      for (const address of addresses) count += await purgeIn(address, subject, bound);
      await awaitPurgeInBucket(deps, addresses);
      return count;
    },
  };
}

function describeBound(bound: PurgeBound | undefined): string[] {
  if (!bound) return [];
  return ["keep" in bound ? `keeping ${bound.keep}` : `before sequence ${bound.before}`];
}

/** Where a purge ends. A fixed sequence keeps a repeated request from taking later messages. */
async function extentOf(
  address: PartitionAddress,
  bound: PurgeBound | undefined,
  subject?: string,
): Promise<{ before: number; isEmpty: boolean; isConsumed: boolean }> {
  const { firstSequence, lastSequence, groups } = (await address.ask("describe", () => ({}))).value;
  let before = lastSequence + 1;
  if (bound && "keep" in bound) {
    const request = { subject, count: checkInteger("The number to keep", bound.keep, 1) };
    before = (await address.ask("firstOfLast", () => request, { holdMs: BUCKET_HOLD_MS })).value;
  } else if (bound) {
    before = Math.min(before, checkInteger("The sequence to purge up to", bound.before, 0));
  }
  const isConsumed = groups.length > 0 && groups.every(({ ackFloor }) => ackFloor >= before - 1);
  return { before, isEmpty: before <= firstSequence, isConsumed };
}

async function purgeIn(address: PartitionAddress, subject: string, bound: PurgeBound | undefined): Promise<number> {
  const { before } = await extentOf(address, bound, subject);
  let count = 0;
  for (let next = 1; next < before;) {
    const request = { subject, from: next, before };
    const { value } = await address.ask("purgeSubject", () => request, { holdMs: BUCKET_HOLD_MS });
    count += value.count;
    next = value.next;
  }
  return count;
}
