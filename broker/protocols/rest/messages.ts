// What the routes that give out messages share: where they begin, and a message as JSON.

import { z } from "zod";
import { jsonText } from "./large-json.ts";
import { headerFields } from "../../base/message/header-block.ts";
import { partsOf } from "../../base/message/record-headers.ts";
import { positionAt } from "../../base/start-time.ts";
import type { Position, StoredMessage } from "../../contract/index.ts";
import { invalid } from "../http/failures.ts";
import { readHeaderBlock } from "./headers.ts";

export const startFields = {
  start_consume_from_sequence: z.int().min(1).optional(),
  start_time: z.iso.datetime({ offset: true }).optional(),
  last_messages: z.int().min(0).optional(),
};

export function startOf(body: z.output<z.ZodObject<typeof startFields>>): Position | undefined {
  const { start_consume_from_sequence: sequence, last_messages: last, start_time: time } = body;
  if ([sequence, last, time].filter((start) => start !== undefined).length > 1) {
    throw invalid("Give only one of start_consume_from_sequence, start_time and last_messages.");
  }
  if (sequence !== undefined) return { sequence };
  if (last !== undefined) return { last };
  return time === undefined ? undefined : positionAt(time);
}

/** A field is left out where the message lacks that part. */
export function jsonMessage(
  partition: number,
  { sequence, timeMs, subject, headers, payload }: Omit<StoredMessage, "schema">,
): object {
  const { key, tombstone, timestampMs } = partsOf(headers, payload);
  const fields = headerFields(headers);
  const hasRepeats = new Set(fields.map(({ name }) => name)).size < fields.length;
  return {
    partition,
    sequence,
    time: new Date(timeMs).toISOString(),
    subject,
    key_base64: key?.toString("base64"),
    tombstone,
    timestamp_ms: timestampMs,
    headers: readHeaderBlock(headers),
    header_list: hasRepeats ? fields.filter(({ name }) => !name.startsWith("$memphis")) : undefined,
    payload_base64: jsonText(payload, "base64"),
  };
}
