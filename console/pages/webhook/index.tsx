import type { VNode } from "preact";
import { asError, change, type Webhook } from "../../api.ts";
import { may } from "../../rights.ts";
import { age, count, duration, plural, timestamp } from "../../format.ts";
import { Dialog, openDialog, say } from "../../parts/dialog.tsx";
import { Age, Badge, FactsCard, PageHeader, Stat } from "../../parts/layout.tsx";
import { Await, ManagedNotice, Notice } from "../../parts/states.tsx";
import { nowMs, useKnownCount } from "../../state/cluster.ts";
import { FAST_POLL_MS, useRoute } from "../../state/load.ts";
import { go, link } from "../../state/location.ts";
import { policyFacts } from "../station/groups/policy.tsx";
import { RotationForm, WebhookForm } from "./form.tsx";

const STATES = {
  active: ["good", "Active"],
  paused: ["quiet", "Paused"],
  failing: ["warning", "Failing"],
  held: ["warning", "Held"],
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
      <p>
        This also deletes the webhook's position and dead letters. Its backlog is {plural(status.waiting, "message")}.
      </p>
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

/** A managed webhook can be retried too, since that changes none of its settings. */
function NextAttempt({ webhook: { name, station }, atMs }: { webhook: Webhook; atMs: number }): VNode {
  const retry = (): void =>
    void change("POST /webhooks/:webhook/retry", { webhook: name, body: {} })
      .then(
        () => `Retrying the failed messages of ${name}.`,
        (thrown: unknown) => asError(thrown).message,
      )
      .then(say);
  return (
    <span class="inline">
      <time title={timestamp(atMs)}>In {age(atMs - nowMs())}</time>
      {may("read", station) && <button onClick={retry}>Retry now</button>}
    </span>
  );
}

function Details({ webhook }: { webhook: Webhook }): VNode {
  const { station, settings, status } = webhook;
  const { rateLimit } = settings;
  const known = useKnownCount();
  const bySender = (value: number): string => (status.state === "noSender" ? "?" : count(value));
  const since = status.broker === undefined ? "requests" : `requests, by broker ${status.broker}`;
  const deadLettersLink = <a href={link("stations", station, "dead-letters")}>View dead letters</a>;
  return (
    <>
      <ManagedNotice manager={webhook.manager} />
      {status.state === "failing" && (
        <Notice tone="warning" actions={deadLettersLink}>
          Requests to the endpoint keep failing. {status.lastFailure}
        </Notice>
      )}
      {status.hold && <Notice tone="warning">The webhook is on hold, and messages are waiting. {status.hold}</Notice>}
      {status.gone && (
        <Notice tone="warning">
          The endpoint returned 410 Gone, so the webhook is paused. Change its URL, resume it, or remove it.
        </Notice>
      )}
      <dl class="stats">
        <Stat label="Waiting" value={known(station, status.waiting)} note="messages" />
        <Stat label="Delivered" value={bySender(status.delivered)} note={since} />
        <Stat label="Failed" value={bySender(status.failed)} note="requests without a 2xx response" />
        <Stat label="Rejected" value={bySender(status.refused)} note="messages in a loop" />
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
          ["Next attempt", status.nextAttemptAtMs && <NextAttempt webhook={webhook} atMs={status.nextAttemptAtMs} />],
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
        {loaded.data?.manager === "" && may("read", loaded.data.station) && <Actions webhook={loaded.data} />}
      </PageHeader>
      <Await loaded={loaded}>{(webhook) => <Details webhook={webhook} />}</Await>
    </>
  );
}
