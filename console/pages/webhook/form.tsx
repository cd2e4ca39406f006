// A secret is made here in the browser and shown before it is saved, since the broker never gives one back.

import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { mapSettings } from "../../../model/settings/index.ts";
import { change, type Webhook } from "../../api.ts";
import { CopyButton } from "../../parts/code.tsx";
import { Dialog } from "../../parts/dialog.tsx";
import { Amount, Check, Row, Select, TextArea, TextField, TIME_UNITS } from "../../parts/fields.tsx";
import { SettingFields } from "../../parts/settings.tsx";
import { useCluster } from "../../state/cluster.ts";
import { type Binding, useDraft, within } from "../../state/draft.ts";
import { PolicyFields } from "../station/groups/policy.tsx";
import { REQUEST_SETTINGS, webhookChangesOf, webhookDraftOf, withExpected } from "./draft.ts";

export function newSecret(): string {
  return `whsec_${btoa(String.fromCharCode(...crypto.getRandomValues(new Uint8Array(32))))}`;
}

export function SecretField(secret: Binding<string>): VNode {
  return (
    <>
      <TextField
        label="Signing secret"
        required
        hint="Copy the secret to your endpoint now. It is not shown again."
        {...secret}
      />
      <p>
        <CopyButton text={secret.value} label="Copy the secret" />
      </p>
    </>
  );
}

export function WebhookForm({ webhook }: { webhook?: Webhook }): VNode {
  const stations =
    useCluster()
      .data?.overview.stations.map(({ name }) => name)
      .sort() ?? [];
  const [before] = useState(() => webhookDraftOf(webhook));
  const [draft, bind] = useDraft({
    name: webhook?.name ?? "",
    station: webhook?.station ?? stations[0] ?? "",
    url: "",
    secret: newSecret(),
    fromOldest: false,
    ...before,
  });
  async function act(): Promise<string> {
    const { name, station, url, secret } = draft;
    const { headers, settings } = webhookChangesOf(before, draft);
    const start = draft.fromOldest ? { sequence: 1 } : undefined;
    const saved = await (webhook
      ? change("PATCH /webhooks/:webhook", {
          webhook: name,
          body: withExpected(webhook, { url: url || undefined, headers, settings }),
        })
      : change("POST /webhooks", { body: { name, station, url, secret, headers, start, settings } }));
    return `Saved ${saved.name}.`;
  }
  const overrides = mapSettings(REQUEST_SETTINGS, ({ field }) => ({
    placeholder: webhook ? (field?.empty ?? "Unchanged") : "Default",
    min: field?.empty ? 1 : 0,
  }));
  return (
    <Dialog
      title={webhook ? `Edit ${webhook.name}` : "New webhook"}
      verb={webhook ? "Save" : "Create"}
      isWide
      act={act}
    >
      {!webhook && (
        <Row>
          <TextField label="Name" required {...bind("name")} />
          <Select
            label="Station"
            required
            options={stations.map((name) => [name, name] as const)}
            {...bind("station")}
          />
        </Row>
      )}
      <TextField
        label={webhook ? "New URL" : "URL"}
        required={!webhook}
        placeholder={webhook?.endpoint ?? "https://"}
        hint={webhook ? "Leave it empty to keep the URL." : "Only its host is shown afterwards."}
        {...bind("url")}
      />
      {!webhook && <SecretField {...bind("secret")} />}
      {!webhook && <Check label="Also send existing messages" {...bind("fromOldest")} />}
      {!!webhook?.headerNames.length && (
        <Check label={`Replace the headers (${webhook.headerNames.join(", ")})`} {...bind("setsHeaders")} />
      )}
      {draft.setsHeaders && (
        <TextArea
          label="Headers"
          rows={2}
          hint="One per line, such as “Authorization: Bearer …”."
          {...bind("headers")}
        />
      )}
      <Row legend="Requests">
        <SettingFields table={REQUEST_SETTINGS} bind={bind} overrides={overrides} />
      </Row>
      <Row legend="Rate limit">
        <Amount label="Maximum requests" placeholder="No limit" {...bind("requests")} />
        <Amount label="Per" units={TIME_UNITS} min={1} {...bind("perMs")} />
      </Row>
      {!webhook && <p class="muted">If you add no backoff step, the delay grows from a second to three hours.</p>}
      <PolicyFields bind={within(bind("policy"))} />
    </Dialog>
  );
}

export function RotationForm({ webhook }: { webhook: Webhook }): VNode {
  const { name, settings } = webhook;
  const [{ secret, secretOverlapMs }, bind] = useDraft({
    secret: newSecret(),
    secretOverlapMs: settings.secretOverlapMs,
  });
  async function act(): Promise<string> {
    const edited = secretOverlapMs === settings.secretOverlapMs ? {} : { secretOverlapMs };
    await change("PATCH /webhooks/:webhook", {
      webhook: name,
      body: withExpected(webhook, { secret, settings: edited }),
    });
    return `Rotated the secret of ${name}.`;
  }
  return (
    <Dialog title={`Rotate the secret of ${name}`} verb="Rotate" act={act}>
      <SecretField {...bind("secret")} />
      <Amount label="Also sign with the old secret for" units={TIME_UNITS} {...bind("secretOverlapMs")} />
    </Dialog>
  );
}
