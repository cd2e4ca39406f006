// `railhead produce` and `consume`, and the `station` commands that show messages.

import { Option, type Command } from "commander";
import { clientCommand, lazily } from "../connect.ts";
import {
  addAlternatives,
  collect,
  examples,
  filterOption,
  parseLargeNumber,
  parsePositiveNumber,
  partitionOption,
  startOptions,
} from "../options.ts";
import { EXIT_BAD_NEWS } from "../output/output.ts";
import { LAST_BY_DEFAULT } from "./defaults.ts";

const FORMATS_HELP = `
-o json prints one object per line. -o raw prints each payload and a line feed; on a terminal, it escapes control characters.`;

const PRODUCE_HELP = `
With no message and no file, each line of standard input is a message. Empty lines are skipped. The partition is chosen
by --partition, --key or --id, or else round-robin. Exits with ${EXIT_BAD_NEWS} if some messages were rejected; the others are stored.
${examples(
  `railhead produce orders '{"id": 1}' --header Trace-Id=abc --id order-1`,
  `railhead produce reminders '{"user": 7}' --key user-7 --deliver-after 10m --ttl 1h`,
  "railhead produce users --key user-7 --tombstone",
  "railhead station browse orders --from-sequence 1 -o json | railhead produce copies --json",
  "railhead produce images --file logo.png",
  "railhead produce orders --id import-7 < orders.jsonl    # a rerun within the idempotency window adds no duplicates",
)}`;

const CONSUME_HELP = `
Messages are acknowledged once they are written or, in a pipe, once the next program has read them. If that program
exits early, as head does, the batch is redelivered. Use --limit to consume an exact number.
To view messages without consuming them, use railhead station browse or tail.
A new group starts at the oldest message, unless an option sets the start. An existing group continues from its position.${FORMATS_HELP}
${examples(
  "railhead consume orders --group export -o raw > orders.jsonl",
  "railhead consume orders --group audit --from-time 2h --follow",
)}`;

const SEARCH_HELP = `
A message must match all conditions. Ctrl-C cancels. Exits with ${EXIT_BAD_NEWS} if some messages could not be searched.${FORMATS_HELP}
${examples("railhead station search orders --key order-7", "railhead station search orders --field customer.id=7781 --from-time 2h")}`;

function readingCommand(parent: Command, name: string, description: string, lastByDefault?: number): Command {
  return addAlternatives(
    clientCommand(parent, `${name} <station>`, description, ["text", "json", "raw"]),
    startOptions(lastByDefault),
  )
    .addOption(partitionOption("only this partition"))
    .option("-n, --limit <n>", "stop after this many messages", parsePositiveNumber);
}

