// Deletes single messages, and those of a subject. Both take the rights of a purge, and are audited as one.

import { checkInteger } from "../base/arguments.ts";
import { BrokerError } from "../base/errors.ts";
import type { Access } from "../auth/access.ts";
import type { CatalogReplica } from "../catalog/replica.ts";
import { parseName, parseSubjects, type Station } from "../catalog/state/index.ts";
import type { Stations } from "../contract/index.ts";
import type { PartitionAddress } from "../partition/rpc/address.ts";
import { BUCKET_HOLD_MS } from "../partition/rpc/requests.ts";
import { awaitPurgeInBucket, type TierDeletionDependencies } from "./tier-deletions.ts";

export function deletionsOf(
  deps: TierDeletionDependencies & { readonly catalog: CatalogReplica },
  access: Access,
): Pick<Stations, "deleteMessage" | "purgeSubject"> {
  const { catalog, partitions } = deps;

  async function administered(text: string, feature: string): Promise<Station> {
    const name = parseName("station", text);
    await catalog.sync();
    access.requireStationAdmin("purge", name);
    await catalog.requireNewestFormat(feature);
    return catalog.state.station(name);
  }

  return {
    async deleteMessage({ station: text, partition }, sequence) {
      checkInteger("The sequence", sequence, 1);
      const station = await administered(text, "Deleting a message");
      const address = partitions.address(station, partition);
      // The deletion itself cannot tell, since it may be a repeat of one that took effect.
      if (!(await address.ask("hasMessage", () => ({ sequence }))).value)
        throw new BrokerError("MessageNotFound", `There is no message ${sequence} in ${address.description}.`);
      const detail = `message ${sequence} of partition ${partition}`;
      await catalog.recordAuditEvent(access.auditEvent("purge", "station", station.name, detail));
      await address.ask("deleteMessage", () => ({ sequence }));
      await awaitPurgeInBucket(deps, [address]);
    },
    async purgeSubject(text, subject, partition) {
      parseSubjects([subject]);
      const station = await administered(text, "Purging a subject");
      const addresses =
        partition === undefined ? partitions.addresses(station) : [partitions.address(station, partition)];
      const detail = `subject ${subject}${partition === undefined ? "" : ` of partition ${partition}`}`;
      await catalog.recordAuditEvent(access.auditEvent("purge", "station", station.name, detail));
      let count = 0;
      // One at a time, since each partition reads all its messages.
      for (const address of addresses) count += await purgeIn(address, subject);
      await awaitPurgeInBucket(deps, addresses);
      return count;
    },
  };
}

async function purgeIn(address: PartitionAddress, subject: string): Promise<number> {
  // A fixed end keeps a repeated request from taking later messages.
  const before = (await address.ask("describe", () => ({}))).value.lastSequence + 1;
  let count = 0;
  for (let next = 1; next < before;) {
    const request = { subject, from: next, before };
    const { value } = await address.ask("purgeSubject", () => request, { holdMs: BUCKET_HOLD_MS });
    count += value.count;
    next = value.next;
  }
  return count;
}
