import { type Command, Option } from "commander";
import { clientCommand, lazily } from "../connect.ts";
import { examples } from "../options.ts";

const HELP = `
With a bucket, the cluster is backed up continuously, and \`railhead status\` shows how old the backup is. This command
waits until the backup contains every change so far, which is useful before an upgrade or a migration.
${examples("railhead backup", "railhead backup --list", "railhead backup --remove 5f0c9d2e7a41b386")}`;

export function registerBackup(program: Command): void {
  clientCommand(program, "backup", "bring the cluster's backup up to date now")
    .option("--list", "list the backups in the bucket instead")
    .addOption(
      new Option(
        "--remove <id>",
        "delete the backup that this cluster was restored from, and its tiered objects",
      ).conflicts("list"),
    )
    .addOption(
      new Option(
        "--end-hold",
        "let a restored cluster start sending webhooks, function calls and Slack messages",
      ).conflicts(["list", "remove"]),
    )
    .addHelpText("after", HELP)
    .action(lazily(async () => (await import("./actions.ts")).backup));
}
