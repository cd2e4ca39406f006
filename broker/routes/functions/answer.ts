// What a function's answer says of each message. No error here quotes the answer, in which an endpoint may repeat secrets.

import { isUtf8 } from "node:buffer";
import { z } from "zod";
import { parseJsonExactly } from "../../base/text/json.ts";
import { KEY_HEADER } from "../../base/message/record-headers.ts";
import type { Outcome } from "../step.ts";

/** For each message. Parsed, a few bytes of brackets and commas would take a hundred times their size. */
const VALUES_MAX = 256;
const [QUOTE, BACKSLASH, COMMA, BRACKET, BRACE] = Buffer.from('"\\,[{');

const result = z.strictObject({
  id: z.string(),
  drop: z.boolean().nullish(),
  error: z.string().nullish(),
  station: z.string().nullish(),
  payload: z.string().nullish(),
  encoding: z.enum(["text", "base64"]).nullish(),
  key: z.string().nullish(),
  headers: z.record(z.string(), z.string().nullable()).nullish(),
});
const answer = z.object({ results: z.array(result) });
const FIELDS = new Set<PropertyKey>(["results", ...Object.keys(result.shape)]);

function valuesIn(json: Buffer): number {
  let count = 0;
  for (let at = 0, isInString = false; at < json.length; at++) {
    const byte = json[at];
    if (byte === QUOTE) isInString = !isInString;
    else if (isInString) at += Number(byte === BACKSLASH);
    else if (byte === COMMA || byte === BRACKET || byte === BRACE) count++;
  }
  return count;
}

function outcomeOf({ drop, error, station, payload, encoding, key, headers }: z.infer<typeof result>): Outcome {
  if (typeof error === "string") return { reason: `The function failed: ${error}` };
  if (drop) return false;
  const bytes = encoding === "base64" && typeof payload === "string" ? Buffer.from(payload, "base64") : undefined;
  // Node passes over what it cannot read.
  if (bytes && bytes.toString("base64") !== payload)
    return { reason: "The function gave a payload that is not padded base64." };
  const fields = Object.entries({ ...headers, ...(typeof key === "string" && { [KEY_HEADER]: key }) });
  return {
    station: station ?? undefined,
    payload: bytes ?? payload ?? undefined,
    headers: fields.length > 0 ? fields : undefined,
  };
}

/** The outcomes in the order of the ids, or what is wrong with the answer. */
export function parseAnswer(body: Buffer, ids: readonly string[]): Outcome[] | string {
  if (valuesIn(body) > VALUES_MAX * ids.length)
    return `The function's answer has more than ${VALUES_MAX} values for each message.`;
  let json: unknown;
  try {
    json = isUtf8(body) ? parseJsonExactly(body.toString()) : undefined;
  } catch {
    json = undefined;
  }
  if (json === undefined) return "The function's answer is not JSON.";
  const parsed = answer.safeParse(json);
  if (!parsed.success) {
    const [issue] = parsed.error.issues;
    const path = issue?.path.filter((part) => typeof part === "number" || FIELDS.has(part)).join(".") || "it";
    const problem = issue?.code === "unrecognized_keys" ? "has an unknown field" : "is missing or of the wrong type";
    return `The function's answer is not {"results": [{"id": …, "payload": "…"}, …]}: ${path} ${problem}.`;
  }
  const byId = new Map(parsed.data.results.map((one) => [one.id, one]));
  const results = ids.flatMap((id) => byId.get(id) ?? []);
  if (results.length === ids.length && parsed.data.results.length === ids.length) return results.map(outcomeOf);
  return 'The function must answer with one result for each message\'s id. To leave a message out, give "drop": true.';
}
