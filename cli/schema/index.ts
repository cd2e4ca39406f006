// `railhead schema`: a cluster's schemas and their versions, and the check of a change without a cluster.

import { Option, type Command } from "commander";
import { COMPATIBILITIES, SCHEMA_MODES, SCHEMA_TYPES } from "../../model/settings/index.ts";
import { clientCommand, lazily } from "../connect.ts";
import { collect, examples, outputOption, parseWholeNumber, yesOption } from "../options.ts";
import { EXIT_BAD_NEWS, type OutputOptions } from "../output/output.ts";
import type { FileOptions } from "./files.ts";
import type { TypesOptions } from "./types/command.ts";

const actions = () => import("./actions.ts");
const files = () => import("./files.ts");

const HELP = examples(
  "railhead schema add order order.json",
  "railhead schema attach order orders --mode observe",
  "railhead schema add order order-next.json --activate",
  "railhead schema diff order 1 2",
  "railhead schema rollback order",
);

const TRY_HELP = `
With no message and no file, standard input is the message. Exits with ${EXIT_BAD_NEWS} if a message violates the schema.
${examples(`railhead schema try order '{"id": 1}'`, "railhead schema try order --file order.bin --version 2")}`;

const CHECK_HELP = `
Exits with 0 if the change is compatible, ${EXIT_BAD_NEWS} if it is incompatible or undecided, and 1 if a file is not a valid schema.

Example:
  git show main:order.proto | railhead schema check - order.proto`;

const typeOption = () =>
  new Option("--type <type>", "the schema format (default: from the file's extension)").choices(SCHEMA_TYPES);
const compatibilityOption = (description: string) =>
  new Option("--compatibility <rule>", description).choices(COMPATIBILITIES);

export function registerSchema(program: Command): void {
  const schema = program.command("schema").description("manage schemas and their versions, and check a change");
  schema.addHelpText("after", HELP);
  const command = (usage: string, description: string) => clientCommand(schema, usage, description);

  command("list", "list schemas and the stations that use them").action(lazily(async () => (await actions()).list));
  clientCommand(schema, "show <name>", "show a schema and one version's definition", ["text", "json", "raw"])
    .argument("[version]", "the schema version (default: the active version)", parseWholeNumber)
    .addHelpText("after", examples("railhead schema show order", "railhead schema show order 1 -o raw > order.json"))
    .action(lazily(async () => (await actions()).show));
  command("versions <name>", "list a schema's versions").action(lazily(async () => (await actions()).versions));
  command("create <name> <file>", "create a schema or its next version, from a file or - for standard input")
    .alias("add")
    .addOption(typeOption())
    .option(
      "--message <name>",
      "Protobuf: the payload's message type (default: the active version's, or the file's first)",
    )
    .addOption(compatibilityOption("the rule for this and later versions (default for a new schema: backward)"))
    .option("--activate", "activate this version; a schema's first version is always activated")
    .addHelpText("after", examples("railhead schema add order order.proto --message Order --activate"))
    .action(lazily(async () => (await files()).create));
  command("try <name> [message...]", "validate messages against a schema without storing them")
    .option("-f, --file <path>", "validate this file as one message", collect)
    .option("--version <n>", "the schema version (default: the active version)", parseWholeNumber)
    .option("--content-type <type>", "the message's Content-Type header")
    .addHelpText("after", TRY_HELP)
    .action(lazily(async () => (await import("./try.ts")).tryMessages));
  command("types [name]", "print TypeScript types for the values that the client decodes")
    .argument("[version]", "the schema version (default: the active version)", parseWholeNumber)
    .option("-f, --file <path>", "read the schema from this file, or - for standard input, instead of from a broker")
    .addOption(typeOption())
    .option("--message <name>", "Protobuf: the payload's message type (default: the file's first)")
    .option("--type-name <name>", "the name of the generated type (default: from the schema's or file's name)")
    .addHelpText(
      "after",
      examples("railhead schema types order > order.ts", "railhead schema types --file order.proto"),
    )
    .action(async (name: string | undefined, version: number | undefined, options: TypesOptions) =>
      (await import("./types/command.ts")).types(name, version, options),
    );
  command("diff <name>", "compare two versions, and list the incompatible changes")
    .argument("<from>", "the old version", parseWholeNumber)
    .argument("<to>", "the new version", parseWholeNumber)
    .action(lazily(async () => (await actions()).diff));
  command("activate <name>", "validate new messages against this version, without a compatibility check")
    .argument("<version>", "any version, earlier or later", parseWholeNumber)
    .action(lazily(async () => (await actions()).activate));
  command("rollback <name>", "activate the version numbered one below the active one").action(
    lazily(async () => (await actions()).rollBack),
  );
  command("attach <name> <station>", "validate a station's new messages against a schema")
    .addOption(
      new Option("--mode <mode>", "reject violations, or only count them (default: unchanged)").choices(SCHEMA_MODES),
    )
    .action(lazily(async () => (await actions()).attach));
  command("detach <station>", "stop validating a station's messages").action(
    lazily(async () => (await actions()).detach),
  );
  command("delete <name>", "delete a schema that no station uses, with all its versions")
    .addOption(yesOption())
    .action(lazily(async () => (await actions()).remove));
  schema
    .command("check <old> <new>")
    .description("check whether a change is compatible, without a broker; either file may be -")
    .addOption(outputOption())
    .addOption(typeOption())
    .option("--message <name>", "Protobuf: the payload's message type (default: the old file's first)")
    .option("--old-message <name>", "Protobuf: the old file's message type, if it differs from --message")
    .addOption(compatibilityOption("the compatibility rule to check").default("backward"))
    .addHelpText("after", CHECK_HELP)
    .action(async (older: string, newer: string, options: Required<FileOptions> & OutputOptions) =>
      (await files()).check(older, newer, options),
    );
}
