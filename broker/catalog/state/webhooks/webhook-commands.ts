// The rules for the commands that make and change webhooks. They read the catalog, and change nothing.

import { BrokerError } from "../../../base/errors.ts";
import type { Station } from "../model.ts";
import { keyIdOf, requireExpected, withEncryptedEdit, withPlainEdit } from "./webhook-edits.ts";
import type { StoredWebhook } from "./webhook-model.ts";
import type { CatalogChange } from "../commands.ts";
import { checkRoom, WEBHOOKS_MAX } from "../limits.ts";

export type WebhookChange = CatalogChange & { op: "putWebhook" | "putEncryptedWebhook" };

interface WebhookView {
  readonly webhooks: ReadonlyMap<string, StoredWebhook>;
  readonly nextWebhook: number;
  readonly encryption: { readonly keyId: string } | undefined;
  /** These two throw if there is none. */
  webhook(name: string): StoredWebhook;
  station(name: string): Station;
}

/** The webhook as the command leaves it. Throws if the command is refused. */
export function webhookAfter(catalog: WebhookView, change: WebhookChange, timeMs: number): StoredWebhook {
  const { name, beginning } = change;
  const before = beginning ? catalog.webhooks.get(name) : catalog.webhook(name);
  const fresh = { name, id: catalog.nextWebhook, starts: beginning?.starts ?? [], timeMs };
  const keyChanged = (): never => {
    throw new BrokerError("Conflict", "The cluster's encryption key has just changed. Retry the request.");
  };
  let after: StoredWebhook;
  if (change.op === "putWebhook") {
    after =
      catalog.encryption || (before && "encrypted" in before)
        ? keyChanged()
        : withPlainEdit(before, change.edit, fresh);
  } else {
    requireExpected(name, before, change.expected);
    if (change.edit.encrypted && change.edit.encrypted.keyId !== catalog.encryption?.keyId) keyChanged();
    after = withEncryptedEdit(before, change.edit, fresh);
  }
  // The sequences of an earlier station of that name would skip this one's first messages.
  if (beginning && catalog.station(after.station).placements[0]?.id !== beginning.group)
    throw new BrokerError("Conflict", `Station "${after.station}" has just been recreated. Retry the request.`);
  if (!before) checkRoom(catalog.webhooks, WEBHOOKS_MAX, "webhooks");
  return after;
}

/** Whether the command holds or replaces secrets that are not under the present key, even if it is refused. */
export function obsoletesSecrets(catalog: WebhookView, change: CatalogChange): boolean {
  if (change.op === "putWebhook") return true;
  if (change.op !== "putEncryptedWebhook" || !change.edit.encrypted) return false;
  const before = catalog.webhooks.get(change.name);
  const keyId = catalog.encryption?.keyId;
  return change.edit.encrypted.keyId !== keyId || (!!before && keyIdOf(before) !== keyId);
}
