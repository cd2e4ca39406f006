// Stops a message that comes back to a webhook. Each request names the webhooks that its messages have been through,
// in a header that the REST gateway stores with the message like any other.

import { createHash } from "node:crypto";
import { type HeaderField, headerFields } from "../base/message/header-block.ts";
import { VIA_HEADER } from "../base/group-names/webhook-group.ts";

const HOPS_MAX = 32;
const HOP = /\b[0-9a-f]{16}\b/g;

/** Tells one webhook or function from all others, in any cluster. */
export function hopOf(clusterId: string, webhookId: number | string): string {
  return createHash("sha256").update(`${clusterId} ${webhookId}`).digest("hex").slice(0, 16);
}

export const isVia = ({ name }: HeaderField): boolean => name.toLowerCase() === VIA_HEADER;

function hopsIn(headers: Buffer): string[] {
  return headerFields(headers)
    .filter(isVia)
    .flatMap(({ value }) => value.match(HOP) ?? []);
}

/** The header's value for messages with these header blocks. A list that is cut is too long to be sent on again. */
export function viaOf(blocks: readonly Buffer[], hop: string): string {
  return [...[...new Set(blocks.flatMap(hopsIn))].slice(0, HOPS_MAX), hop].join(", ");
}

/** Why the webhook must not send the message with this header block, if it must not. */
export function loopIn(headers: Buffer, hop: string, kind = "webhook"): string | undefined {
  const hops = hopsIn(headers);
  if (hops.includes(hop)) return `This ${kind} has sent the message before, and its URL leads back to its station.`;
  return hops.length < HOPS_MAX
    ? undefined
    : `The message has been through ${HOPS_MAX} webhooks, the most that it may.`;
}
