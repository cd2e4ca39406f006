#!/usr/bin/env node
// The `railhead` command. Each command loads its heavy modules only when it runs.

import { Command } from "commander";
import { createRequire } from "node:module";
import { messageOf } from "../broker/base/errors.ts";
import { registerApply } from "./apply.ts";
import { registerAudit } from "./audit/index.ts";
import { registerBroker } from "./broker.ts";
import { registerCheck } from "./check.ts";
import { registerDev } from "./dev.ts";
import { registerDeadLetters } from "./dls/index.ts";
import { escapeText, toJson } from "./escape.ts";
import { registerExport } from "./export/index.ts";
import { registerGroup } from "./group/index.ts";
import { registerMessages } from "./messages/index.ts";
import { registerOperator } from "./operator.ts";
import { examples } from "./options.ts";
import { isClosedPipe, remark } from "./output.ts";
import { registerRecover } from "./recover.ts";
import { registerRelease } from "./release.ts";
import { registerRestore } from "./restore/index.ts";
import { registerSchema } from "./schema/index.ts";
import { registerServe } from "./serve.ts";
import { registerStation } from "./station/index.ts";
import { registerStatus } from "./status/index.ts";
import { registerUser } from "./user/index.ts";

const { version } = createRequire(import.meta.url)("railhead/package.json") as { version: string };

const HELP = `${examples(
  "railhead dev                          # three brokers on this machine",
  "railhead status                       # what needs attention",
  "railhead group show orders billing    # why a consumer is stuck",
  "railhead station tail orders          # watch messages, and consume none",
)}

Exit codes: 0 done, 1 failed, 2 done with bad news, 3 the cluster's status is critical.`;

// A reader that goes away, as `head` does, is no reason to stop a broker half-way.
let outputFailure: Error | undefined;
process.stdout.on("error", (error: NodeJS.ErrnoException) => isClosedPipe(error) || (outputFailure ??= error));
process.stderr.on("error", () => {});

let format: unknown;
const program = new Command("railhead")
  .description("A replicated message broker for Kubernetes.")
  .version(version)
  .enablePositionalOptions()
  .configureOutput({ outputError: (text, write) => write(escapeText(text)) })
  .addHelpText("after", HELP)
  .hook("preAction", (_program, command) => void (format = command.opts()["output"]));
const sections = {
  "Run brokers:": [registerDev, registerServe],
  "Look and mend:": [registerStatus, registerStation, registerGroup, registerDeadLetters, registerAudit],
  "Messages:": [registerMessages],
  "Configure:": [registerApply, registerExport, registerSchema, registerUser, registerRelease],
  "Look after the cluster:": [registerBroker, registerRecover, registerRestore, registerOperator, registerCheck],
};
for (const [heading, commands] of Object.entries(sections)) {
  program.commandsGroup(heading);
  for (const register of commands) register(program);
}

/** The broker's or the client's code, if the failure began with one. */
function codeOf(error: unknown): unknown {
  if (!(error instanceof Error)) return "Failed";
  return "code" in error && "retryable" in error ? error.code : codeOf(error.cause);
}

function fail(error: unknown): void {
  const message = messageOf(error);
  remark(format === "json" ? toJson({ error: { code: codeOf(error), message } }) : `error: ${message}`);
  process.exitCode = 1;
}

await program.parseAsync().catch(fail);
// Stray timers and sockets must not keep a finished command alive, but its output must be written first.
process.stdout.write("", () => {
  // An answer that a full disk has cut short must not pass for whole.
  if (outputFailure && format && process.exitCode !== 1) fail(`Cannot write the output: ${outputFailure.message}.`);
  process.stderr.write("", () => process.exit());
});
