import type { VNode } from "preact";
import { asError, change, mayChange, type Webhook } from "../../api.ts";
import { count, duration, plural } from "../../format.ts";
import { Dialog, openDialog, say } from "../../parts/dialog.tsx";
import { Age, Badge, FactsCard, PageHeader, Stat } from "../../parts/layout.tsx";
import { Await, ManagedNotice, Notice } from "../../parts/states.tsx";
import { FAST_POLL_MS, useRoute } from "../../state/load.ts";
import { go, link } from "../../state/location.ts";
import { policyFacts } from "../station/policy.tsx";
import { RotationForm, WebhookForm } from "./form.tsx";

const STATES = {
  active: ["good", "Active"],
  paused: ["quiet", "Paused"],
  failing: ["warning", "Failing"],
  noSender: ["critical", "No sender"],
} as const;

export function StateBadge({ state }: { state: Webhook["status"]["state"] }): VNode {
  const [tone, label] = STATES[state];
  return <Badge tone={tone}>{label}</Badge>;
}

function Actions({ webhook }: { webhook: Webhook }): VNode {
  const { name, settings, status } = webhook;
  function togglePause(): void {
    change("PATCH /webhooks/:webhook", { webhook: name, body: { settings: { paused: !settings.paused } } }).then(
      () => say(`${settings.paused ? "Resumed" : "Paused"} ${name}.`),
      (thrown: unknown) => say(asError(thrown).message),
    );
  }
  async function remove(): Promise<string> {
    await change("DELETE /webhooks/:webhook", { webhook: name });
    go("webhooks");
    return `Removed ${name}.`;
  }
  const removal = (
    <Dialog title={`Remove ${name}?`} verb="Remove" isDangerous confirmWith={name} act={remove}>
      <p>Its position and its dead letters go with it. It has {plural(status.waiting, "message")} to send.</p>
    </Dialog>
  );
  return (
    <>
      <button onClick={togglePause}>{settings.paused ? "Resume" : "Pause"}</button>
      <button onClick={() => openDialog(<WebhookForm webhook={webhook} />)}>Edit</button>
      <button onClick={() => openDialog(<RotationForm webhook={webhook} />)}>Rotate the secret</button>
      <button class="danger" onClick={() => openDialog(removal)}>
        Remove
      </button>
    </>
  );
}

function Details({ webhook }: { webhook: Webhook }): VNode {
  const { station, settings, status } = webhook;
  const { rateLimit } = settings;
  const since = status.broker === undefined ? "requests" : `requests, by broker ${status.broker}`;
  const deadLettersLink = <a href={link("stations", station, "dead-letters")}>See the dead letters</a>;
  return (
    <>
      <ManagedNotice manager={webhook.manager} />
      {status.state === "failing" && (
        <Notice tone="warning" actions={deadLettersLink}>
          Its requests keep failing. {status.lastFailure}
        </Notice>
      )}
      {status.gone && (
        <Notice tone="warning">
          Its endpoint answered 410, so it is paused. Change its URL, resume it, or remove it.
        </Notice>
      )}
      <dl class="stats">
        <Stat label="Waiting" value={count(status.waiting)} note="messages" />
        <Stat label="Delivered" value={count(status.delivered)} note={since} />
        <Stat label="Failed" value={count(status.failed)} note="had no 2xx" />
        <Stat label="Refused" value={count(status.refused)} note="messages in a loop" />
      </dl>
      <FactsCard
        title="Delivery"
        actions={status.state !== "failing" && deadLettersLink}
        facts={[
          ["State", <StateBadge state={status.state} />],
          ["Station", <a href={link("stations", station)}>{station}</a>],
          ["Endpoint", webhook.endpoint],
          ["Headers", webhook.headerNames.join(", ") || undefined],
          ["In flight", `${status.inFlight} of ${settings.maxInFlight}`],
          ["Last delivery", <Age atMs={status.lastDeliveredAtMs} />],
          [
            "Last failure",
            status.lastFailure ? (
              <>
                <Age atMs={status.lastFailedAtMs} />. {status.lastFailure}
              </>
            ) : undefined,
          ],
          ["Secret rotated", webhook.rotatedAtMs ? <Age atMs={webhook.rotatedAtMs} /> : undefined],
        ]}
      />
      <FactsCard
        title="Settings"
        facts={[
          ["Batch size", count(settings.batchSize)],
          [
            "Rate limit",
            rateLimit.requests ? `${plural(rateLimit.requests, "request")} in ${duration(rateLimit.perMs)}` : "None",
          ],
          ["Timeout", duration(settings.timeoutMs)],
          ["Attempts", settings.maxDeliveries || "No limit"],
          ...policyFacts(settings),
        ]}
      />
    </>
  );
}

export function WebhookPage({ name }: { name: string }): VNode {
  const loaded = useRoute("GET /webhooks/:webhook", { webhook: name }, FAST_POLL_MS);
  return (
    <>
      <PageHeader title={name} above={{ label: "Webhooks", href: link("webhooks") }}>
        {loaded.data?.manager === "" && mayChange() && <Actions webhook={loaded.data} />}
      </PageHeader>
      <Await loaded={loaded}>{(webhook) => <Details webhook={webhook} />}</Await>
    </>
  );
}
