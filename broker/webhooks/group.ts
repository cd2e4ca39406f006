// A webhook's consumer group, which holds its position, retries and dead letters in each partition.

import { isDeepStrictEqual } from "node:util";
import { hasCode } from "../base/errors.ts";
import { groupOfWebhook } from "../base/group-names/webhook-group.ts";
import { revisionOf, type StoredWebhook } from "../catalog/state/index.ts";
import { BUCKET_HOLD_MS } from "../partition/rpc/requests.ts";
import type { PartitionAddress } from "../partition/rpc/address.ts";

/** The sender extends it for as long as it holds a message, so it only ends when the sender has gone. */
export const ACK_WAIT_MS = 6000;

/**
 * Makes the group in this partition, or gives it the webhook's settings. It keeps its position.
 *
 * The group's annotation is the revision of the secrets under which its messages failed. When that is not the
 * webhook's, the sender has their backoff ended, and only then moves it on, so that a failover in between misses nothing.
 */
export async function ensureGroupOf(
  webhook: StoredWebhook,
  address: PartitionAddress,
  isSender = false,
): Promise<void> {
  const group = groupOfWebhook(webhook);
  const { maxDeliveries, backoffMs, redrive, orderBy, headerFilter } = webhook.settings;
  const policy = { backoffMs, redrive, orderBy, headerFilter };
  const found = await address
    .ask("groupInfo", () => ({ group }))
    .catch((error: unknown) => {
      if (!hasCode(error, "GroupNotFound")) throw error;
    });
  const info = found?.value.info;
  const annotation = info && !isSender ? info.annotation : String(revisionOf(webhook) || "");
  const settings = { ackWaitMs: ACK_WAIT_MS, maxDeliveries, maxInFlight: 0, filters: [], annotation };
  if (info && isDeepStrictEqual(info, { ...info, ...settings, policy })) return;
  if (found && info?.annotation !== annotation) await address.ask("endBackoff", () => ({ group, id: found.value.id }));
  const start = webhook.starts[address.partition - 1] ?? { sequence: 1 };
  await address.ask("putGroup", () => ({ group, settings, policy, start, member: undefined }), {
    holdMs: BUCKET_HOLD_MS,
  });
}
