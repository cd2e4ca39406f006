import { Option, type Command } from "commander";
import { clientCommand } from "../connect.ts";
import { collect, examples, flag, switchFlag } from "../options.ts";
import { EXIT_BAD_NEWS } from "../output/output.ts";
import type { ImportOptions } from "./options.ts";

const HELP = `
The URL is memphis://HOST[:6666], nats://HOST[:4222] or railhead://HOST[:6700]. The source's password is in
RAILHEAD_SOURCE_PASSWORD. NATS also takes RAILHEAD_SOURCE_TOKEN or RAILHEAD_SOURCE_CREDS. Each may be a file, as with
RAILHEAD_SOURCE_PASSWORD_FILE.

The source is only read. An import that is stopped goes on where it was when it is run again. Stations are closed to
producers and consumers until their copy has been compared with the source, and with --follow until --promote.
Exits with ${EXIT_BAD_NEWS} if a copy differs from its source.
${examples(
  "railhead import memphis://memphis.example.com --dry-run --manifests railhead.yaml",
  "railhead import nats://nats.example.com --source-user admin --station 'orders*'",
  "railhead import railhead://primary.example.com --follow --replace",
  "railhead import --promote",
)}`;

export function registerImport(program: Command): void {
  clientCommand(program, "import [url]", "copy a running Memphis, NATS JetStream or Railhead into this cluster")
    .option("--dry-run", "only print the plan, the sizes and what cannot be carried")
    .option("--manifests <file>", "also write the schemas, stations, groups and users there, as manifests")
    .option("--cutover-manifests <file>", "write the source's routes and webhooks there, to apply after --promote")
    .option("--station <pattern>", "only these stations and their schemas, and no users; * is any text", collect)
    .option("--replace", "give users and stations that exist here the source's rights, passwords and settings")
    .addOption(new Option("--follow", "go on copying, and show the lag, until Ctrl-C").conflicts("dryRun"))
    .addOption(
      new Option("--promote", "open the imported stations to clients; it needs no source").conflicts([
        "dryRun",
        "follow",
        "manifests",
        "cutoverManifests",
        "replace",
      ]),
    )
    .optionsGroup("The source:")
    .addOption(flag("--source-user <name>", "its user; for Memphis and Railhead, root unless given"))
    .addOption(switchFlag("--source-tls", "connect with TLS, which each of the next three implies"))
    .addOption(flag("--source-ca <file>", "the PEM authorities to trust, if not the usual public ones"))
    .addOption(flag("--source-cert <file>", "a PEM certificate chain to show"))
    .addOption(flag("--source-key <file>", "its PEM private key"))
    .addOption(flag("--memphis-api <url>", "Memphis's console, if not http://HOST:9000"))
    .addOption(flag("--memphis-users <file>", "Memphis's table of users as JSON, for the applications' passwords"))
    .addHelpText("after", HELP)
    .action(async (url: string | undefined, options: ImportOptions) =>
      (await import("./run.ts")).runImport(url, options),
    );
}
