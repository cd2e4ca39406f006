// The `railhead group` commands that change something.

import { RailheadError, type AdminClient, type Position } from "../../client/index.ts";
import { describeMove, moveOf, sumOfMoves } from "../../model/summaries/group-move.ts";
import { counted, formatTime } from "../output/format.ts";
import { choosePartitions, findStation, requireOnePartition } from "../lookup.ts";
import { answer, type OutputOptions } from "../output/output.ts";
import { confirm, withProgress } from "../output/terminal.ts";
import { parseTime } from "../values.ts";
import { findChangeableGroup, findGroup } from "./summary.ts";

type Options = OutputOptions & { readonly yes?: true };

interface ResetOptions extends Options {
  readonly toSequence?: number;
  readonly toTime?: string;
  readonly toStart?: true;
  readonly toEnd?: true;
  readonly partition?: number;
}

function targetOf({ toSequence, toTime, toStart, toEnd }: ResetOptions): { to: Position; words: string } {
  if (toSequence !== undefined) return { to: { sequence: toSequence }, words: `sequence ${toSequence}` };
  if (toStart) return { to: { sequence: 1 }, words: "the start" };
  if (toEnd) return { to: { last: 0 }, words: "the end" };
  if (toTime === undefined) throw new Error("Give the new position: --to-sequence, --to-time, --to-start or --to-end.");
  const timeMs = parseTime("--to-time", toTime, Date.now());
  return { to: { timeMs }, words: timeMs === 0 ? "the start" : formatTime(timeMs) };
}

export async function reset(client: AdminClient, text: string, name: string, options: ResetOptions): Promise<void> {
  const { to, words } = targetOf(options);
  const { partition, toSequence } = options;
  const found = await findStation(client, text);
  const station = found.name;
  const chosen = choosePartitions(found, partition);
  const group = findChangeableGroup(station, await client.stations.partitions(station), name);
  const parts = group.partitions.filter((part) => chosen.includes(part.partition));
  const [first] = parts;
  if (!first) throw new RailheadError("GroupNotFound", `Group "${group.name}" is not in partition ${partition}.`);
  requireOnePartition("--to-sequence", toSequence, parts);
  if (toSequence !== undefined && toSequence > first.lastSequence + 1) {
    throw new Error(`The last sequence is ${first.lastSequence}. To skip all stored messages, use --to-end.`);
  }

  const where = `${partition === undefined ? "" : `partition ${partition} of `}station ${station}`;
  if (!options.yes) {
    const moves = [];
    for (const part of parts) {
      const target = { station, partition: part.partition };
      moves.push(await moveOf((request) => client.messages.browse(target, request), part, to));
    }
    await confirm(
      options,
      `This moves group ${group.name} to ${words} in ${where}. ${describeMove(sumOfMoves(moves))}`,
    );
  }
  await withProgress(() => "Resetting", client.groups.reset(station, group.name, to, partition));
  const after = findGroup(station, await client.stations.partitions(station), group.name);
  const lag = counted(after.lag, "message");
  answer(options, after, `Moved group ${group.name} to ${words} in ${where}. Its lag is ${lag}.`);
}

export async function skip(
  client: AdminClient,
  text: string,
  name: string,
  options: Options & { readonly sequence: number; readonly partition?: number },
): Promise<void> {
  const { sequence } = options;
  const found = await findStation(client, text);
  const station = found.name;
  const chosen = choosePartitions(found, options.partition);
  const group = findGroup(station, await client.stations.partitions(station), name);
  const [part, another] = group.partitions.filter(({ partition }) => chosen.includes(partition));
  if (!part)
    throw new RailheadError("GroupNotFound", `Group "${group.name}" is not in partition ${options.partition}.`);
  if (another) throw new Error("Each partition has its own sequences. Give --partition.");
  const { partition } = part;
  const message = `message ${sequence} of ${found.settings.partitions > 1 ? `partition ${partition} of ` : ""}station ${station}`;
  await confirm(options, `This makes ${message} a dead letter of group ${group.name}.`);
  await withProgress(() => "Skipping", client.groups.skip(station, group.name, sequence, partition));
  const done = `Group ${group.name} skipped ${message}. To see it: railhead dls list ${station}`;
  answer(options, { station, group: group.name, partition, skipped: sequence }, done);
}

export async function remove(client: AdminClient, text: string, name: string, options: Options): Promise<void> {
  const { name: station } = await findStation(client, text);
  const group = findChangeableGroup(station, await client.stations.partitions(station), name);
  const loss = `its position, with ${counted(group.lag + group.scheduled, "message")} still to settle`;
  await confirm(options, `This deletes group ${group.name} of station ${station} and ${loss}.`);
  await client.groups.remove(station, group.name);
  answer(options, { station, deleted: group.name }, `Deleted group ${group.name} of station ${station}.`);
}