export function registerBrowsing(station: Command): void {
  const browsing = () => import("./browse.ts");
  readingCommand(
    station,
    "browse",
    "show stored messages, decoded by their schema, without consuming them",
    LAST_BY_DEFAULT,
  )
    .addHelpText("after", FORMATS_HELP)
    .addHelpText(
      "after",
      examples(
        "railhead station browse orders --partition 2 --from-sequence 1042 --limit 1",
        "railhead station browse orders --from-time 1h -o json | jq .decoded",
      ),
    )
    .action(lazily(async () => (await browsing()).browse));
  addAlternatives(clientCommand(station, "get <station>", "show one stored message", ["text", "json", "raw"]), [
    new Option("--sequence <n>", "the message's sequence").argParser(parsePositiveNumber),
    new Option("--key <key>", "the newest message with this key"),
    new Option("--key-base64 <base64>", "like --key, for a binary key"),
    new Option("--subject <subject>", "the newest message with this subject"),
  ])
    .addOption(partitionOption("the message's partition; required if the station has several"))
    .addHelpText(
      "after",
      examples("railhead station get orders --partition 2 --sequence 1042", "railhead station get users --key user-7"),
    )
    .action(lazily(async () => (await browsing()).get));
  addAlternatives(
    clientCommand(station, "search <station>", "find messages in every partition and in the bucket", [
      "text",
      "json",
      "raw",
    ]),
    [new Option("--key <key>", "match this key"), new Option("--key-base64 <base64>", "like --key, for a binary key")],
  )
    .option("--id <id>", "match this message id (idempotency key)")
    .option("--subject <pattern>", "match this subject, which may contain the wildcards * and >")
    .option("-H, --header <name=value>", "match this header; can be repeated", collect)
    .option("--text <text>", "match this text in the payload, including gzip payloads")
    .option("--field <path=value>", "match a field of a JSON, Avro or Protobuf payload; can be repeated", collect)
    .option("--from-time <time>", "only messages stored at or after this time, or this long ago")
    .option("--to-time <time>", "only messages stored at or before this time, or this long ago")
    .addOption(partitionOption("only this partition"))
    .option("-n, --limit <n>", "stop after this many messages; 0 for all", parseLargeNumber, 100)
    .addHelpText("after", SEARCH_HELP)
    .action(lazily(async () => (await import("./search.ts")).search));
  clientCommand(station, "journey <station>", "show who produced a message, and its state in each group")
    .requiredOption("--sequence <n>", "the message's sequence", parsePositiveNumber)
    .addOption(partitionOption("the message's partition; required if the station has several"))
    .addHelpText("after", examples("railhead station journey orders --partition 2 --sequence 1042"))
    .action(lazily(async () => (await import("./search.ts")).journey));
  readingCommand(
    station,
    "tail",
    "show the latest messages, then new ones until Ctrl-C, without consuming them",
    LAST_BY_DEFAULT,
  )
    .addHelpText("after", FORMATS_HELP)
    .addHelpText("after", examples("railhead station tail orders --last 0"))
    .action(lazily(async () => (await browsing()).tail));
}

export function registerMessages(program: Command): void {
  const produce = clientCommand(
    program,
    "produce <station> [message...]",
    "publish messages from arguments, files or standard input",
  )
    .option("-f, --file <path>", "send this file as one message, unchanged; - for standard input", collect)
    .option("--lines", "send each line of the files as a message")
    .addOption(
      new Option("--json", "read the output of station browse -o json, keeping keys, ids and headers").conflicts([
        "lines",
        "tombstone",
      ]),
    )
    .option("-H, --header <name=value>", "add a header to every message; can be repeated", collect)
    .option("--header-base64 <name=base64>", "like --header, for a binary value", collect)
    .option("--tombstone", "send one message that has no value, and read no input")
    .option("--timestamp <time>", "the producer's timestamp, with a time zone; stored in addition to the broker's")
    .option("--id <id>", "the message id, for deduplication; multiple messages get ID-1, ID-2 and so on")
    .option(
      "--expect-key-sequence <n>",
      "store the message only if its key's last message has this sequence; 0 for a new key",
    )
    .option("--ttl <duration>", "the time to live, after which groups skip the message");
  addAlternatives(produce, [
    new Option("--deliver-at <time>", "schedule delivery for this time, with a time zone"),
    new Option("--deliver-after <duration>", "delay delivery by this long after the message is stored"),
  ]);
  addAlternatives(produce, [
    partitionOption("the partition for every message"),
    new Option("--key <key>", "the message key, which selects the partition; sent as the header Railhead-Key"),
    new Option("--key-base64 <base64>", "like --key, for a binary key"),
  ])
    .option("--subject <subject>", "one of the station's NATS subjects, for consumers that filter by subject")
    .addHelpText("after", PRODUCE_HELP)
    .action(lazily(async () => (await import("./produce.ts")).produce));
  readingCommand(program, "consume", "print and acknowledge a group's messages, until the group has caught up")
    .requiredOption("-g, --group <name>", "the consumer group, which is created if it does not exist")
    .addOption(filterOption("for a new group, deliver only messages with a matching header"))
    .option("--follow", "wait for new messages until Ctrl-C")
    .addHelpText("after", CONSUME_HELP)
    .action(lazily(async () => (await import("./consume.ts")).consume));
}
