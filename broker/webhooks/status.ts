// A webhook as it is shown, which is without its secrets.

import { groupOfWebhook } from "../base/group-names/webhook-group.ts";
import { revisionOf, type StoredWebhook, summaryOf } from "../catalog/state/index.ts";
import type { PartitionInfo, SentWebhook, Webhook, WebhookReport } from "../contract/index.ts";
import { Throttle } from "./throttle.ts";

export interface SenderReport extends SentWebhook {
  readonly broker: number;
}

export function shown(webhook: StoredWebhook): Webhook {
  const { name, station, createdAtMs, settings } = webhook;
  return {
    name,
    station,
    group: groupOfWebhook(webhook),
    createdAtMs,
    ...summaryOf(webhook),
    secretsRevision: revisionOf(webhook),
    settings,
  };
}

/** How many messages the group has yet to settle in these partitions. */
export function waitingIn(partitions: readonly PartitionInfo[], group: string): number {
  return partitions
    .flatMap(({ groups }) => groups.filter(({ name }) => name === group))
    .reduce((sum, { pending, unacknowledged }) => sum + pending + unacknowledged, 0);
}

function nextAttemptOf(partitions: readonly PartitionInfo[], group: string, heldUntilMs = 0): number | undefined {
  const parts = partitions.flatMap(({ groups }) => groups.filter(({ name }) => name === group));
  const ends = parts.flatMap(({ backoffEndsAtMs }) => backoffEndsAtMs ?? []);
  const hasDue = parts.some(({ pending, unacknowledged, delayed }) => pending + unacknowledged > delayed);
  if (heldUntilMs > 0 && hasDue) return heldUntilMs;
  return ends.length > 0 ? Math.max(heldUntilMs, Math.min(...ends)) : undefined;
}

/** `partitions` are those of its station, and `hold` is what `holdOn` says of it. */
export function reportOf(
  stored: StoredWebhook,
  senderReports: readonly SenderReport[],
  partitions: readonly PartitionInfo[],
  hold: string,
): WebhookReport {
  const webhook = shown(stored);
  const seen = senderReports.find(({ group }) => group === webhook.group);
  const { inFlight, delivered, failed, refused, lastDeliveredAtMs, lastFailedAtMs, lastFailure } =
    seen ?? new Throttle(0, stored.failure).activity;
  const waiting = waitingIn(partitions, webhook.group);
  const sending = !seen ? "noSender" : seen.isFailing ? "failing" : "active";
  const state = webhook.settings.paused ? "paused" : hold ? "held" : sending;
  const activity = { inFlight, delivered, failed, refused, lastDeliveredAtMs, lastFailedAtMs, lastFailure };
  const next = state === "paused" || hold ? undefined : nextAttemptOf(partitions, webhook.group, seen?.heldUntilMs);
  return {
    ...webhook,
    status: {
      state,
      gone: stored.failure?.isGone === true,
      broker: seen?.broker,
      waiting,
      ...activity,
      ...(hold !== "" && { hold }),
      ...(next !== undefined && { nextAttemptAtMs: next }),
    },
  };
}
