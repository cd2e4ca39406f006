// The `railhead station` commands that change something.

import { isDeepStrictEqual } from "node:util";
import { RailheadError, type AdminClient, type Station } from "../../client/index.ts";
import { KEYS_MOVE } from "../../broker/base/message/partition-key.ts";
import { counted } from "../output/format.ts";
import { choosePartitions, findStation, onlyPartition } from "../lookup.ts";
import { requireUnmanaged } from "../managed.ts";
import { answer, remark, type OutputOptions } from "../output/output.ts";
import { confirm, withProgress } from "../output/terminal.ts";
import { describeTieringOff } from "../../model/summaries/tiering-off.ts";
import { describeExpiry, isInBucket, describeMessages, describeRemoval } from "./losses.ts";
import { compactsMore, describeEdits, lowersDeadLetterAge, mayLoseMessages, requestOf } from "./settings.ts";

/** It reads every message of the station, from the bucket too. */
const SUBJECT_PURGE_MS = 3_600_000;

type Options = OutputOptions & { readonly yes?: true };

async function warnOfMissingBucket(client: AdminClient, { settings }: Station): Promise<void> {
  if (!settings.tiering.enabled) return;
  // An application user may not ask.
  const status = await client.brokerStatus().catch(() => undefined);
  if (status?.hasObjectStore === false) remark("The cluster has no bucket, so expired messages stay on its disks.");
}

export async function create(client: AdminClient, name: string, options: Options): Promise<void> {
  const { station, created } = await client.stations.ensure(name, requestOf(options));
  if (!created) {
    const remedy = `To change it: railhead station edit ${station.name}`;
    throw new RailheadError("Conflict", `Station "${station.name}" exists. ${remedy}`);
  }
  const { partitions, replicas } = station.settings;
  const shape = `${counted(partitions, "partition")} of ${counted(replicas, "replica")}`;
  answer(options, station, `Created station ${station.name}, with ${shape}.`);
  await warnOfMissingBucket(client, station);
}

export async function edit(client: AdminClient, text: string, options: Options): Promise<void> {
  if (Object.keys(requestOf(options)).length === 0) {
    throw new Error("Give a setting to change, such as --max-age 7d. --help lists them.");
  }
  const { name, settings: before } = await findStation(client, text);
  await requireUnmanaged(client, "station", name);
  const request = requestOf(options, before);
  if ((request.partitions ?? 0) > before.partitions) remark(KEYS_MOVE);
  const mayLose = mayLoseMessages(before, request);
  const endsTiering = before.tiering.enabled && request.tiering?.enabled === false;
  if ((mayLose || endsTiering) && !options.yes) {
    const sentences = mayLose
      ? [`Messages of station ${name} that exceed the new limits will be deleted permanently.`]
      : [];
    if (endsTiering) sentences.push(describeTieringOff(await isInBucket(client, name)));
    if (compactsMore(before, request))
      sentences.push(`That includes the older messages of each ${request.compaction?.by}.`);
    if (lowersDeadLetterAge(before, request))
      sentences.push(await describeExpiry(client, name, request.deadLetter?.maxAgeMs ?? 0));
    await confirm(options, sentences.join(" "));
    // The request repeats settings that no flag names, which may have changed while the question waited.
    if (!isDeepStrictEqual((await client.stations.get(name)).settings, before))
      throw new RailheadError(
        "Conflict",
        `Station ${name} was changed by someone else in the meantime. Run the command again.`,
      );
  }
  const station = await client.stations.update(name, request);
  const edits = describeEdits(before, station.settings).map((line) => `\n  ${line}`);
  const isSame = isDeepStrictEqual(before, station.settings);
  answer(options, station, isSame ? `Station ${name} is unchanged.` : `Changed station ${name}.${edits.join("")}`);
  await warnOfMissingBucket(client, station);
}

export async function purge(
  client: AdminClient,
  text: string,
  options: Options & { readonly partition?: number; readonly subject?: string },
): Promise<void> {
  const station = await findStation(client, text);
  const { partition, subject } = options;
  choosePartitions(station, partition);
  const where = `${partition === undefined ? "" : `partition ${partition} of `}station ${station.name}`;
  if (subject !== undefined)
    await confirm(options, `This removes the messages of ${where} whose subject matches ${subject}.`);
  else if (!options.yes) {
    await confirm(options, `This empties ${where} of its ${await describeMessages(client, station.name, partition)}.`);
  }
  const purging =
    subject === undefined
      ? client.stations.purge(station.name, partition)
      : client.stations.purgeSubject(station.name, subject, partition, { timeoutMs: SUBJECT_PURGE_MS });
  const purged = await withProgress(() => `Purging ${where}`, purging);
  answer(options, { station: station.name, partition, purged }, `Removed ${counted(purged, "message")} from ${where}.`);
}

export async function deleteMessage(
  client: AdminClient,
  text: string,
  options: Options & { readonly partition?: number; readonly sequence: number },
): Promise<void> {
  const station = await findStation(client, text);
  const { sequence } = options;
  const target = { station: station.name, partition: onlyPartition(station, options.partition) };
  const message = `message ${sequence} of partition ${target.partition} of station ${station.name}`;
  await confirm(options, `This removes ${message} permanently.`);
  await client.messages.delete(target, sequence);
  answer(options, { ...target, deleted: sequence }, `Removed ${message}.`);
}

export async function remove(client: AdminClient, text: string, options: Options): Promise<void> {
  const station = await findStation(client, text);
  const { name } = station;
  await requireUnmanaged(client, "station", name);
  if (!options.yes) await confirm(options, await describeRemoval(client, station));
  await client.stations.remove(name);
  answer(options, { deleted: name }, `Deleted station ${name}.`);
}
