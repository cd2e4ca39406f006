// `railhead group`.

import { Option, type Command } from "commander";
import { GROUP_POLICY, GROUP_SETTINGS, type Settings } from "../../model/settings/index.ts";
import { clientCommand, lazily } from "../connect.ts";
import {
  addAlternatives,
  examples,
  filterOption,
  parsePositiveNumber,
  partitionOption,
  startOptions,
  yesOption,
} from "../options.ts";
import { EXIT_BAD_NEWS } from "../output/output.ts";
import { addSettingFlags } from "../setting-flags.ts";

const show = () => import("./show.ts");
const define = () => import("./define.ts");
const change = () => import("./change.ts");

const RESET_HELP = `
The group keeps its settings and its consumers. It receives every message from the new position, including messages
that it has already acknowledged.
${examples(
  "railhead group reset orders billing --partition 2 --to-sequence 1043",
  "railhead group reset orders billing --to-time 2026-03-01T09:30:00Z",
  "railhead group reset orders billing --to-time 2h --yes",
)}`;

const SKIP_HELP = `
The message becomes a dead letter of this group, and can be resent. Other messages are not affected.
${examples("railhead group skip orders billing --sequence 1042", "railhead group skip orders billing --partition 2 --sequence 7")}`;

const CREATE_HELP = `
Consumers create their group automatically. Use this command to set a policy before the first message is delivered.
Consumers that join keep the policy.
${examples(
  "railhead group create orders billing --max-deliveries 5 --backoff 1s,10s,1m --order-by Railhead-Key",
  "railhead group create orders europe --last 0 --filter 'Region=eu-*'",
)}`;

const EDIT_HELP = `
Only the given settings change. "" turns off --backoff, --order-by or --filter. --redrive-rounds 0 turns off redrives.
${examples(
  "railhead group edit orders billing --ack-wait 2m --max-deliveries 5",
  "railhead group edit orders billing --redrive-after 1h --redrive-rounds 3",
  'railhead group edit orders europe --filter ""',
)}`;

export function addPolicyOptions(command: Command, table: Settings = GROUP_POLICY): Command {
  return addSettingFlags(command, table).addOption(
    filterOption("deliver only messages with a matching header; repeat to require several"),
  );
}

export function registerGroup(program: Command): void {
  const group = program.command("group").description("manage consumer groups, and diagnose a stuck one");

  clientCommand(group, "list [station]", "list the groups of one station or of all, with their lag")
    .addHelpText("after", examples("railhead group list", "railhead group list orders -o json"))
    .action(lazily(async () => (await show()).list));
  clientCommand(group, "show <station> <group>", "show a group's lag in each partition and, if it is stuck, why")
    .addHelpText("after", `\nExits with ${EXIT_BAD_NEWS} if the group is stuck.`)
    .addHelpText("after", examples("railhead group show orders billing"))
    .action(lazily(async () => (await show()).show));
  const create = clientCommand(group, "create <station> <group>", "create a group with a delivery policy");
  addSettingFlags(create, GROUP_SETTINGS, { showsDefaults: true });
  addPolicyOptions(addAlternatives(create, startOptions()))
    .addHelpText("after", CREATE_HELP)
    .action(lazily(async () => (await define()).create));
  const edit = clientCommand(
    group,
    "edit <station> <group>",
    "change a group's settings or policy, or share it with other users",
  );
  addPolicyOptions(addSettingFlags(edit, GROUP_SETTINGS))
    .addOption(yesOption())
    .addHelpText("after", EDIT_HELP)
    .action(lazily(async () => (await define()).edit));
  addAlternatives(
    clientCommand(group, "reset <station> <group>", "move a group to another position, to replay or skip messages"),
    [
      new Option("--to-sequence <n>", "deliver this sequence next").argParser(parsePositiveNumber),
      new Option("--to-time <time>", "move to the first message since this time, or this long ago"),
      new Option("--to-start", "move to the oldest stored message"),
      new Option("--to-end", "skip all stored messages"),
    ],
  )
    .addOption(partitionOption("only in this partition"))
    .addOption(yesOption())
    .addHelpText("after", RESET_HELP)
    .action(lazily(async () => (await change()).reset));
  clientCommand(group, "skip <station> <group>", "turn one message into a dead letter, so that the group can continue")
    .requiredOption("--sequence <n>", "the message to skip", parsePositiveNumber)
    .addOption(partitionOption("the message's partition; required if the station has several"))
    .addOption(yesOption())
    .addHelpText("after", SKIP_HELP)
    .action(lazily(async () => (await change()).skip));
  clientCommand(group, "delete <station> <group>", "delete a group and its position")
    .addOption(yesOption())
    .addHelpText("after", examples("railhead group delete orders old-billing"))
    .action(lazily(async () => (await change()).remove));
}
