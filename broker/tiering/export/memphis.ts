// The objects that Memphis writes to its tier: arrays of hex payloads and lower-cased headers.

import { headerFields } from "../../base/message/header-block.ts";
import { memphisKey, type Origin } from "../keys.ts";
import type { ExportedObject, Piece } from "./pieces.ts";

export async function* memphisObjects(origin: Origin, pieces: AsyncIterable<Piece>): AsyncGenerator<ExportedObject> {
  for await (const piece of pieces) {
    const rows = piece.messages.map(({ payload, headers }) => ({
      payload: payload.toString("hex"),
      headers: mangled(headers),
    }));
    yield { key: memphisKey(origin, piece), body: Buffer.from(`${JSON.stringify(rows)}\n`) };
  }
}

/** As the jobs that read these objects know them: lower case, cut at a colon, and without any that holds "nats". */
function mangled(block: Buffer): Record<string, string> {
  const fields = headerFields(block).map(({ name, value }) => [name.toLowerCase(), value.toLowerCase()] as const);
  const kept = fields.filter((field) => !field.some((text) => text.includes("nats")));
  return Object.fromEntries(kept.map(([name, value]) => [name, value.split(":", 1)[0] ?? ""]));
}
