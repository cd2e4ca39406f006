// The series of the webhooks that this broker sends. Their backlog is in the series of their groups.

import type { SentWebhook } from "../../contract/index.ts";
import type { Page } from "./page.ts";

const RESULTS = ["delivered", "failed", "refused"] as const;

export function writeWebhooks(page: Page, webhooks: readonly SentWebhook[]): void {
  const by = ["webhook", "station"];
  const requests = page.counter(
    "railhead_webhook_requests_total",
    "Requests to webhook endpoints, by result.",
    ...by,
    "result",
  );
  const inFlight = page.gauge("railhead_webhook_requests_in_flight", "Webhook requests waiting for a response.", ...by);
  const failing = page.gauge(
    "railhead_webhook_failing",
    "1 while the webhook keeps failing, is paused by a 410, or lacks its encryption key.",
    ...by,
  );
  for (const webhook of webhooks) {
    const labels = { webhook: webhook.name, station: webhook.station };
    for (const result of RESULTS) requests.inc({ ...labels, result }, webhook[result]);
    inFlight.set(labels, webhook.inFlight);
    failing.set(labels, Number(webhook.isFailing));
  }
}
