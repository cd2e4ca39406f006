// Receipts, and the call that settles messages by them. A receipt says all that is needed, so any broker takes it.

import { z } from "zod";
import type { AckWriter } from "../../contract/index.ts";
import type { Caller } from "./callers.ts";
import { invalid } from "../http/failures.ts";
import { LIMITS } from "./limits.ts";
import { SUCCESS } from "./produce.ts";
import { jsonOf, type Request } from "./requests.ts";

const RECEIPT = /^([1-9]\d{0,14})\.((\d{1,9})\.([\d-]+)\.(.+))$/;

const receipts = z.array(z.string()).max(LIMITS.batchMessages);
const settleShape = z.discriminatedUnion("action", [
  z.strictObject({ receipts, action: z.enum(["ack", "extend"]) }),
  z.strictObject({ receipts, action: z.literal("nack"), reason: z.string().optional() }),
  z.strictObject({ receipts, action: z.literal("delay"), delay_ms: z.int().min(0), reason: z.string().optional() }),
  z.strictObject({ receipts, action: z.literal("dead_letter"), reason: z.string().default("") }),
]);

/** Where a message was fetched from. */
interface Origin {
  readonly partition: number;
  readonly group: string;
  readonly groupToken: string;
}

export function writeReceipt({ partition, groupToken, group }: Origin, sequence: number): string {
  return `${sequence}.${partition}.${groupToken}.${group}`;
}

export async function settleMessages({ session }: Caller, request: Request): Promise<object> {
  const body = jsonOf(request, settleShape);
  const { station } = request.params;
  const opened: { ackWriter: AckWriter; sequences: number[] }[] = [];
  for (const { partition, group, groupToken, sequences } of readReceipts(body.receipts)) {
    opened.push({ ackWriter: await session.messages.ackWriter({ station, partition, group }, groupToken), sequences });
  }
  for (const { ackWriter, sequences } of opened) for (const sequence of sequences) apply(ackWriter, sequence, body);
  await Promise.all(opened.map(({ ackWriter }) => ackWriter.confirmed()));
  return SUCCESS;
}

function readReceipts(texts: readonly string[]): Iterable<Origin & { sequences: number[] }> {
  const origins = new Map<string, Origin & { sequences: number[] }>();
  for (const [place, text] of texts.entries()) {
    const [, sequence, key, partition, groupToken = "", group = ""] = RECEIPT.exec(text) ?? [];
    if (key === undefined) throw invalid(`Receipt ${place + 1} was not returned by a fetch.`);
    const origin = origins.get(key) ?? { partition: Number(partition), group, groupToken, sequences: [] };
    origins.set(key, origin);
    origin.sequences.push(Number(sequence));
  }
  return origins.values();
}

function apply(ackWriter: AckWriter, sequence: number, body: z.output<typeof settleShape>): void {
  switch (body.action) {
    case "ack":
      return ackWriter.ack(sequence);
    case "nack":
      return ackWriter.nack(sequence, 0, body.reason);
    case "extend":
      return ackWriter.extend(sequence);
    case "delay":
      return ackWriter.nack(sequence, body.delay_ms, body.reason);
    case "dead_letter":
      return ackWriter.terminate(sequence, body.reason);
  }
}
