// A route's flags as a request.

import { generateWebhookSecret, type Route, type RouteRequest } from "../../client/index.ts";
import { FUNCTION_SETTINGS, ROUTE_SETTINGS } from "../../model/settings/index.ts";
import { changesOf } from "../setting-values.ts";
import { endpointOf, rateOf, type WebhookFlags } from "../webhook/request.ts";

/** The flags that `changesOf` does not read. */
export interface RouteFlags extends WebhookFlags {
  readonly owner?: string;
  readonly removeFunction?: true;
}

/** `generated` is the signing secret of a new function for which no flag gives one. */
export async function requestOf(
  flags: RouteFlags,
  before: Route | undefined,
): Promise<{ request: RouteRequest; generated: string | undefined }> {
  const { owner, paused, removeFunction } = flags;
  const endpoint = await endpointOf(flags);
  const settings = { ...changesOf(FUNCTION_SETTINGS, flags), rateLimit: rateOf(flags) };
  const hasFunction = Object.values({ ...endpoint, ...settings }).some((value) => value !== undefined);
  const isNewFunction = hasFunction && !before?.function;
  if (isNewFunction && endpoint.url === undefined)
    throw new Error("These options apply to a function. Give --url or --url-file too.");
  const generated = isNewFunction && endpoint.secret === undefined ? generateWebhookSecret() : undefined;
  const called = hasFunction && { function: { ...endpoint, secret: endpoint.secret ?? generated, settings } };
  return {
    request: { owner, removeFunction, settings: { ...changesOf(ROUTE_SETTINGS, flags), paused }, ...called },
    generated,
  };
}
