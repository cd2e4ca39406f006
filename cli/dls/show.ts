// The `railhead dls` commands that only look.

import type { AdminClient, DeadLetter, DeadLetterOrder, DeadLetterSummary, FailedGroup } from "../../client/index.ts";
import { clip, counted, formatAge, formatBytes, formatCount, formatTime, sumOf } from "../output/format.ts";
import { describeLeaderless, findStation, summariseStations } from "../lookup.ts";
import { contentOf, describeContent, MessageDecoder } from "../messages/view.ts";
import {
  alignColumns,
  answer,
  printFields,
  printTable,
  printRaw,
  remark,
  say,
  type OutputOptions,
} from "../output/output.ts";
import { withProgress } from "../output/terminal.ts";
import { type FilterOptions, filterOf, listMatching, PAGE_MAX } from "./matching.ts";

const REASON_SHOWN_MAX = 80;

interface ListOptions extends OutputOptions, FilterOptions {
  readonly sort?: DeadLetterOrder;
  readonly after: number;
  readonly limit: number;
}

async function listStations(client: AdminClient, options: ListOptions): Promise<void> {
  if (options.group !== undefined || options.after !== 0) throw new Error("--group and --after need a station.");
  if (filterOf(options) ?? options.sort) throw new Error("A filter and --sort need a station.");
  const listing = await summariseStations(client);
  const stations = listing.stations
    .map(({ name, partitions }) => ({ station: name, deadLetters: sumOf(partitions, (one) => one.deadLetters) }))
    .filter(({ deadLetters }) => deadLetters > 0);
  const rows = stations.map(({ station, deadLetters }) => [station, formatCount(deadLetters)]);
  answer(options, stations, () => printTable(["STATION", "DEAD-LETTERS"], rows, "No station has dead letters."));
  const lacking = describeLeaderless(listing);
  if (lacking !== undefined) remark(lacking);
}

function nameOf({ name, resent, redriveAtMs }: FailedGroup): string {
  if (resent) return `${name}(resent)`;
  return redriveAtMs === 0 ? name : `${name}(redrive in ${formatAge(Date.now(), redriveAtMs)})`;
}

/** It would fill the column, and leave no room for the invalid field. */
const VIOLATION_LEAD = /^(?:Schema validation failed against version \d+ of schema "[^"]+": )?/;

function rowOf({ id, partition, sequence, createdAtMs, bytes, violation, groups }: DeadLetterSummary) {
  const reason = violation === "" ? (groups[0]?.reason ?? "") : violation.replace(VIOLATION_LEAD, "Schema violation: ");
  const names = groups.map(nameOf).join(",");
  const age = formatAge(createdAtMs, Date.now());
  return [id, partition, sequence || "-", age, formatBytes(bytes), names || "-", clip(reason, REASON_SHOWN_MAX)];
}

export async function list(client: AdminClient, text: string | undefined, options: ListOptions): Promise<void> {
  if (text === undefined) return listStations(client, options);
  const { name } = await findStation(client, text);
  const header = ["ID", "PARTITION", "SEQUENCE", "AGE", "SIZE", "GROUPS", "REASON"];
  if (options.sort ?? options.reason ?? options.fromTime ?? options.toTime) {
    if (options.after !== 0)
      throw new Error("--after cannot be combined with --reason or a time. Raise --limit instead.");
    const query = { filter: filterOf(options), order: options.sort };
    return listMatching(client, name, query, options.limit || Infinity, (listed, none) =>
      answer(options, listed, () => printTable(header, listed.map(rowOf), none)),
    );
  }
  const group = options.group?.toLowerCase();
  const limit = options.limit || Infinity;
  const found: DeadLetterSummary[] = [];
  const read = async (): Promise<void> => {
    for (let after: number | undefined = options.after; after !== undefined && found.length <= limit;) {
      const page: DeadLetterSummary[] = await client.deadLetters.list(name, { after, limit: PAGE_MAX });
      found.push(...page.filter(({ groups }) => group === undefined || groups.some((one) => one.name === group)));
      after = page.at(-1)?.id;
    }
  };
  await withProgress(() => `Found ${counted(found.length, "dead letter")}`, read());
  const listed = found.slice(0, limit);
  const none = `Station ${name} has no ${group === undefined && options.after === 0 ? "" : "such "}dead letters.`;
  answer(options, listed, () => printTable(header, listed.map(rowOf), none));
  if (found.length > limit) remark(`There are more. Add --after ${listed.at(-1)?.id}, or --limit 0 for all.`);
}

function describeJourney(deadLetter: DeadLetter): string[] {
  const { producer, partition, sequence, violation, groups } = deadLetter;
  const by = producer === "" ? "" : ` by ${producer}`;
  const steps =
    violation === ""
      ? [
          [
            formatTime(deadLetter.storedAtMs),
            `Published${by}, and stored in partition ${partition} as sequence ${sequence}.`,
          ],
        ]
      : [[formatTime(deadLetter.createdAtMs), `Published${by}, and refused by the schema: ${violation}`]];
  for (const { name, deliveries, reason } of groups) {
    steps.push([
      "",
      `Group ${name} dead-lettered it after ${deliveries} ${deliveries === 1 ? "delivery" : "deliveries"}: ${reason}`,
    ]);
  }
  steps.push([formatTime(deadLetter.createdAtMs), "Kept as a dead letter."]);
  for (const { name, resent, redrives, redriveAtMs } of groups) {
    if (redrives > 0) steps.push(["", `Redriven to group ${name} ${counted(redrives, "time")}.`]);
    if (resent) steps.push(["", `Resent; group ${name} has not acknowledged it yet.`]);
    if (redriveAtMs > 0) steps.push([formatTime(redriveAtMs), `Due to be redriven to group ${name}.`]);
  }
  return alignColumns(steps).map((line) => `  ${line}`);
}

export async function show(client: AdminClient, text: string, id: number, options: OutputOptions): Promise<void> {
  const station = await findStation(client, text);
  const deadLetter = await client.deadLetters.get(station.name, id);
  if (options.output === "raw") return printRaw(deadLetter.payload);
  const message = await new MessageDecoder(client, station).decode(deadLetter);
  answer(options, { station: station.name, ...deadLetter, ...contentOf(message) }, () => {
    const { name, version } = deadLetter.schema ?? {};
    const schema = name === undefined ? "" : `${name}, ${version === 0 ? "since deleted" : `version ${version}`}`;
    printFields({
      "Dead letter": `${id}, of station ${station.name}`,
      Size: formatBytes(deadLetter.bytes),
      Schema: schema,
    });
    say(`\nJourney:\n${describeJourney(deadLetter).join("\n")}\n\nMessage:\n${describeContent(message)}\n`);
    if (deadLetter.violation === "") say(`To deliver it again: railhead dls resend ${station.name} ${id}`);
    say(`To delete it: railhead dls drop ${station.name} ${id}`);
  });
}
