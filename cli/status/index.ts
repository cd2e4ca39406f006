import type { Command } from "commander";
import { clientCommand, lazily } from "../connect.ts";
import { examples } from "../options.ts";
import { EXIT_BAD_NEWS, EXIT_CRITICAL } from "../output/output.ts";

const HELP = `
Works without a quorum. Exits with 0 if the cluster is healthy, ${EXIT_BAD_NEWS} if there are warnings, ${EXIT_CRITICAL} if something is critical,
and 1 if the broker cannot be reached.
${examples("railhead status", "railhead status -o json | jq -r '.concerns[].code'")}`;

const HISTORY_HELP = `
Each row has the average rate and the highest lag in its interval. An unknown figure is shown as -.
-o json prints the brokers' samples, one for every 10 seconds.
${examples("railhead history", "railhead history orders --since 10m --step 10s")}`;

export function registerStatus(program: Command): void {
  clientCommand(program, "status", "show the cluster's health: problems, brokers, quorum and disks")
    .addHelpText("after", HELP)
    .action(lazily(async () => (await import("./report.ts")).status));
  clientCommand(program, "history [station]", "show the last hour of the cluster's rates, or a station's rate and lag")
    .option("--since <time>", "start at this time, or this long ago")
    .option("--step <duration>", "the interval of each table row, at least 10s", "1m")
    .addHelpText("after", HISTORY_HELP)
    .action(lazily(async () => (await import("./history.ts")).history));
  clientCommand(program, "lineage [station]", "show what writes and reads each station, with rates and lag")
    .addHelpText("after", "\nRates are measured over one second. An unknown figure is shown as -.")
    .addHelpText("after", examples("railhead lineage orders"))
    .action(lazily(async () => (await import("./lineage.ts")).lineage));
}
