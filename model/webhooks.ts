// Webhooks. Their URLs, secrets and headers go in, and never come out.

import { z } from "zod";
import { header, position } from "./messages.ts";
import { WEBHOOK_SETTINGS } from "./settings/index.ts";
import { boolean, byName, changeFields, listOf, manager, noFields, nothing, number, string } from "./common.ts";
import { type Operations, valueFields } from "./common.ts";

export const webhookSettings = z.object(valueFields(WEBHOOK_SETTINGS));
const settingChanges = z.strictObject(changeFields(WEBHOOK_SETTINGS)).optional();

const newWebhook = z.strictObject({
  station: string("The source station. Cannot be changed."),
  url: string("The URL to post messages to. The API never returns the URL, the secret or the header values."),
  secret: string(
    "The signing secret: whsec_ followed by 24 to 64 random bytes in base64. After a change, both secrets sign " +
      "requests for secretOverlapMs.",
  ),
  headers: listOf(header, "Headers to send with every request, such as Authorization.").optional(),
  start: position.optional().describe("Where a new webhook starts in each partition. Default: at the next message."),
  settings: settingChanges,
});

export const webhookRequest = newWebhook
  .partial()
  .describe(
    "Omitted fields take their defaults in a new webhook, and are unchanged in an existing webhook. A new " +
      "webhook requires station, url and secret.",
  );

export const webhook = z.object({
  name: string(),
  station: string(),
  group: string("The consumer group that stores the webhook's position and appears in its dead letters."),
  createdAtMs: number(),
  endpoint: string("Its URL without the path and the query."),
  headerNames: listOf(string()),
  rotatedAtMs: number("When its secret was last replaced, or 0."),
  settings: webhookSettings,
});

export const webhookStatus = z
  .object({
    state: z
      .enum(["active", "paused", "failing", "noSender", "held"])
      .describe(
        "failing: consecutive requests have failed for at least 30 seconds, or the encryption key is missing. " +
          "held: suspended after a restore; see hold.",
      ),
    gone: boolean("It is paused because its endpoint answered 410."),
    broker: number("The broker that sends it, which is the leader of the station's first partition.").optional(),
    waiting: number("Messages that are neither delivered nor dead letters, in the partitions whose leader answered."),
    inFlight: number(),
    delivered: number("Requests that received a 2xx response."),
    failed: number("Requests that did not receive a 2xx response."),
    refused: number("Messages that were not sent because they had looped back to the webhook."),
    lastDeliveredAtMs: number(),
    lastFailedAtMs: number(),
    lastFailure: string('A human-readable description of the last failure, or "" if no request has failed.'),
    hold: string("Why the webhook is suspended after a restore, and how to resume it. Otherwise omitted.").optional(),
    nextAttemptAtMs: number("The time of the next retry. Omitted if no message is waiting for one.").optional(),
  })
  .describe("Counts and times restart when the webhook moves to another broker. A time of 0 means never.");

export const webhookReport = webhook.extend({ status: webhookStatus });

export const webhookOutcome = z.object({
  webhook,
  created: boolean(),
  changes: listOf(string(), "Human-readable descriptions of the changes. Empty if nothing changed."),
});

const secretsRevision = number("Increases with each change of the URL, the secret or the headers.");
const reportAnswer = webhookReport.extend({ secretsRevision, manager });
const webhookAnswer = webhook.extend({ secretsRevision });
const expected = z
  .strictObject({ secretsRevision: number().optional(), settings: settingChanges })
  .optional()
  .describe("The old values of the edited fields. If one has changed meanwhile, the answer is 409.");

export const WEBHOOK_OPERATIONS = {
  listWebhooks: {
    summary: "List the webhooks, with their status",
    grpc: "ListWebhooks",
    request: noFields,
    response: listOf(webhookReport),
    route: "GET /webhooks",
    answer: listOf(reportAnswer),
  },
  putWebhook: {
    summary: "Create or change a webhook",
    grpc: "PutWebhook",
    request: byName.extend({ ...webhookRequest.shape, dryRun: boolean().optional(), expected }),
    response: webhookOutcome,
  },
  createWebhook: {
    summary: "Create a webhook",
    route: "POST /webhooks",
    body: newWebhook.extend(byName.shape),
    response: webhookAnswer,
  },
  getWebhook: {
    summary: "Show a webhook, with its status",
    grpc: "GetWebhook",
    request: byName,
    response: webhookReport,
    route: "GET /webhooks/:webhook",
    answer: reportAnswer,
  },
  updateWebhook: {
    summary: "Change, pause or resume a webhook, or rotate its secret",
    route: "PATCH /webhooks/:webhook",
    body: webhookRequest
      .omit({ station: true, start: true })
      .extend({ expected })
      .describe("Omitted fields are unchanged."),
    response: webhookAnswer,
  },
  retryWebhook: {
    summary: "Retry a webhook's failed messages immediately, without waiting for the backoff",
    grpc: "RetryWebhook",
    request: byName,
    response: nothing,
    route: "POST /webhooks/:webhook/retry",
  },
  removeWebhook: {
    summary: "Delete a webhook and its position",
    grpc: "RemoveWebhook",
    request: byName,
    response: nothing,
    route: "DELETE /webhooks/:webhook",
  },
} as const satisfies Operations;
