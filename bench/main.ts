// Measures Railhead beside NATS JetStream and Apache Kafka: `make bench ARGS=--help`. The report goes to standard output, and progress
// to standard error. A missed target is a result; only a trial that fails makes the exit code 1.

import { CommanderError } from "commander";
import { execFileSync } from "node:child_process";
import { accessSync, constants, mkdirSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus, totalmem } from "node:os";
import { dirname } from "node:path";
import { messageOf } from "../broker/base/errors.ts";
import { drawChart } from "./chart.ts";
import { HEADLINE } from "./headline.ts";
import { runIsolatedTrial } from "./isolated-trial.ts";
import { parseOptions, type Options } from "./options.ts";
import { describeProfiles } from "./profile.ts";
import { costsTable, judge, resultsTable, seriesLines } from "./report.ts";
import { plan, ROWS, type Planned } from "./rows.ts";
import { SYSTEMS } from "./systems/cluster.ts";
import { kafkaVersion } from "./systems/kafka.ts";
import { cleanUpOnExit, toolPath } from "./systems/processes.ts";
import { runTrial, type Sample } from "./trial.ts";

function describeSetting({ runs, seconds, scale, profile }: Options, trials: readonly Planned[]): string {
  const memory = `${Math.round(totalmem() / 2 ** 30)} GiB`;
  const parts = [`${availableParallelism()} cores of ${cpus()[0]?.model}`, memory, `Node.js ${process.version}`];
  if (trials.some(({ system }) => system.startsWith("nats"))) {
    parts.push(execFileSync(toolPath("nats-server"), ["--version"], { encoding: "utf8" }).trim().replace(":", ""));
  }
  if (trials.some(({ system }) => system === "kafka")) parts.push(kafkaVersion());
  return [
    `${parts.join(", ")}. Runs of each figure: ${runs}, of about ${seconds} s.`,
    ...(scale === 1 ? [] : [`Sizes are ${scale} of what the rows say, so the results prove nothing.`]),
    ...(profile === undefined ? [] : ["The brokers were profiled, which slows them."]),
  ].join(" ");
}

/** Finds what is wrong now, rather than after a long run. */
function prepare({ data, json, chart, profile, runs }: Options, trials: readonly Planned[]): void {
  if (process.platform !== "linux") throw new Error("The benchmark reads /proc, and so needs Linux.");
  if (trials.length === 0) throw new Error("None of these rows runs on these systems.");
  if (profile !== undefined) mkdirSync(profile, { recursive: true });
  const isPlanned = (one: Planned): boolean =>
    trials.some(({ work, system }) => work === one.work && system === one.system);
  if (chart !== undefined && !plan(HEADLINE, SYSTEMS, runs).every(isPlanned))
    throw new Error("The chart needs the headline figures on every system. Use --headline, or all rows.");
  const outputs = [json, chart].flatMap((file) => (file === undefined ? [] : [dirname(file)]));
  for (const folder of [data, ...outputs]) accessSync(folder, constants.W_OK);
}

async function bench(options: Options): Promise<number> {
  const lines = options.headline ? HEADLINE : options.rows.flatMap((row) => ROWS[row] ?? []);
  const trials = plan(lines, options.systems, options.runs);
  prepare(options, trials);
  const setting = describeSetting(options, trials);
  const samples: Sample[] = [];
  const failures: string[] = [];
  const profiles: string[] = [];
  for (const [place, { work, system, run }] of trials.entries()) {
    console.error(`[${place + 1}/${trials.length}, ${Math.round(process.uptime())} s] ${work.name} on ${system}`);
    try {
      const taken = await (work.apart ? runIsolatedTrial : runTrial)(work, system, options);
      samples.push(...taken);
      if (system === "railhead" && options.profile !== undefined) {
        profiles.push(...describeProfiles(options.profile, run, taken));
      }
    } catch (error) {
      failures.push(`**Failed:** ${messageOf(error)}`);
      console.error(failures.at(-1));
    }
  }
  const costs = ["Medians over the measured runs. Servers are listed with the leader first.", costsTable(samples)];
  const results = [setting, resultsTable(lines, samples), ...seriesLines(lines, samples)];
  console.log([...profiles, ...results, ...costs, ...failures].join("\n\n"));
  if (options.json !== undefined) {
    const outcomes = lines.map((line) => {
      const { label, unit, baseline, target } = line;
      return { label, unit, against: baseline?.label, target, ...judge(line, samples) };
    });
    writeFileSync(options.json, `${JSON.stringify({ setting, options, outcomes, failures, samples }, undefined, 2)}\n`);
  }
  if (options.chart !== undefined) writeFileSync(options.chart, drawChart(HEADLINE, samples, setting));
  return failures.length === 0 ? 0 : 1;
}

cleanUpOnExit();
try {
  process.exitCode = await bench(parseOptions(process.argv.slice(2)));
} catch (error) {
  if (!(error instanceof CommanderError)) console.error(messageOf(error));
  process.exitCode = error instanceof CommanderError ? error.exitCode : 1;
}
// The Memphis SDK leaves timers running.
process.stdout.write("", () => process.exit());
