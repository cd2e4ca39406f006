// What SDKs report of messages that failed. They wait for no answer and never repeat a report, so whatever can be made
// of a malformed one is kept.

import { z } from "zod";
import type { GroupRef } from "../../contract/index.ts";
import { parseBody } from "../../base/net/request-body.ts";

const HEX = /^(?:[0-9a-f]{2})*$/i;
/** One character of UTF-8 text, in hex whose tabs and line ends lack their leading zero. */
const UNPADDED_CHARACTER = /[2-7].|[cd].[89ab].|e.(?:[89ab].){2}|f[0-4](?:[89ab].){3}|[9ad]/gy;

const stationName = z.string().transform((name) => name.replaceAll("#", "."));

const givenUpShape = z.object({
  station_name: stationName,
  partition: z.int().min(0),
  cg_name: z.string(),
  seq: z.int().min(1),
  error: z.string().catch(""),
});

const violationShape = z.object({
  station_name: stationName,
  message: z.object({ data: z.string().default(""), size: z.unknown().optional() }),
  validation_error: z.string().catch(""),
  creation_unix: z.unknown().optional(),
});

const headersShape = z.object({ message: z.object({ headers: z.record(z.string(), z.unknown()) }) });

/** The partition is 0 where the JavaScript SDK does not know it. */
export function parseGivenUp(json: string): { target: GroupRef; sequence: number; reason: string } {
  const { station_name: station, partition, cg_name: group, seq, error } = parseBody(givenUpShape, json);
  return { target: { station, partition, group }, sequence: seq, reason: error };
}

export function parseViolation(json: string): { station: string; headers: Buffer; payload: Buffer; reason: string } {
  const body = parseBody(violationShape, json);
  // Go adds a size and Python a time. JavaScript adds neither, and writes each character's code without padding.
  const isUnpadded = body.message.size === undefined && body.creation_unix === undefined;
  const hex = (isUnpadded ? padded(body.message.data) : undefined) ?? body.message.data;
  const reason = body.validation_error || "The producer's schema check refused it.";
  // `parseBody` folds the case of keys, which header names keep.
  const headers = headerBlock(headersShape.safeParse(JSON.parse(json)).data?.message.headers ?? {});
  const message = HEX.test(hex)
    ? { payload: Buffer.from(hex, "hex"), reason }
    : { payload: Buffer.from(hex), reason: `The payload is the garbled hex that the producer reported. ${reason}` };
  return { station: body.station_name, headers, ...message };
}

/** Undefined unless the digits read as text. */
function padded(digits: string): string | undefined {
  const characters = digits.match(UNPADDED_CHARACTER) ?? [];
  if (characters.join("").length !== digits.length) return undefined;
  return characters.map((character) => character.padStart(2, "0")).join("");
}

/** What a header line cannot hold is replaced, since the message may be forwarded to a station and read from there. */
function headerBlock(headers: Record<string, unknown>): Buffer {
  const lines = Object.entries(headers).map(([name, value]) => {
    const text = typeof value === "string" ? value : JSON.stringify(value);
    return `${name.replace(/[^!-9;-~]/g, "_") || "_"}: ${text.replace(/[\r\n]/g, " ")}\r\n`;
  });
  return Buffer.from(lines.length === 0 ? "" : `NATS/1.0\r\n${lines.join("")}\r\n`);
}
