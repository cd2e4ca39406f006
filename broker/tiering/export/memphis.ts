// The objects that Memphis writes to its tier: arrays of hex payloads and lower-cased headers.

import { headerFields } from "../../base/message/header-block.ts";
import { binaryHeadersInBlock, isEncoded, partsOf } from "../../base/message/record-headers.ts";
import { memphisKey, type Origin } from "../keys.ts";
import type { ExportedMessage, ExportedObject, Piece } from "./pieces.ts";

/** A payload is converted to hex in slices of this size. As one string, the largest would exhaust the heap. */
const SLICE_BYTES = 1024 * 1024;
const ROW_START = '{"payload":"';

export async function* memphisObjects(
  origin: Origin,
  pieces: AsyncIterable<Piece>,
  pause: () => Promise<void>,
): AsyncGenerator<ExportedObject> {
  for await (const { firstSequence, count, messages } of pieces)
    yield { key: memphisKey(origin, firstSequence, count), body: await encodeRows(messages, pause) };
}

/** A JSON array of `{ payload, headers, ... }`, written straight into one buffer. */
async function encodeRows(messages: readonly ExportedMessage[], pause: () => Promise<void>): Promise<Buffer> {
  const rows = messages.map(({ payload, headers }, place) => {
    const fields = JSON.stringify({ headers: mangled(headers), ...exactParts(headers, payload) });
    return { before: place === 0 ? ROW_START : `,${ROW_START}`, payload, after: `",${fields.slice(1)}` };
  });
  const body = Buffer.allocUnsafe(
    rows.reduce(
      (sum, row) => sum + row.before.length + 2 * row.payload.length + Buffer.byteLength(row.after),
      "[]\n".length,
    ),
  );
  let at = body.write("[");
  for (const { before, payload, after } of rows) {
    at += body.write(before, at);
    for (let from = 0; from < payload.length; from += SLICE_BYTES) {
      if (from > 0) await pause();
      at += body.write(payload.toString("hex", from, from + SLICE_BYTES), at, "latin1");
    }
    at += body.write(after, at);
  }
  body.write("]\n", at);
  return body;
}

/** What Memphis has no field for, and `mangled` would spoil. A message without any has the very row of Memphis. */
function exactParts(block: Buffer, payload: Buffer): object {
  const { key, tombstone, timestampMs } = partsOf(block, payload);
  const binary = headerFields(block).some(isEncoded) ? binaryHeadersInBlock(block) : undefined;
  return {
    key: key?.toString("hex"),
    tombstone,
    timestamp: timestampMs,
    binary_headers: binary?.map(({ name, value }) => [name.toString("hex"), value?.toString("hex") ?? null]),
  };
}

/** As the jobs that read these objects know them: lower case, cut at a colon, and without any that holds "nats". */
function mangled(block: Buffer): Record<string, string> {
  const fields = headerFields(block).map(({ name, value }) => [name.toLowerCase(), value.toLowerCase()] as const);
  const kept = fields.filter((field) => !field.some((text) => text.includes("nats")));
  return Object.fromEntries(kept.map(([name, value]) => [name, value.split(":", 1)[0] ?? ""]));
}
