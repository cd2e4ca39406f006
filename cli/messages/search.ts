// `railhead station search` and `journey`.

import type { AdminClient, Journey, SearchQuery } from "../../client/index.ts";
import { findStation, onlyPartition } from "../lookup.ts";
import { escapeLine } from "../output/escape.ts";
import { counted, formatTime } from "../output/format.ts";
import {
  answer,
  EXIT_BAD_NEWS,
  type OutputOptions,
  printFields,
  printTable,
  remark,
  say,
  write,
} from "../output/output.ts";
import { withProgress } from "../output/terminal.ts";
import { parseBase64, parseHeader, parseTime } from "../values.ts";
import { printerFor } from "./view.ts";

const STEP_MESSAGES = 1000;
/** A search that finds at most so many shows the journey of each. */
const JOURNEYS_MAX = 10;

interface SearchOptions extends OutputOptions {
  readonly key?: string;
  readonly keyBase64?: string;
  readonly id?: string;
  readonly subject?: string;
  readonly header?: readonly string[];
  readonly text?: string;
  readonly field?: readonly string[];
  readonly fromTime?: string;
  readonly toTime?: string;
  readonly partition?: number;
  readonly limit: number;
}

function parseField(text: string): { path: string; value: string } {
  const at = text.indexOf("=");
  if (at < 1) throw new Error("--field needs a path and a value, such as customer.id=7781.");
  return { path: text.slice(0, at), value: text.slice(at + 1) };
}

function queryOf({ key, keyBase64, id, subject, header, text, field, fromTime, toTime }: SearchOptions): SearchQuery {
  const textKey = key === undefined ? key : Buffer.from(key);
  const query = {
    key: keyBase64 === undefined ? textKey : parseBase64("--key-base64", keyBase64),
    id,
    subject,
    headers: header?.map((one) => parseHeader("--header", one)),
    text,
    fields: field?.map(parseField),
    fromMs: fromTime === undefined ? undefined : parseTime("--from-time", fromTime, Date.now()),
    toMs: toTime === undefined ? undefined : parseTime("--to-time", toTime, Date.now()),
  };
  if (Object.values(query).some((value) => value !== undefined)) return query;
  throw new Error("Give a search condition: --key, --id, --subject, --header, --text, --field or a time.");
}

const stateOf = (state: string): string => state.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`);
const producerOf = ({ user, producer }: Journey): string =>
  [user ? `user ${user}` : "a user that is not recorded", producer && `as ${producer}`].filter(Boolean).join(" ");

export async function search(client: AdminClient, name: string, options: SearchOptions): Promise<void> {
  const query = { ...queryOf(options), partition: options.partition };
  const station = await findStation(client, name);
  const print = printerFor(client, station, options.output);
  const limit = options.limit || Infinity;
  let [found, searched, undecoded, percent, isWhole] = [0, 0, 0, 0, true];
  let cursor: string | undefined;
  const progress = (): string => `Searched ${percent}%, and found ${counted(found, "message")}`;
  async function run(): Promise<void> {
    while (cursor !== "" && found < limit) {
      const request = { query, cursor, limit: Math.min(STEP_MESSAGES, limit - found) };
      const step = await client.messages.search(station.name, request);
      ({ cursor, percent } = step);
      [found, searched, undecoded] = [
        found + step.messages.length,
        searched + step.searched,
        undecoded + step.undecoded,
      ];
      for (const problem of step.problems) remark(problem);
      isWhole &&= step.problems.length === 0;
      if (options.output !== "text" || found > JOURNEYS_MAX) {
        if (!(await print(step.messages))) return;
        continue;
      }
      for (const message of step.messages) {
        const target = { station: station.name, partition: message.partition };
        const line = await client.messages.journey(target, message.sequence).then(
          (one) =>
            [`produced by ${producerOf(one)}`, ...one.groups.map((g) => `${g.name}: ${stateOf(g.state)}`)].join("; "),
          (error: Error) => `no journey: ${error.message}`,
        );
        if (!(await print([message])) || !(await write(`  (${escapeLine(line)})\n`))) return;
      }
    }
  }
  await withProgress(progress, run());
  if (undecoded > 0) remark(`Could not decompress or decode ${counted(undecoded, "payload")}, which may match.`);
  const among = `Found ${counted(found, "message")} among`;
  if (cursor !== "") remark(`Stopped at ${counted(found, "message")}, and there may be more. Add --limit 0 for all.`);
  else if (isWhole && undecoded === 0) remark(`${among} ${searched.toLocaleString("en")}.`);
  else remark(`${among} those that could be read. The search is incomplete.`);
  if (!isWhole || undecoded > 0) process.exitCode = EXIT_BAD_NEWS;
}

export async function journey(
  client: AdminClient,
  name: string,
  options: OutputOptions & { readonly sequence: number; readonly partition?: number },
): Promise<void> {
  const station = await findStation(client, name);
  const target = { station: station.name, partition: onlyPartition(station, options.partition) };
  const found = await client.messages.journey(target, options.sequence);
  answer(options, { ...target, sequence: options.sequence, ...found }, () => {
    const { schema, storedAtMs, groups } = found;
    printFields({
      "Produced by": producerOf(found),
      Stored: formatTime(storedAtMs),
      Schema: schema ? `${schema.name}, ${schema.version === 0 ? "since deleted" : `version ${schema.version}`}` : "",
    });
    say("");
    const rows = groups.map((g) => [
      g.name,
      stateOf(g.state),
      g.deliveries || "-",
      g.deadLetterId || "-",
      g.reason || "-",
    ]);
    printTable(["GROUP", "STATE", "DELIVERIES", "DEAD-LETTER", "REASON"], rows, "Its partition has no groups.");
  });
}
