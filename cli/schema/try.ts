// `railhead schema try`.

import { MESSAGE_BYTES_MAX } from "../../broker/contract/index.ts";
import type { AdminClient } from "../../client/index.ts";
import { escapeLine } from "../output/escape.ts";
import { formatBytes } from "../output/format.ts";
import { argumentsOf, chunksOf, nameOf, wholeOf } from "../messages/input.ts";
import { answer, EXIT_BAD_NEWS, remark, type OutputOptions } from "../output/output.ts";

interface Options extends OutputOptions {
  readonly file?: readonly string[];
  readonly version?: number;
  readonly contentType?: string;
}

export async function tryMessages(client: AdminClient, name: string, texts: string[], options: Options): Promise<void> {
  const { file: paths = texts.length === 0 ? ["-"] : [], version, contentType } = options;
  if (paths.includes("-") && process.stdin.isTTY) remark("Type the message, and end with Ctrl-D.");
  const inputs = argumentsOf(texts);
  for (const path of paths) inputs.push(await wholeOf(nameOf(path), chunksOf(path)));
  const results = [];
  for (const { place, payload } of inputs) {
    if (payload === undefined) throw new Error(`${place}: A message holds at most ${formatBytes(MESSAGE_BYTES_MAX)}.`);
    const result = await client.schemas.validate(name, { payload, version, contentType });
    results.push({ place, valid: result.violation === undefined, ...result });
  }
  const lines = results.map(({ place, version: number, violation }) => {
    const against = `version ${number} of schema ${name}`;
    return escapeLine(`${place} ${violation === undefined ? `meets ${against}.` : `breaks ${against}: ${violation}`}`);
  });
  answer(options, results, lines.join("\n"));
  if (results.some(({ valid }) => !valid)) process.exitCode = EXIT_BAD_NEWS;
}
