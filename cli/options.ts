// Options that several commands have. Every flag that configures is also a variable.

import { InvalidArgumentError, Option, type Command } from "commander";

export const DATA_DEFAULT = ".railhead";

/** An option that also reads its variable: `--port-offset` reads `RAILHEAD_PORT_OFFSET`. */
export function flag(flags: string, description: string): Option {
  const option = new Option(flags, description);
  return option.env(`RAILHEAD_${option.name().replaceAll("-", "_").toUpperCase()}`);
}

/** A switch. Its variable says `true` or `false`, where Commander would take any value for true. */
export function switchFlag(name: string, description: string): Option {
  return flag(`${name} [true|false]`, description).preset("true");
}

/** For an argument. `Number` alone would read an empty one as 0. */
export function parseWholeNumber(text: string): number {
  if (!/^\d{1,9}$/.test(text)) throw new InvalidArgumentError("It must be a whole number.");
  return Number(text);
}

/** For a sequence, an id or a count. */
export function parseLargeNumber(text: string): number {
  if (/^\d+$/.test(text) && Number.isSafeInteger(Number(text))) return Number(text);
  throw new InvalidArgumentError("It must be a whole number.");
}

export function parsePositiveNumber(text: string): number {
  if (parseLargeNumber(text) === 0) throw new InvalidArgumentError("It must be 1 or more.");
  return Number(text);
}

/** For an option that may be given several times. */
export function collect(text: string, earlier: readonly string[] = []): string[] {
  return [...earlier, text];
}

/** As `collect`, for values that may also be joined by commas. "" gives an empty list. */
export function collectList(text: string, earlier: readonly string[] = []): string[] {
  return [...earlier, ...text.split(",").flatMap((item) => item.trim() || [])];
}

/** The first format is the default. */
export function outputOption(formats: readonly string[] = ["table", "json"]): Option {
  return new Option("-o, --output <format>", "the output format").choices(formats).default(formats[0]);
}

export const yesOption = (): Option => new Option("-y, --yes", "do not ask for confirmation");

export function partitionOption(description: string): Option {
  return new Option("-p, --partition <n>", description).argParser(parsePositiveNumber);
}

/** Where to begin. They are alternatives. */
export function startOptions(lastByDefault?: number): Option[] {
  const last = `start with the last n messages of each partition${lastByDefault ? ` (${lastByDefault} if no start is given)` : ""}`;
  return [
    new Option("--from-sequence <n>", "start at this sequence").argParser(parsePositiveNumber),
    new Option("--from-time <time>", "start at this time, or this long ago, such as 15m"),
    new Option("--last <n>", last).argParser(parseLargeNumber),
  ];
}

export function filterOption(description: string): Option {
  return new Option("--filter <name=pattern>", `${description}; * matches any text`).argParser(collect);
}

/** At most one of the options may be given. */
export function addAlternatives(command: Command, options: readonly Option[]): Command {
  const names = options.map((option) => option.attributeName());
  for (const option of options) {
    command.addOption(option.conflicts(names.filter((name) => name !== option.attributeName())));
  }
  return command;
}

export const examples = (...lines: readonly string[]): string =>
  `\nExample${lines.length > 1 ? "s" : ""}:\n${lines.map((line) => `  ${line}`).join("\n")}`;

export function dataFlag(description: string): Option {
  return flag("--data <dir>", description).default(DATA_DEFAULT);
}

/** The options of every command that runs brokers. Their values are checked, and defaulted, by broker/config.ts. */
export function addBrokerOptions(command: Command): Command {
  return command
    .addOption(dataFlag("the data folder"))
    .addOption(flag("--port-offset <n>", "add this number to every port"))
    .addOption(
      flag(
        "--min-replicas <n>",
        "the minimum replicas of a station that a Memphis, NATS, Kafka or REST client creates (default: 3)",
      ),
    )
    .addOption(flag("--segment-bytes <n>", "the size at which a log starts a new segment file"))
    .addOption(
      flag(
        "--scrub-interval <seconds>",
        "the interval between checks of all stored data for corruption (default: 6 hours)",
      ),
    )
    .addOption(
      flag(
        "--memory-limit <size>",
        "the broker's memory limit (default: the container's limit, or half of the machine's memory up to 4 GiB)",
      ),
    )
    .addOption(flag("--log-level <level>", "debug, info, warn or error"));
}
