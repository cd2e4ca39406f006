// `railhead check`: whether a cluster serves an application that has its connection Secret. `helm test` runs it.

import { InvalidArgumentError, type Command } from "commander";
import { flag } from "./options.ts";
import { parseSeconds } from "../model/units.ts";
import { say } from "./output/output.ts";

interface CheckFlags {
  readonly tls?: true;
  readonly handshakeOnly?: true;
  readonly timeout: number;
}

const TIMEOUT_SECONDS_MAX = 3600;

function parseTimeout(text: string): number {
  const seconds = parseSeconds(text) ?? NaN;
  if (seconds >= 1 && seconds <= TIMEOUT_SECONDS_MAX) return seconds;
  throw new InvalidArgumentError(`It must be from 1 to ${TIMEOUT_SECONDS_MAX} seconds, such as 15 or 2m.`);
}

export function registerCheck(program: Command): void {
  program
    .command("check")
    .description("test a cluster: log in, and send a message through a temporary station")
    .argument("<dir>", "a mounted connection Secret: the files host, port, username, password and optionally ca.crt")
    .option("--tls", "require TLS; implied by a ca.crt file")
    .option(
      "--handshake-only",
      "do not log in; only verify the broker's certificate, and that it requires a client certificate",
    )
    .addOption(flag("--timeout <seconds>", "the timeout of each step").argParser(parseTimeout).default(15))
    .action(async (directory: string, { tls, handshakeOnly, timeout }: CheckFlags) => {
      const { checkHandshake, checkRoundTrip, readTarget } = await import("./check/index.ts");
      const target = await readTarget(directory, { demandsTls: tls ?? false, timeoutMs: timeout * 1000 });
      await (handshakeOnly ? checkHandshake : checkRoundTrip)(target, say);
    });
}
