// Routes. A function's URL, secret and headers go in, and never come out.

import { z } from "zod";
import { header, position } from "./messages.ts";
import { FUNCTION_SETTINGS, PREVIEW_MESSAGES, ROUTE_SETTINGS } from "./settings/index.ts";
import { boolean, byName, changeFields, listOf, manager, noFields, nothing, number, string } from "./common.ts";
import { type Operations, valueFields } from "./common.ts";
import { webhook, webhookRequest } from "./webhooks.ts";

export const routeSettings = z.object(valueFields(ROUTE_SETTINGS));
export const functionSettings = z.object(valueFields(FUNCTION_SETTINGS));

export const routeRequest = z
  .strictObject({
    station: string("The source station. Cannot be changed.").optional(),
    owner: string(
      'The user whose permissions the route runs with. "" means the caller, which is the default for a new route.',
    ).optional(),
    start: position.optional().describe("Where a new route starts in each partition. Default: at the next message."),
    settings: z.strictObject(changeFields(ROUTE_SETTINGS)).optional(),
    function: webhookRequest
      .pick({ url: true, secret: true, headers: true })
      .extend({ settings: z.strictObject(changeFields(FUNCTION_SETTINGS)).optional() })
      .optional()
      .describe("The endpoint that decides what is written. A new function needs a URL and a secret."),
    removeFunction: boolean().optional(),
    expectedRevision: number(
      "The request fails with Conflict unless the route has this revision. 0 means that the route must not exist.",
    ).optional(),
  })
  .describe(
    "Omitted fields take their defaults in a new route, and are unchanged in an existing route. A new route " +
      "requires station and settings.to.",
  );

export const route = z.object({
  name: string(),
  station: string(),
  owner: string(),
  group: string("The consumer group that stores the route's position and appears in its dead letters."),
  createdAtMs: number(),
  revision: number("Increases with each change."),
  settings: routeSettings,
  function: webhook
    .pick({ endpoint: true, headerNames: true, rotatedAtMs: true })
    .extend({ settings: functionSettings })
    .optional(),
});

export const routeStatus = z
  .object({
    state: z
      .enum(["active", "paused", "failing", "noLeader", "held"])
      .describe(
        "failing: messages are waiting, and problem says why. noLeader: some partition has no broker running the " +
          "route. held: the function is suspended after a restore.",
      ),
    problem: string('A human-readable explanation, or "" unless the route is failing or held.'),
    waiting: number("Messages still to be routed, in the partitions whose leader responded."),
    written: number(),
    filtered: number("Messages that the filter or the function dropped."),
    failed: number("Messages that became dead letters."),
    lastFailure: string('The reason for one of the most recent dead letters, or "".'),
  })
  .describe("Counts come from the brokers that currently run the route, and restart when it moves to another broker.");

export const routeReport = route.extend({ status: routeStatus });

export const routeOutcome = z.object({
  route,
  created: boolean(),
  changes: listOf(string(), "Human-readable descriptions of the changes. Empty if nothing changed."),
});

export const previewedMessage = z.object({
  partition: number(),
  sequence: number(),
  result: z.enum(["written", "filtered", "failed"]),
  reason: string('Why the message failed, or "".'),
  station: string('The destination station, or "".'),
  input: string("The start of the input payload, as text or in base64."),
  output: string("The start of the output payload, as text or in base64."),
  headers: listOf(header, "The headers that would be written."),
});

export const routePreview = z.object({ messages: listOf(previewedMessage, "Oldest first.") });

const reportAnswer = routeReport.extend({ manager });

export const ROUTE_OPERATIONS = {
  listRoutes: {
    summary: "List the routes, with their status",
    grpc: "ListRoutes",
    request: noFields,
    response: listOf(routeReport),
    route: "GET /routes",
    answer: listOf(reportAnswer),
  },
  putRoute: {
    summary: "Create, change, pause or resume a route",
    grpc: "PutRoute",
    request: byName.extend({ ...routeRequest.shape, dryRun: boolean().optional() }),
    response: routeOutcome,
    route: "PUT /routes/:route",
  },
  getRoute: {
    summary: "Show a route, with its status",
    grpc: "GetRoute",
    request: byName,
    response: routeReport,
    route: "GET /routes/:route",
    answer: reportAnswer,
  },
  previewRoute: {
    summary: "Preview a route, with optional changes, on the latest messages",
    grpc: "PreviewRoute",
    request: byName.extend({
      ...routeRequest.shape,
      limit: number(
        `The number of messages, up to ${PREVIEW_MESSAGES.max}. Default: ${PREVIEW_MESSAGES.default}.`,
      ).optional(),
    }),
    response: routePreview,
    route: "POST /routes/:route/preview",
  },
  removeRoute: {
    summary: "Delete a route and its position",
    grpc: "RemoveRoute",
    request: byName,
    response: nothing,
    route: "DELETE /routes/:route",
  },
} as const satisfies Operations;
