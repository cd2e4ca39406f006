// `railhead webhook`. Secrets come from files, since other processes and the shell's history would see a flag.

import { Option, type Command } from "commander";
import { WEBHOOK_SETTINGS } from "../../model/settings/index.ts";
import { clientCommand, lazily } from "../connect.ts";
import { addPolicyOptions } from "../group/index.ts";
import { addAlternatives, examples, parsePositiveNumber, yesOption } from "../options.ts";
import { EXIT_BAD_NEWS } from "../output/output.ts";
import { addSettingFlags } from "../setting-flags.ts";

const show = () => import("./show.ts");
const change = () => import("./change.ts");

const CREATE_HELP = `
The webhook starts at the next message, unless an option sets the start. Without --secret-file, a signing secret is
generated and printed once. A file may be - for standard input.
${examples(
  "railhead webhook create billing orders --url https://billing.example.com/hooks/orders",
  "railhead webhook create crm orders --url-file url.txt --headers-file headers.txt --batch-size 100 --rate 10/1s",
)}`;

const ROTATE_HELP = `
Requests are signed with both secrets until the overlap ends. Configure the endpoint with the new secret before then.
${examples("railhead webhook rotate billing", "railhead webhook rotate billing --secret-file new.txt --secret-overlap 0")}`;

export const secretOption = (): Option =>
  new Option("--secret-file <file>", "the signing secret: whsec_ and 24 to 64 bytes in base64");

export const startOptions = (): Option[] => [
  new Option("--from-sequence <n>", "start at this sequence in each partition").argParser(parsePositiveNumber),
  new Option("--from-time <time>", "start at this time, or this long ago"),
];

export function addEndpointOptions(command: Command): Command {
  return addAlternatives(command, [
    new Option("--url <url>", "the URL to post messages to"),
    new Option("--url-file <file>", "read the URL from this file, if it contains a secret"),
  ])
    .option("--headers-file <file>", 'the headers of every request, as lines of "Name: value"; an empty file for none')
    .option("--rate <n/duration>", "the request rate limit, such as 10/1s; 0 for no limit");
}

const addSettings = (command: Command): Command => addPolicyOptions(addEndpointOptions(command), WEBHOOK_SETTINGS);

export function registerWebhook(program: Command): void {
  const webhook = program.command("webhook").description("manage webhooks, which post a station's messages to a URL");

  clientCommand(webhook, "list", "list webhooks and their delivery state")
    .addHelpText("after", examples("railhead webhook list"))
    .action(lazily(async () => (await show()).list));
  clientCommand(webhook, "show <name>", "show the settings, backlog and last failure")
    .addHelpText(
      "after",
      `\nExits with ${EXIT_BAD_NEWS} if the webhook keeps failing, has no broker sending it, or got a 410 response.`,
    )
    .addHelpText("after", examples("railhead webhook show billing"))
    .action(lazily(async () => (await show()).show));
  addAlternatives(addSettings(clientCommand(webhook, "create <name> <station>", "create a webhook")), startOptions())
    .addOption(secretOption())
    .option("--paused", "create the webhook paused")
    .addHelpText("after", CREATE_HELP)
    .action(lazily(async () => (await change()).create));
  addSettings(
    clientCommand(webhook, "update <name>", "change a webhook's URL, headers or settings, keeping its position"),
  )
    .addOption(yesOption())
    .addHelpText("after", examples("railhead webhook update billing --rate 100/1m --max-in-flight 2"))
    .action(lazily(async () => (await change()).update));
  clientCommand(webhook, "pause <name>", "pause a webhook; its messages wait in the station")
    .addHelpText("after", examples("railhead webhook pause billing"))
    .action(lazily(async () => (await change()).pause));
  clientCommand(webhook, "resume <name>", "resume from the paused position")
    .addHelpText("after", examples("railhead webhook resume billing"))
    .action(lazily(async () => (await change()).resume));
  clientCommand(webhook, "retry <name>", "retry a webhook's failed messages now, skipping their backoff")
    .addHelpText("after", examples("railhead webhook retry billing"))
    .action(lazily(async () => (await change()).retry));
  const rotate = clientCommand(webhook, "rotate <name>", "replace a webhook's signing secret").addOption(
    secretOption(),
  );
  addSettingFlags(rotate, { secretOverlapMs: WEBHOOK_SETTINGS.secretOverlapMs })
    .addHelpText("after", ROTATE_HELP)
    .action(lazily(async () => (await change()).rotate));
  clientCommand(webhook, "delete <name>", "delete a webhook, its position and its dead letters")
    .addOption(yesOption())
    .addHelpText("after", examples("railhead webhook delete billing"))
    .action(lazily(async () => (await change()).remove));
}
