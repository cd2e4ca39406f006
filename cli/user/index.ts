// `railhead user`. A password is never a flag, which other processes and the shell's history would see.

import { Option, type Command } from "commander";
import { USER_QUOTAS, USER_TYPES } from "../../model/settings/index.ts";
import { clientCommand, lazily } from "../connect.ts";
import { addAlternatives, collectList, examples, parseLargeNumber, yesOption } from "../options.ts";

const actions = () => import("./actions.ts");

const CREATE_HELP = `
An application user produces and consumes, a management user also administers, and a viewer has read-only access.
A user can access only the stations that the options name. Without --password-stdin, a password is generated and printed once.
${examples(
  "railhead user create shop --write orders --read 'orders,stock-*'",
  "railhead user create support --type viewer --all-stations --password-stdin < password.txt",
)}`;

const RIGHTS_HELP = `
A given list replaces the user's current list. The change applies to open connections immediately.
${examples("railhead user rights shop", "railhead user rights shop --read 'orders,refunds' --write ''")}`;

const QUOTAS_HELP = `
Without a name, shows all users. Each option also accepts "default". Lowering a quota deletes nothing.
${examples("railhead user quotas", "railhead user quotas shop --partitions 50 --stored-bytes 20Gi --groups default")}`;

const PASSWORD_HELP = `
Without --password-stdin or --generate, prompts for the password. Connections that used the previous password are
closed immediately, or at the end of --overlap.
${examples("railhead user password shop --generate --overlap 1h", "railhead user password shop --end-overlap")}`;

function addQuotaOptions(command: Command): Command {
  for (const setting of Object.values(USER_QUOTAS)) {
    const parse = (text: string) => (text === "default" || "unit" in setting ? text : parseLargeNumber(text));
    command.addOption(new Option(setting.flag[0], setting.flag[1]).argParser(parse));
  }
  return command;
}

function addRightsOptions(command: Command): Command {
  return command
    .addOption(new Option("--type <type>", "the user's type").choices(USER_TYPES))
    .option(
      "--read <stations>",
      'the stations that the user may consume from, comma-separated; * matches any text; "" for none',
      collectList,
    )
    .option("--write <stations>", "the stations that the user may produce to", collectList)
    .option("--admin <stations>", "the stations that the user may change, purge and delete", collectList)
    .addOption(new Option("--all-stations", "allow reading and writing every station").conflicts(["read", "write"]));
}

const stdinOption = () => new Option("--password-stdin", "read the password from standard input");

export function registerUser(program: Command): void {
  const user = program.command("user").description("manage users and their permissions, quotas and passwords");

  clientCommand(user, "list", "list users other than root, with their permissions")
    .addHelpText("after", examples("railhead user list"))
    .action(lazily(async () => (await actions()).list));
  addRightsOptions(clientCommand(user, "create <name>", "create a user"))
    .addOption(stdinOption())
    .addHelpText("after", CREATE_HELP)
    .action(lazily(async () => (await actions()).create));
  addRightsOptions(clientCommand(user, "rights <name>", "show or change a user's type and permissions"))
    .addHelpText("after", RIGHTS_HELP)
    .action(lazily(async () => (await actions()).rights));
  addQuotaOptions(clientCommand(user, "quotas [name]", "show a user's usage and quotas, or change the quotas"))
    .addHelpText("after", QUOTAS_HELP)
    .action(lazily(async () => (await import("./quotas.ts")).quotas));
  addAlternatives(clientCommand(user, "password <name>", "change a user's password, immediately or with an overlap"), [
    stdinOption(),
    new Option("--generate", "generate a password, and print it once"),
    new Option("--end-overlap", "revoke the previous password now, and keep the current one").conflicts("overlap"),
  ])
    .option("--overlap <duration>", "keep the previous password valid for this long, such as 1h")
    .addHelpText("after", PASSWORD_HELP)
    .action(lazily(async () => (await actions()).setPassword));
  clientCommand(user, "delete <name>", "delete a user, and close its connections")
    .addOption(yesOption())
    .addHelpText("after", examples("railhead user delete shop"))
    .action(lazily(async () => (await actions()).remove));
}
