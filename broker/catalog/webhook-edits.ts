// What an edit makes of a webhook, and how that is told without its secrets.

import { BrokerError } from "../base/errors.ts";
import { describeChanges } from "./audit.ts";
import type { StoredWebhook, WebhookEdit } from "./webhook-model.ts";
import { WEBHOOK_DEFAULTS } from "./webhook-settings.ts";

/** A URL as it may be shown: without its path and query. */
export function endpointOf(url: string): string {
  const { origin, pathname, search } = new URL(url);
  return pathname === "/" && search === "" ? origin : `${origin}/…`;
}

/** `fresh` is what a new webhook takes from the occasion. */
export function withEdit(
  before: StoredWebhook | undefined,
  { settings, ...edit }: WebhookEdit,
  fresh: Pick<StoredWebhook, "name" | "id" | "starts"> & { readonly timeMs: number },
): StoredWebhook {
  const { timeMs, ...identity } = fresh;
  const needed = (what: string): never => {
    throw new BrokerError("InvalidArgument", `The new webhook "${fresh.name}" needs ${what}.`);
  };
  const station = edit.station ?? before?.station ?? needed("a station");
  const url = edit.url ?? before?.url ?? needed("a URL");
  const secret = edit.secret ?? before?.secret ?? needed("a signing secret");
  if (before && station !== before.station) {
    const problem = `Webhook "${before.name}" sends station "${before.station}", which cannot change.`;
    throw new BrokerError("Conflict", `${problem} Make another webhook.`);
  }
  // Or a slip, or an administrator who was never told them, would hand one host's credentials to another.
  if (before?.headers.length && !edit.headers && new URL(url).origin !== new URL(before.url).origin) {
    const problem = `The headers of webhook "${before.name}" were given for another host.`;
    throw new BrokerError("Conflict", `${problem} Give them again with the new URL, or remove them.`);
  }
  const base = before ?? { ...identity, createdAtMs: timeMs, settings: WEBHOOK_DEFAULTS, headers: [], replaced: null };
  return {
    ...base,
    station,
    url,
    secret,
    headers: edit.headers ?? base.headers,
    settings: { ...base.settings, ...settings },
    replaced: before && secret !== before.secret ? { secret: before.secret, atMs: timeMs } : base.replaced,
  };
}

/** For the audit log and for dry runs. Empty if nothing differs. */
export function describeEdit(before: StoredWebhook | undefined, after: StoredWebhook): string[] {
  const names = after.headers.map(({ name }) => name).join(" ");
  return [
    before ? "" : `station: ${after.station}`,
    before?.url === after.url ? "" : `${before ? "a new URL" : "URL"}: ${endpointOf(after.url)}`,
    before && before.secret !== after.secret ? "a new secret" : "",
    JSON.stringify(before?.headers ?? []) === JSON.stringify(after.headers) ? "" : `headers: ${names || "none"}`,
    describeChanges(before?.settings ?? WEBHOOK_DEFAULTS, after.settings),
  ].filter((change) => change !== "");
}

/** The newest first. */
export function secretsOf({ secret, replaced, settings }: StoredWebhook, nowMs: number): string[] {
  const overlaps = replaced && settings.secretOverlapMs > 0 && nowMs < replaced.atMs + settings.secretOverlapMs;
  return overlaps ? [secret, replaced.secret] : [secret];
}
