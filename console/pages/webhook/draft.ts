// A webhook's headers and settings as its form holds them, and the way back.

import { fieldOf, GROUP_POLICY, mapSettings, WEBHOOK_SETTINGS } from "../../../model/settings/index.ts";
import type { Setting, Settings } from "../../../model/settings/index.ts";
import type { Webhook } from "../../api.ts";
import { headerLines } from "../../format.ts";
import { changesOf, type Draft as PolicyDraft, draftOf } from "../station/groups/policy-draft.ts";

/** The settings that have a field of their own. In those that are numbers, 0 is an empty field. */
export const REQUEST_SETTINGS: Settings = Object.fromEntries(
  Object.entries<Setting>(WEBHOOK_SETTINGS).filter(([key, { field }]) => field && !(key in GROUP_POLICY)),
);

interface Draft extends Partial<Webhook["settings"]> {
  readonly setsHeaders: boolean;
  readonly headers: string;
  readonly requests: number;
  readonly perMs: number;
  readonly policy: PolicyDraft;
}

interface Changes {
  readonly headers: ReturnType<typeof headerLines> | undefined;
  readonly settings: Partial<Webhook["settings"]>;
}

/** Without a webhook, that of a new one. */
export function webhookDraftOf(webhook?: Webhook): Draft {
  const settings = webhook?.settings;
  return {
    setsHeaders: !webhook?.headerNames.length,
    headers: "",
    ...mapSettings(REQUEST_SETTINGS, ({ kind }, key) => fieldOf(settings, key) ?? (kind === "integer" ? 0 : undefined)),
    requests: settings?.rateLimit.requests ?? 0,
    perMs: settings?.rateLimit.perMs ?? 1000,
    policy: draftOf(settings ?? {}),
  };
}

/** Only what differs, so that the rest keeps the broker's default, or what someone else has made it meanwhile. */
export function webhookChangesOf(before: Draft, draft: Draft): Changes {
  const { requests, perMs } = draft;
  const edited = ({ field }: Setting, key: string): unknown => {
    const value = fieldOf(draft, key);
    // Emptying a field keeps the setting as it is, unless an empty one has a meaning.
    return value === fieldOf(before, key) || (value === 0 && !field?.empty) ? undefined : value;
  };
  const headers = draft.setsHeaders ? headerLines(draft.headers) : [];
  return {
    headers: headers.length > 0 || draft.setsHeaders !== before.setsHeaders ? headers : undefined,
    settings: {
      ...mapSettings(REQUEST_SETTINGS, edited),
      rateLimit: requests === before.requests && perMs === before.perMs ? undefined : { requests, perMs },
      ...changesOf(before.policy, draft.policy),
    },
  };
}

interface Edit {
  readonly url?: string | undefined;
  readonly secret?: string | undefined;
  readonly headers?: Changes["headers"];
  readonly settings: Changes["settings"];
}

interface Expected {
  readonly settings: Edit["settings"];
  readonly secretsRevision: number | undefined;
}

/** With what the form saw of the edited fields, so that the broker refuses to overwrite someone else's edit of them. */
export function withExpected(webhook: Webhook, edit: Edit): Edit & { readonly expected: Expected } {
  const edited: Record<string, unknown> = edit.settings;
  const settings: Edit["settings"] = Object.fromEntries(
    Object.entries(webhook.settings).filter(([key]) => edited[key] !== undefined),
  );
  const editsSecrets = (edit.url ?? edit.secret ?? edit.headers) !== undefined;
  return { ...edit, expected: { settings, secretsRevision: editsSecrets ? webhook.secretsRevision : undefined } };
}
