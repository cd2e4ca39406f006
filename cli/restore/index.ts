import { Option, type Command } from "commander";
import { clientCommand, lazily } from "../connect.ts";
import { examples, parseWholeNumber } from "../options.ts";

const HELP = `
Creates the station with the messages, sequences and settings in the bucket, and its schema if that is missing.
Messages that had not been uploaded are not restored. Groups, dead letters and users are not restored either.

With --cluster, restores a backup into an unused cluster: stations, messages, groups, dead letters, schemas, users and
webhooks. Clients are rejected until the restore ends. The restore continues if this command is interrupted.
${examples(
  "railhead restore --cluster",
  "railhead restore --cluster --from af43269beaaad528",
  "railhead restore --list",
  "railhead restore orders",
  "railhead restore orders-old --from orders/af43269beaaad528-6",
)}`;

export function registerRestore(program: Command): void {
  clientCommand(
    program,
    "restore [station]",
    "restore a station's tiered messages, or the whole cluster, from the bucket",
  )
    .addOption(new Option("--cluster", "restore the whole cluster from its backup").conflicts(["list", "replicas"]))
    .addOption(new Option("--list", "list the archives in the bucket instead").conflicts(["from", "replicas"]))
    .option("--from <archive>", "an archive from --list, or another station's name; with --cluster, a cluster's id")
    .option("--without-secrets", "with --cluster, leave out passwords and webhook secrets whose key is lost")
    .option("--replicas <n>", "the number of replicas: 1, 3 or 5 (default: as in the archive)", parseWholeNumber)
    .addHelpText("after", HELP)
    .action(lazily(async () => (await import("./actions.ts")).restore));
}
