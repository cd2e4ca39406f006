// `railhead import`: plans, copies and compares, once or until it is stopped.

import { isDeepStrictEqual } from "node:util";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../broker/base/errors.ts";
import { hasCode } from "../../client/errors.ts";
import { RailheadError } from "../../client/index.ts";
import { clientOptionsOf, withStartAdvice } from "../connect.ts";
import { indented } from "../manifests/index.ts";
import { counted, sumOf } from "../output/format.ts";
import { answer, EXIT_BAD_NEWS, remark, say } from "../output/output.ts";
import { interruption, withProgress } from "../output/terminal.ts";
import { Cluster } from "./cluster.ts";
import { Importer } from "./importer.ts";
import type { ImportOptions } from "./options.ts";
import { filterOf, makePlan, type Plan } from "./plan.ts";
import { promote } from "./promote.ts";
import { outlineOf, printPlan, printResult, resultOf, writeManifests, writeResources } from "./report.ts";
import { type Source, SourceUnavailable } from "./source.ts";
import { parseSourceUrl } from "./sources/address.ts";
import { openSource } from "./sources/open.ts";

const RETRY_MS = 1000;
/** Without --follow, an import that gets nowhere for this long gives up. */
const STALLED_MS_MAX = 120_000;
/** The same for the round after Ctrl-C. */
const LAST_ROUND_STALLED_MS_MAX = 30_000;
const ROUND_PAUSE_MS = 500;
/** How often following looks for new stations, schemas, users and dead letters. */
const PLAN_EVERY_MS = 30_000;
const LOG_EVERY_MS = 5000;

function mayPass(error: unknown): boolean {
  if (error instanceof RailheadError) return error.retryable;
  return error instanceof SourceUnavailable || (error instanceof Error && mayPass(error.cause));
}

function refuseConflicts({ conflicts }: Plan): void {
  if (conflicts.length === 0) return;
  const remedy = "Delete the conflicting objects, or exclude them with --station.";
  throw new Error(`The import would overwrite other data.${indented(conflicts)}\n${remedy}`);
}

async function writeCutoverManifests({ cutoverManifests: path }: ImportOptions, plan: Plan): Promise<void> {
  if (path !== undefined) await writeResources(path, plan.cutoverResources ?? []);
}

class Run {
  readonly importer: Importer;
  readonly #makePlan: () => Promise<Plan>;
  /** One that has been made and not yet carried out. */
  #plan: Plan | undefined;
  #plannedAtMs = -Infinity;

  constructor(source: Source, cluster: Cluster, options: ImportOptions, plan: Plan) {
    this.importer = new Importer(source, cluster);
    let last = plan;
    this.#makePlan = async () => {
      const next = await makePlan(source, cluster, options);
      if (!isDeepStrictEqual(next.cutoverResources, last.cutoverResources)) await writeCutoverManifests(options, next);
      return (last = next);
    };
    this.#plan = plan;
  }

  /** A failure that may pass begins it again with a new plan, for as long as `goesOn` says. */
  async round(goesOn: (stalledMs: number) => boolean, needsPlan = false): Promise<void> {
    const { importer } = this;
    let [progress, progressAtMs, lastProblem] = [importer.progress, performance.now(), ""];
    for (let plans = needsPlan || performance.now() - this.#plannedAtMs > PLAN_EVERY_MS; ; plans = true) {
      try {
        if (plans) await this.#prepare();
        return await importer.round(plans);
      } catch (error) {
        if (importer.progress > progress) [progress, progressAtMs] = [importer.progress, performance.now()];
        if (!mayPass(error) || !goesOn(performance.now() - progressAtMs)) throw error;
        if (messageOf(error) !== lastProblem) remark(`${(lastProblem = messageOf(error))} Trying again.`);
        await sleep(RETRY_MS);
      }
    }
  }

  async follow(): Promise<void> {
    const stop = interruption();
    remark("Following. Press Ctrl-C to copy the remaining messages and exit.");
    let logged = { lag: -1, atMs: -Infinity };
    while (!stop.aborted && !this.differs) {
      await this.round(() => !stop.aborted);
      const lag = sumOf(this.importer.copies, (copy) => copy.lag);
      const sinceMs = performance.now() - logged.atMs;
      if (lag === 0 ? logged.lag !== 0 : logged.lag <= 0 || sinceMs >= LOG_EVERY_MS) {
        remark(`${new Date().toISOString()} Lag: ${counted(lag, "message")}.${lag === 0 ? " Caught up." : ""}`);
        logged = { lag, atMs: performance.now() };
      }
      await sleep(ROUND_PAUSE_MS, undefined, { signal: stop }).catch(() => undefined);
    }
    if (!this.differs) await this.round((stalledMs) => stalledMs < LAST_ROUND_STALLED_MS_MAX, true);
  }

  get differs(): boolean {
    return this.importer.copies.some(({ comparison }) => comparison.differing > 0);
  }

  async #prepare(): Promise<void> {
    const plan = this.#plan ?? (await this.#makePlan());
    this.#plan = undefined;
    refuseConflicts(plan);
    await this.importer.prepare(plan);
    this.#plannedAtMs = performance.now();
  }
}

