// The objects that Memphis writes to its tier: arrays of hex payloads and lower-cased headers.

import { headerFields } from "../../base/message/header-block.ts";
import { binaryHeadersInBlock, isEncoded, partsOf } from "../../base/message/record-headers.ts";
import { memphisKey, type Origin } from "../keys.ts";
import type { ExportedObject, Piece } from "./pieces.ts";

export async function* memphisObjects(origin: Origin, pieces: AsyncIterable<Piece>): AsyncGenerator<ExportedObject> {
  for await (const piece of pieces) {
    const rows = piece.messages.map(({ payload, headers }) => ({
      payload: payload.toString("hex"),
      headers: mangled(headers),
      ...exactParts(headers, payload),
    }));
    yield { key: memphisKey(origin, piece.firstSequence, piece.count), body: Buffer.from(`${JSON.stringify(rows)}\n`) };
  }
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
