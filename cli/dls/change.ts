// The `railhead dls` commands that change something.

import type { AdminClient, DeadLetterSelection } from "../../client/index.ts";
import { counted, sumOf } from "../output/format.ts";
import { findStation } from "../lookup.ts";
import { answer, EXIT_BAD_NEWS, remark, type OutputOptions } from "../output/output.ts";
import { confirm, hasTerminal, withProgress } from "../output/terminal.ts";
import { CALL, changeMatching, type FilterOptions, filterOf } from "./matching.ts";

type Options = OutputOptions & FilterOptions & { readonly all?: true; readonly yes?: true };

interface Choice {
  readonly station: string;
  readonly selection: DeadLetterSelection;
  readonly count: number;
}

function requireChoice(ids: readonly number[], { all }: Options): void {
  if (ids.length > 0 === Boolean(all)) throw new Error("Give either the ids of dead letters, or --all.");
}

async function choose(client: AdminClient, text: string, ids: readonly number[], { all }: Options): Promise<Choice> {
  const { name: station } = await findStation(client, text);
  const selection = [...new Set(ids)];
  if (!all) return { station, selection, count: selection.length };
  const count = sumOf(await client.stations.partitions(station), ({ deadLetters }) => deadLetters);
  // A message that becomes a dead letter while the confirmation is shown is not part of what the user agreed to.
  const { takenAtMs: asOfMs } = await client.cluster.overview();
  return { station, selection: { asOfMs }, count };
}

function reportRest({ selection, count }: Choice, done: number, cause: string): void {
  if (done >= count) return;
  remark(`Skipped ${counted(count - done, "dead letter")}: ${cause}.`);
  if (Array.isArray(selection)) process.exitCode = EXIT_BAD_NEWS;
}

export async function resend(client: AdminClient, text: string, ids: number[], options: Options): Promise<void> {
  requireChoice(ids, options);
  if (filterOf(options)) return changeMatching(client, "resend", text, ids, options);
  const choice = await choose(client, text, ids, options);
  const { station, selection, count } = choice;
  if (options.all && hasTerminal()) {
    await confirm(options, `This delivers ${counted(count, "dead letter")} of station ${station} again.`);
  }
  const work = client.deadLetters.resend(station, selection, CALL);
  const resent = await withProgress(() => `Resending ${counted(count, "dead letter")}`, work);
  const rest = resent > 0 ? " Each stays listed until its groups have acknowledged it." : "";
  answer(options, { station, resent }, `Resent ${counted(resent, "dead letter")}.${rest}`);
  reportRest(choice, resent, "not found, or a schema violation, which was never stored in the station");
}

export async function drop(client: AdminClient, text: string, ids: number[], options: Options): Promise<void> {
  requireChoice(ids, options);
  if (filterOf(options)) return changeMatching(client, "drop", text, ids, options);
  const choice = await choose(client, text, ids, options);
  const { station, selection, count } = choice;
  const howMany = counted(count, "dead letter");
  await confirm(options, `This deletes ${howMany} of station ${station} permanently.`);
  const dropped = await withProgress(() => `Dropping ${howMany}`, client.deadLetters.drop(station, selection, CALL));
  answer(options, { station, dropped }, `Dropped ${counted(dropped, "dead letter")}.`);
  reportRest(choice, dropped, "not found, or being resent");
}
