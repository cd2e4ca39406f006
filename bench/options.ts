// The command line.

import { Command, InvalidArgumentError, Option } from "commander";
import { tmpdir } from "node:os";
import { resolve } from "node:path";
import { ROWS } from "./rows.ts";
import { SYSTEMS, type System } from "./systems/cluster.ts";
import type { Settings } from "./trial.ts";

const FULL = { runs: 3, seconds: 2, soakMinutes: 10, scale: 1 };
const QUICK = { runs: 1, seconds: 0.5, soakMinutes: 0.15, scale: 0.02 };

export interface Options extends Settings {
  readonly rows: readonly string[];
  readonly systems: readonly System[];
  readonly json: string | undefined;
  readonly headline: boolean;
  readonly chart: string | undefined;
}

function listOf<T extends string>(known: readonly T[]): (text: string) => T[] {
  const find = (name: string): T => {
    const found = known.find((each) => each === name);
    if (found === undefined) throw new InvalidArgumentError(`There is no "${name}". Choose from ${known.join(", ")}.`);
    return found;
  };
  return (text) => [...new Set(text.split(","))].map(find);
}

function wholeNumber(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError("Give a whole number above 0.");
  return Number(text);
}

function duration(text: string): number {
  if (!/^\d*\.?\d+$/.test(text) || Number(text) < 0.1) throw new InvalidArgumentError("Give a number from 0.1 up.");
  return Number(text);
}

/** Throws a CommanderError, once it has printed the help or what is wrong. */
export function parseOptions(
  args: readonly string[],
  writeErr = (text: string): void => console.error(text.trimEnd()),
): Options {
  const rows = Object.keys(ROWS);
  const path = (text: string): string => resolve(text);
  const { quick, ...given } = new Command("node dist/bench/main.js")
    .description("Measures three servers each of Railhead, NATS and Apache Kafka, in turn, on this machine.")
    .option("--rows <names>", `which rows, with commas between (default: all): ${rows.join(", ")}`, listOf(rows))
    .addOption(new Option("--headline", "only the ten figures of the chart").conflicts("rows"))
    .option("--systems <names>", `which systems (default: ${SYSTEMS.join(",")})`, listOf(SYSTEMS))
    .option("--runs <n>", `measured runs of each figure (default: ${FULL.runs})`, wholeNumber)
    .option("--seconds <s>", `about how long a measured run lasts (default: ${FULL.seconds})`, duration)
    .option("--soak-minutes <m>", `how long the soak lasts (default: ${FULL.soakMinutes})`, duration)
    .option("--quick", "one short run of each, at a fiftieth of the sizes: it tries the rows, and proves nothing")
    .option("--json <file>", "also write the results, and every sample, to this file", path)
    .option("--chart <file>", "also draw the ten headline figures, as SVG, in this file", path)
    .option("--profile <dir>", "keep the brokers' CPU profiles here, and print their busiest functions", path)
    .option("--data <dir>", "where the servers' folders go; its disk is the one measured", path)
    .configureOutput({ writeErr })
    .exitOverride()
    .parse(args, { from: "user" })
    .opts<Partial<Options> & { quick?: boolean }>();
  const defaults = {
    rows,
    systems: SYSTEMS,
    data: tmpdir(),
    json: undefined,
    headline: false,
    chart: undefined,
    profile: undefined,
  };
  return { ...defaults, ...(quick ? QUICK : FULL), ...given };
}
