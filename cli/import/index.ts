import { Option, type Command } from "commander";
import { clientCommand } from "../connect.ts";
import { collect, examples, flag, switchFlag } from "../options.ts";
import { EXIT_BAD_NEWS } from "../output/output.ts";
import type { ImportOptions } from "./options.ts";

const HELP = `
The URL is memphis://HOST[:6666], nats://HOST[:4222] or railhead://HOST[:6700]. The source's password is in
RAILHEAD_SOURCE_PASSWORD. NATS also accepts RAILHEAD_SOURCE_TOKEN or RAILHEAD_SOURCE_CREDS. Add _FILE to any of
these names to read the value from a file.

The source is not modified. An interrupted import resumes when you run it again. Stations are closed to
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
    .option("--dry-run", "only print the plan, the sizes and what cannot be imported")
    .option("--manifests <file>", "also write the schemas, stations, groups and users to this file, as manifests")
    .option("--cutover-manifests <file>", "write the source's routes and webhooks to this file, for after --promote")
    .option(
      "--station <pattern>",
      "import only these stations and their schemas, and no users; * matches any text",
      collect,
    )
    .option("--replace", "overwrite the permissions, passwords and settings of existing users and stations")
    .addOption(new Option("--follow", "keep copying and show the lag, until Ctrl-C").conflicts("dryRun"))
    .addOption(
      new Option("--promote", "open the imported stations to clients; needs no URL").conflicts([
        "dryRun",
        "follow",
        "manifests",
        "cutoverManifests",
        "replace",
      ]),
    )
    .optionsGroup("The source:")
    .addOption(flag("--source-user <name>", "the user at the source (default for Memphis and Railhead: root)"))
    .addOption(switchFlag("--source-tls", "connect to the source with TLS; implied by its other TLS options"))
    .addOption(flag("--source-ca <file>", "the CA certificates to trust, in PEM (default: the public CAs)"))
    .addOption(flag("--source-cert <file>", "the client certificate chain, in PEM"))
    .addOption(flag("--source-key <file>", "the certificate's private key, in PEM"))
    .addOption(flag("--memphis-api <url>", "the address of Memphis's console (default: http://HOST:9000)"))
    .addOption(flag("--memphis-users <file>", "Memphis's table of users as JSON, for the applications' passwords"))
    .addHelpText("after", HELP)
    .action(async (url: string | undefined, options: ImportOptions) =>
      (await import("./run.ts")).runImport(url, options),
    );
}
