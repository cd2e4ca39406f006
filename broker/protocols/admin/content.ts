// Between a message's bytes and JSON.

import { isUtf8 } from "node:buffer";
import type { z } from "zod";
import { MESSAGE_SIZE } from "../../../model/settings/index.ts";
import type { jsonContent, jsonPayload } from "../../../model/messages.ts";
import { Budget } from "../../base/budget.ts";
import { hasCode, messageOf, toBrokerError } from "../../base/errors.ts";
import { gunzipInPool, isGzipBlock, SHOWN_CONTENT_BYTES_MAX } from "../../base/message/gzip.ts";
import { headerFields } from "../../base/message/header-block.ts";
import { looksFramed } from "../../base/message/schema-frame.ts";
import type { Session, StoredMessage } from "../../contract/index.ts";
import { invalid } from "../http/failures.ts";

type Payload = z.output<typeof jsonPayload>;
type Content = z.output<typeof jsonContent> & { key: Payload | undefined };
type SchemaRef = StoredMessage["schema"];

const CONTROL_CHARACTER = /[^\P{Cc}\t\r\n]/u;

const DECOMPRESSION_MS = 5000;
/** Over all requests, so that they take one thread of the pool. */
const decompressions = new Budget(1);

/** What may yet be decompressed for one answer, whose messages share it. */
export const newAllowance = (): { bytes: number } => ({ bytes: SHOWN_CONTENT_BYTES_MAX });

/** The content, or why it is not shown. */
function decompress(payload: Buffer, allowance: { bytes: number }): Promise<Buffer | string> {
  return decompressions.run(1, async () => {
    const isFirst = allowance.bytes === SHOWN_CONTENT_BYTES_MAX;
    const noRoom = "The decompressed gzip payload is too large for this page. Request the message by its sequence.";
    if (allowance.bytes === 0) return noRoom;
    try {
      const content = await gunzipInPool(payload, allowance.bytes, DECOMPRESSION_MS);
      allowance.bytes -= content.length;
      return content;
    } catch (thrown) {
      const { code, message } = toBrokerError(thrown);
      if (code !== "InvalidArgument") allowance.bytes = 0;
      return code === "MessageTooLarge" && !isFirst ? noRoom : message;
    }
  });
}

export function bytesOf({ encoding, data }: Payload, what = "payload"): Buffer {
  if (encoding === "text") return Buffer.from(data);
  const digits = data.replace(/\s/g, "");
  const bytes = Buffer.from(digits, "base64");
  // Node passes over what it cannot read, which would store something else than was meant.
  if ([bytes.toString("base64"), bytes.toString("base64").replaceAll("=", "")].includes(digits)) return bytes;
  throw invalid(`The ${what} is not base64. Fix it, or give it with the encoding "text".`);
}

export function payloadOf(bytes: Buffer): Payload {
  const text = isUtf8(bytes) ? bytes.toString() : undefined;
  return text === undefined || CONTROL_CHARACTER.test(text)
    ? { encoding: "base64", data: bytes.toString("base64") }
    : { encoding: "text", data: text };
}

/** `active` is for a message that passed no version, since it broke the schema or is older than it. */
export async function contentOf(
  session: Session,
  message: Pick<StoredMessage, "headers" | "payload" | "schema" | "key" | "tombstone">,
  active: SchemaRef,
  allowance = newAllowance(),
): Promise<Content> {
  const { schema = active } = message;
  const isGzip = !message.tombstone && isGzipBlock(message.headers);
  const payload = isGzip ? await decompress(message.payload, allowance) : message.payload;
  const headers = headerFields(message.headers);
  const content: Content = {
    headers,
    payload: payloadOf(message.payload.subarray(0, MESSAGE_SIZE.checkedMax)),
    payloadBytes: message.payload.length,
    key: message.key && payloadOf(message.key),
  };
  if (typeof payload === "string") return { ...content, decompressed: { problem: payload } };
  if (isGzip) content.decompressed = { payload: payloadOf(payload), payloadBytes: payload.length };
  if (message.tombstone || payload.length > MESSAGE_SIZE.checkedMax) return content;
  // A message that passed no version is shown as its frame says, also if that is why it was refused.
  const byFrame = message.schema?.version || !looksFramed(payload) ? undefined : await decodeByFrame(session, payload);
  if (byFrame) return { ...content, decoded: byFrame };
  if (!schema) return content;
  const { name, version } = schema;
  if (version === 0) {
    const problem = `The schema "${name}" that this message passed has been deleted.`;
    return { ...content, decoded: { schema: name, version, problem } };
  }
  const contentType = headers.find((header) => header.name.toLowerCase() === "content-type")?.value;
  const outcome = await session.schemas.decode(name, { payload, version, contentType }).catch((error: unknown) => {
    const codes = ["SchemaNotFound", "PermissionDenied", "InvalidArgument", "MessageTooLarge"] as const;
    if (codes.some((code) => hasCode(error, code))) return { problem: messageOf(error) };
    throw error;
  });
  return { ...content, decoded: { version, ...outcome, schema: name } };
}

async function decodeByFrame(session: Session, payload: Buffer): Promise<Content["decoded"]> {
  try {
    const { schema = "", ...decoded } = await session.schemas.decode("", { payload });
    return { schema, ...decoded };
  } catch (error) {
    if (hasCode(error, "SchemaNotFound")) return undefined;
    throw error;
  }
}
