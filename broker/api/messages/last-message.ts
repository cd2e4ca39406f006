// Finds a station's newest message with a key or a subject, in whichever partitions may have it.

import { crc32 } from "node:zlib";
import { KEY_HASHES } from "../../../model/settings/choices.ts";
import { BrokerError } from "../../base/errors.ts";
import { partitionOfKey } from "../../base/message/partition-key.ts";
import type { CatalogReplica } from "../../catalog/replica.ts";
import { withPassedVersions } from "../../catalog/schema-stamps.ts";
import type { Station } from "../../catalog/state/index.ts";
import { HEADER_BYTES_MAX, type LastMessage, type LastQuery } from "../../contract/index.ts";
import type { PartitionDirectory } from "../../partition/rpc/directory.ts";
import { BUCKET_HOLD_MS } from "../../partition/rpc/requests.ts";
import { idAt } from "../../partition/state/index.ts";
import { messageAt } from "./browsed-page.ts";

/** Each may have to search its messages. */
const PARTITIONS_AT_ONCE = 4;

/**
 * The partitions to ask first. Kafka and Memphis clients ignore the station's `keyHash`, so two clients may have written one
 * key to different partitions. With an index it is cheap to compare them; without one, each partition would be scanned.
 */
function likelyPartitions({ placements: { length: count }, settings }: Station, key: Buffer): number[] {
  if (settings.compaction?.by !== "key") return [partitionOfKey(key, count, settings.keyHash)];
  const ofLibrdkafka = (crc32(key) % count) + 1;
  return [...new Set([ofLibrdkafka, ...KEY_HASHES.map((hash) => partitionOfKey(key, count, hash))])];
}

export async function lastMessageOf(
  { catalog, partitions }: { readonly catalog: CatalogReplica; readonly partitions: PartitionDirectory },
  station: Station,
  { key, subject, partition }: LastQuery,
): Promise<LastMessage> {
  if ((key === undefined) === (subject === undefined))
    throw new BrokerError("InvalidArgument", "Give either a key or a subject.");
  const by = key === undefined ? "subject" : "key";
  const wanted = Buffer.from(key ?? Buffer.from(subject ?? ""));
  if (wanted.length > HEADER_BYTES_MAX)
    throw new BrokerError("InvalidArgument", `No message has a ${by} of ${wanted.length} bytes.`);
  if (subject?.split(".").some((token) => token === "*" || token === ">"))
    throw new BrokerError("InvalidArgument", "The last message is found by a subject without wildcards.");

  async function newestIn(numbers: readonly number[]) {
    let newest;
    for (let at = 0; at < numbers.length; at += PARTITIONS_AT_ONCE) {
      const asked = numbers.slice(at, at + PARTITIONS_AT_ONCE).map(async (number) => {
        const options = { bytes: [wanted], holdMs: BUCKET_HOLD_MS };
        const { value, bytes } = await partitions.address(station, number).ask("last", () => ({ by }), options);
        const [record] = bytes;
        return value && record && { ...value, partition: number, id: idAt(record, 0), ...messageAt(record, 0) };
      });
      for (const found of await Promise.all(asked)) if (found && found.timeMs >= (newest?.timeMs ?? 0)) newest = found;
    }
    return newest;
  }

  const all = station.placements.map((_, place) => place + 1);
  const first = partition === undefined ? (key ? likelyPartitions(station, wanted) : all) : [partition];
  // A producer may choose any partition, and adding partitions moves keys.
  const others = partition === undefined ? all.filter((one) => !first.includes(one)) : [];
  const found = (await newestIn(first)) ?? (await newestIn(others));
  const [message] = found ? await withPassedVersions(catalog, station.name, [found]) : [];
  if (message) return message;
  throw new BrokerError("MessageNotFound", `Station "${station.name}" has no message with that ${by}.`);
}
