// A webhook as it is shown, which is without its secrets.

import { groupOfWebhook } from "../../base/webhook-group.ts";
import { endpointOf, type StoredWebhook } from "../../catalog/index.ts";
import type { PartitionInfo, SentWebhook, Webhook, WebhookReport } from "../api.ts";
import { Gauge } from "./gauge.ts";

export interface Sighting extends SentWebhook {
  readonly broker: number;
}

export function shown(webhook: StoredWebhook): Webhook {
  const { name, station, createdAtMs, url, headers, replaced, settings } = webhook;
  return {
    name,
    station,
    group: groupOfWebhook(webhook),
    createdAtMs,
    endpoint: endpointOf(url),
    headerNames: headers.map((header) => header.name),
    rotatedAtMs: replaced?.atMs ?? 0,
    settings,
  };
}

/** `partitions` are those of its station. */
export function reportOf(
  stored: StoredWebhook,
  sightings: readonly Sighting[],
  partitions: readonly PartitionInfo[],
): WebhookReport {
  const webhook = shown(stored);
  const seen = sightings.find(({ group }) => group === webhook.group);
  const { inFlight, delivered, failed, refused, lastDeliveredAtMs, lastFailedAtMs, lastFailure } =
    seen ?? new Gauge(0).activity;
  const waiting = partitions
    .flatMap(({ groups }) => groups.filter(({ name }) => name === webhook.group))
    .reduce((sum, { pending, unacknowledged }) => sum + pending + unacknowledged, 0);
  const state = webhook.settings.paused ? "paused" : !seen ? "noSender" : seen.isFailing ? "failing" : "active";
  const activity = { inFlight, delivered, failed, refused, lastDeliveredAtMs, lastFailedAtMs, lastFailure };
  return { ...webhook, status: { state, broker: seen?.broker, waiting, ...activity } };
}