/** A log gets a line now and then, where a terminal has one that is kept up to date. */
function showingProgress(importer: Importer, work: Promise<void>): Promise<void> {
  const timer = process.stderr.isTTY ? undefined : setInterval(() => remark(importer.describeProgress()), LOG_EVERY_MS);
  return withProgress(() => importer.describeProgress(), work).finally(() => clearInterval(timer));
}

const describeOpened = (opened: readonly string[]): string => `Opened ${counted(opened.length, "station")} to clients.`;

async function importFrom(source: Source, cluster: Cluster, options: ImportOptions): Promise<void> {
  const plan = await makePlan(source, cluster, options);
  const outline = { source: source.description, ...outlineOf(plan) };
  if (options.station && plan.stations.length === 0) throw new Error("No station at the source matches --station.");
  if (options.manifests !== undefined) await writeManifests(options.manifests, plan);
  await writeCutoverManifests(options, plan);
  if (options.output !== "json") printPlan(source.description, plan);
  if (options.dryRun) answer(options, outline, () => remark("This was a dry run. Nothing was changed."));
  refuseConflicts(plan);
  if (options.dryRun) return;

  const run = new Run(source, cluster, options, plan);
  const { importer } = run;
  await showingProgress(
    importer,
    run.round((stalledMs) => options.follow ?? stalledMs < STALLED_MS_MAX),
  );
  if (options.follow && !run.differs) await run.follow();
  const partitions = resultOf(importer.copies);
  const names = new Set(partitions.map(({ station }) => station));
  const lag = await importer.lagNow().catch(() => 0);
  if (options.output !== "json") printResult(partitions);
  const opened = options.follow || run.differs ? [] : await promote(cluster, (name) => names.has(name));
  const notCarried = [...plan.notCarried, ...importer.notCarried];
  answer(options, { ...outline, notCarried, partitions, deadLetters: importer.deadLetters, lag, opened }, () => {
    if (importer.deadLetters > 0) say(`Imported ${counted(importer.deadLetters, "dead letter")}.`);
    if (importer.notCarried.size > 0) say(`Also not imported:${indented([...importer.notCarried])}`);
    if (lag > 0) say(`The source has received ${counted(lag, "message")} more. Stop its producers, and import again.`);
    if (run.differs) say("A copy differs from its source. Delete that station here, and import again.");
    else if (importer.copies.every(({ isOpen }) => isOpen)) say("The stations are open to clients.");
    else
      say(options.follow ? "To open the stations to clients, run: railhead import --promote" : describeOpened(opened));
  });
  if (run.differs) process.exitCode = EXIT_BAD_NEWS;
}

export async function runImport(url: string | undefined, options: ImportOptions): Promise<void> {
  if (!url === !options.promote) throw new Error("Give either the source's URL or --promote.");
  const address = url ? parseSourceUrl(url) : undefined;
  const cluster = new Cluster(await clientOptionsOf(options));
  let source: Source | undefined;
  try {
    const { clusterId } = await cluster.admin.brokerStatus().catch(withStartAdvice);
    await cluster.call("exportCatalog", {}).catch((cause: unknown) => {
      throw hasCode(cause, "Unsupported")
        ? new Error("The destination runs an earlier release. Upgrade it first.")
        : cause;
    });
    if (address) return await importFrom((source = await openSource(address, options, clusterId)), cluster, options);
    const opened = await promote(cluster, filterOf(options));
    answer(options, { opened }, opened.length > 0 ? describeOpened(opened) : "No station was closed by an import.");
  } finally {
    cluster.close();
    await source?.close();
  }
}
