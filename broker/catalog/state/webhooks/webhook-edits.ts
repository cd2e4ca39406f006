// What an edit makes of a webhook, and how that is told without its secrets.

import { isDeepStrictEqual } from "node:util";
import { BrokerError } from "../../../base/errors.ts";
import type { EncryptedEdit, PlainSecrets, PlainWebhook, SecretsSummary, StoredWebhook } from "./webhook-model.ts";
import type { WebhookEdit, WebhookExpectation, WebhookRecord, WebhookSecrets } from "./webhook-model.ts";
import { WEBHOOK_DEFAULTS } from "./webhook-settings.ts";

/** What a new webhook takes from the command that makes it. */
type Fresh = Pick<WebhookRecord, "name" | "id" | "starts"> & { readonly timeMs: number };

/** A URL as it may be shown: without its path and query. */
function endpointOf(url: string): string {
  const { origin, pathname, search } = new URL(url);
  return pathname === "/" && search === "" ? origin : `${origin}/…`;
}

export function summaryOf(secrets: PlainSecrets | { readonly encrypted: SecretsSummary }): SecretsSummary {
  if ("encrypted" in secrets) {
    const { endpoint, headerNames, rotatedAtMs } = secrets.encrypted;
    return { endpoint, headerNames, rotatedAtMs };
  }
  const { url, headers, replaced } = secrets;
  return { endpoint: endpointOf(url), headerNames: headers.map(({ name }) => name), rotatedAtMs: replaced?.atMs ?? 0 };
}

export const revisionOf = (webhook: WebhookRecord | undefined): number => webhook?.secretsRevision ?? 0;

/** Undefined for one in plain text. */
export const keyIdOf = (webhook: StoredWebhook): string | undefined =>
  "encrypted" in webhook ? webhook.encrypted.keyId : undefined;

function needed(name: string, what: string, kind = "webhook"): never {
  throw new BrokerError("InvalidArgument", `The new ${kind} "${name}" needs ${what}.`);
}

export function stationAfter(name: string, before: WebhookRecord | undefined, station: string | undefined): string {
  if (!before || (station ?? before.station) === before.station)
    return station ?? before?.station ?? needed(name, "a station");
  const problem = `Webhook "${name}" sends station "${before.station}", which cannot change.`;
  throw new BrokerError("Conflict", `${problem} Create another webhook.`);
}

export function secretsAfter(
  before: PlainSecrets | undefined,
  edit: Partial<WebhookSecrets>,
  { name, timeMs }: Pick<Fresh, "name" | "timeMs">,
  kind = "webhook",
): PlainSecrets {
  const url = edit.url ?? before?.url ?? needed(name, "a URL", kind);
  const secret = edit.secret ?? before?.secret ?? needed(name, "a signing secret", kind);
  // Or a slip, or an administrator who was never told them, would hand one host's credentials to another.
  if (before?.headers.length && !edit.headers && new URL(url).origin !== new URL(before.url).origin) {
    const problem = `The headers of ${kind} "${name}" were given for another host.`;
    throw new BrokerError("Conflict", `${problem} Give them again with the new URL, or remove them.`);
  }
  const isRotated = before && secret !== before.secret;
  const replaced = isRotated ? { secret: before.secret, atMs: timeMs } : (before?.replaced ?? null);
  return { url, secret, headers: edit.headers ?? before?.headers ?? [], replaced };
}

export function withPlainEdit(before: PlainWebhook | undefined, edit: WebhookEdit, fresh: Fresh): PlainWebhook {
  const { timeMs, ...identity } = fresh;
  const station = stationAfter(fresh.name, before, edit.station);
  const base = before ?? { ...identity, createdAtMs: timeMs, settings: WEBHOOK_DEFAULTS, headers: [], replaced: null };
  return { ...base, station, ...secretsAfter(before, edit, fresh), settings: { ...base.settings, ...edit.settings } };
}

/** A new URL ends a pause that the endpoint asked for. So does an edit of `paused`, which makes the pause the user's. */
export function recordAfter(before: WebhookRecord | undefined, edit: EncryptedEdit, fresh: Fresh): WebhookRecord {
  const { name, id, starts } = before ?? fresh;
  const wasGone = before?.failure?.isGone === true;
  const endsFailure = wasGone ? edit.changed === "url" || edit.settings.paused !== undefined : !!edit.changed;
  const resumption = wasGone && edit.changed === "url" && { paused: false };
  return {
    name,
    id,
    starts,
    createdAtMs: before?.createdAtMs ?? fresh.timeMs,
    station: stationAfter(name, before, edit.station),
    settings: { ...(before?.settings ?? WEBHOOK_DEFAULTS), ...resumption, ...edit.settings },
    secretsRevision: revisionOf(before) + Number(!!before && !!edit.changed),
    failure: edit.failure !== undefined ? edit.failure : endsFailure ? null : (before?.failure ?? null),
    ...(before?.hasRestoredUrl && !edit.leavesRestoredUrl && { hasRestoredUrl: true }),
  };
}

export function withEncryptedEdit(before: StoredWebhook | undefined, edit: EncryptedEdit, fresh: Fresh): StoredWebhook {
  const kept = before && "encrypted" in before ? before.encrypted : undefined;
  return { ...recordAfter(before, edit, fresh), encrypted: edit.encrypted ?? kept ?? needed(fresh.name, "a URL") };
}

export function requireExpected(name: string, webhook: WebhookRecord | undefined, expected: WebhookExpectation): void {
  const differs = (wanted: unknown, actual: unknown): boolean =>
    wanted !== undefined && !isDeepStrictEqual(wanted, actual);
  const actual: Record<string, unknown> = { ...webhook?.settings };
  const changed = [
    ...(differs(expected.id, webhook?.id ?? 0) ? ["it was created or removed"] : []),
    ...(differs(expected.secretsRevision, revisionOf(webhook)) ? ["it has another URL, secret or headers"] : []),
    ...Object.entries(expected.settings ?? {})
      .filter(([key, value]) => differs(value, actual[key]))
      .map(([key]) => `${key} is now ${JSON.stringify(actual[key])}`),
  ];
  if (changed.length === 0) return;
  const problem = `Webhook "${name}" has been changed meanwhile: ${changed.join(", ")}.`;
  throw new BrokerError("Conflict", `${problem} Load it again, and repeat the edit.`);
}

/** After a restore without the secrets, only the endpoint is known of the old URL, and the same one may be given again. */
export function isOtherUrl(url: string, old: PlainSecrets | undefined, { endpoint }: SecretsSummary): boolean {
  return old ? url !== old.url : endpointOf(url) !== endpoint;
}

/** For the audit log and for dry runs. Empty if nothing differs. */
export function describeSecrets(before: PlainSecrets | undefined, after: PlainSecrets): string[] {
  const names = after.headers.map(({ name }) => name).join(" ");
  return [
    before?.url === after.url ? "" : `${before ? "a new URL" : "URL"}: ${endpointOf(after.url)}`,
    before && before.secret !== after.secret ? "a new secret" : "",
    isDeepStrictEqual(before?.headers ?? [], after.headers) ? "" : `headers: ${names || "none"}`,
  ].filter((change) => change !== "");
}

/** The newest first. */
export function secretsOf(
  { secret, replaced, settings }: PlainSecrets & { readonly settings: { readonly secretOverlapMs: number } },
  nowMs: number,
): string[] {
  const overlaps = replaced && settings.secretOverlapMs > 0 && nowMs < replaced.atMs + settings.secretOverlapMs;
  return overlaps ? [secret, replaced.secret] : [secret];
}
