// The part of `railhead dls` that goes by a filter.

import type { AdminClient, DeadLetterFilter, DeadLetterQuery, DeadLetterSummary } from "../../client/index.ts";
import { findStation } from "../lookup.ts";
import { clip, counted, formatCount } from "../output/format.ts";
import { answer, EXIT_BAD_NEWS, type OutputOptions, printTable, remark, say } from "../output/output.ts";
import { confirm, hasTerminal, withProgress } from "../output/terminal.ts";
import { parseTime } from "../values.ts";

export const PAGE_MAX = 1000;
/** One call goes through every partition. */
export const CALL = { timeoutMs: 10 * 60_000 };
const REASON_SHOWN_MAX = 120;

export interface FilterOptions {
  readonly group?: string;
  readonly reason?: string;
  readonly fromTime?: string;
  readonly toTime?: string;
}

/** Undefined if no flag asks for one. */
export function filterOf({ group, reason, fromTime, toTime }: FilterOptions): DeadLetterFilter | undefined {
  if ((group ?? reason ?? fromTime ?? toTime) === undefined) return undefined;
  const fromMs = fromTime === undefined ? undefined : parseTime("--from-time", fromTime, Date.now());
  return { group, reason, fromMs, toMs: toTime === undefined ? undefined : parseTime("--to-time", toTime, Date.now()) };
}

function report(problems: Iterable<string>): void {
  for (const problem of problems) {
    remark(problem);
    process.exitCode = EXIT_BAD_NEWS;
  }
}

export async function count(client: AdminClient, text: string, options: OutputOptions & FilterOptions): Promise<void> {
  const { name: station } = await findStation(client, text);
  const matches = await client.deadLetters.query(station, { filter: filterOf(options), limit: 0 });
  const { count: total, reasons, groups, problems } = matches;
  answer(options, { station, count: total, reasons, groups, problems }, () => {
    say(`${problems.length > 0 ? "At least " : ""}${counted(total, "dead letter")}.`);
    for (const [title, tally] of [
      ["REASON", reasons],
      ["GROUP", groups],
    ] as const) {
      if (tally.length === 0) continue;
      say("");
      printTable(
        ["FAILURES", title],
        tally.map((one) => [formatCount(one.count), clip(one.name, REASON_SHOWN_MAX)]),
        "",
      );
    }
  });
  report(problems);
}

export async function listMatching(
  client: AdminClient,
  station: string,
  query: DeadLetterQuery,
  limit: number,
  print: (listed: readonly DeadLetterSummary[], none: string) => void,
): Promise<void> {
  const listed: DeadLetterSummary[] = [];
  const problems = new Set<string>();
  let [total, cursor]: [number, string | undefined] = [0, undefined];
  while (cursor !== "" && listed.length < limit) {
    const page = await client.deadLetters.query(station, {
      ...query,
      cursor,
      limit: Math.min(PAGE_MAX, limit - listed.length),
    });
    listed.push(...page.deadLetters);
    for (const problem of page.problems) problems.add(problem);
    ({ count: total, cursor } = page);
  }
  print(
    listed,
    problems.size > 0 ? "The partitions that answered have none." : `Station ${station} has no such dead letters.`,
  );
  if (cursor !== "") remark(`There are ${formatCount(total)}. Add --limit 0 for all.`);
  report(problems);
}

export async function changeMatching(
  client: AdminClient,
  verb: "resend" | "drop",
  text: string,
  ids: readonly number[],
  options: OutputOptions & FilterOptions & { readonly yes?: true },
): Promise<void> {
  const { name: station } = await findStation(client, text);
  const filter = { ...filterOf(options), ids: ids.length > 0 ? ids : undefined };
  const { resendable, droppable, problems, asOfMs } = await client.deadLetters.query(station, { filter, limit: 0 });
  if (problems.length > 0) throw new Error(`${problems.join(" ")} They cannot be counted, so nothing was changed.`);
  const whose = filter.group === undefined ? "" : `, for group ${filter.group} only`;
  const which = `${counted(verb === "drop" ? droppable : resendable, "dead letter")} of station ${station}`;
  if (verb === "drop") await confirm(options, `This deletes ${which} permanently${whose}.`);
  else if (hasTerminal()) await confirm(options, `This delivers ${which} again${whose}.`);
  // What fails while the question is shown is not part of what the user agreed to.
  const work = client.deadLetters[`${verb}Matching`](
    station,
    { ...filter, toMs: Math.min(asOfMs, filter.toMs ?? asOfMs) },
    CALL,
  );
  const done = await withProgress(() => `${verb === "drop" ? "Dropping" : "Resending"} ${which}`, work);
  const sentence = `${verb === "drop" ? "Dropped" : "Resent"} ${counted(done, "dead letter")}${whose}.`;
  answer(options, { station, [verb === "drop" ? "dropped" : "resent"]: done }, sentence);
  if (done < new Set(ids).size) report([`Skipped ${counted(new Set(ids).size - done, "dead letter")}.`]);
}
