#!/usr/bin/env node
// Runs the `railhead` command, and turns its outcome into output and an exit code.

import { messageOf } from "../broker/base/errors.ts";
import { toJson } from "./output/escape.ts";
import { isClosedPipe, remark } from "./output/output.ts";
import { createProgram } from "./program.ts";

// A reader that goes away, as `head` does, is no reason to stop a broker half-way.
let outputFailure: Error | undefined;
process.stdout.on("error", (error: NodeJS.ErrnoException) => isClosedPipe(error) || (outputFailure ??= error));
process.stderr.on("error", () => {});

let format: unknown;
const program = createProgram().hook("preAction", (_program, command) => void (format = command.opts()["output"]));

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
await new Promise((resolve) => process.stdout.write("", () => setImmediate(resolve)));
// An answer that a full disk has cut short must not pass for whole.
if (outputFailure && format && process.exitCode !== 1) fail(`Cannot write the output: ${outputFailure.message}.`);
process.stderr.write("", () => process.exit());
