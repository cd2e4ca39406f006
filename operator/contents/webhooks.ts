// Reconciles one cluster's webhooks with their resources, and reports on each whether it is delivering.

import type { AdminClient, WebhookReport } from "../../client/index.ts";
import { nameInBroker } from "../../crds/index.ts";
import { applyWebhook, webhookRequest } from "../catalog/index.ts";
import { clusterNames } from "../cluster/names.ts";
import { specOf, type Context } from "../context.ts";
import { STATIONS, WEBHOOKS, type CustomResource } from "../kubernetes/resources.ts";
import { conditionFalse, conditionTrue, conditionUnknown, type ConditionState } from "../condition.ts";
import { requireMayPostTo } from "../teams/rules.ts";
import { madeSecretName, prune, recordFailure, secretsOf } from "./endpoints.ts";
import { isEmpty } from "./inventory.ts";
import { CatalogReconciler } from "./catalog-reconciler.ts";
import { AWAIT_STATION_MS, isStationComing, membersOf, type Member } from "./members.ts";

const AT_ONCE = 8;

/** Its message holds no count or time, each of which would be another write of the status. */
function deliveryCondition({ status }: Pick<WebhookReport, "status">): ConditionState {
  if (status.gone)
    return conditionFalse(
      "Gone",
      "The endpoint answered 410, so the messages wait. Change the URL, or pause and resume it.",
    );
  switch (status.state) {
    case "active":
      return conditionTrue("Active", "The broker sends the station's messages.");
    case "paused":
      return conditionFalse("Paused", "The webhook is paused, and its messages wait.");
    case "failing":
      return conditionFalse("Failing", `Requests keep failing. ${status.lastFailure}`);
    case "held":
      return conditionFalse("Held", `The webhook is held, and its messages wait. ${status.hold ?? ""}`);
    case "noSender":
      return conditionUnknown("NoSender", "The station's first partition has no leader, so the webhook cannot send.");
  }
}

/** Removes the webhooks whose resources are gone, and resolves with those that there were. */
export async function pruneWebhooks(
  context: Context,
  cluster: CustomResource,
  { webhooks: calls }: AdminClient,
  owners: ReadonlyMap<string, Member>,
): Promise<WebhookReport[]> {
  const live = await calls.list();
  const inventory = clusterNames(cluster.metadata).webhookInventory;
  await prune(context, cluster, owners, { kind: "Webhook", inventory, live, calls });
  return live;
}

/** Resolves with how soon to look again, if that is sooner than usual. */
export async function reconcileWebhooks(
  context: Context,
  cluster: CustomResource,
): Promise<{ againMs: number } | undefined> {
  const webhooks = await membersOf(context, cluster, WEBHOOKS, context.stores.webhooks);
  const { webhookInventory } = clusterNames(cluster.metadata);
  if (webhooks.length === 0 && (await isEmpty(context, cluster, webhookInventory))) return undefined;
  const stations = await membersOf(context, cluster, STATIONS, context.stores.stations);
  const reconciler = new CatalogReconciler(context, cluster, webhooks);
  let awaitsStation = false;
  await reconciler.run("webhooks", async () => {
    const seen = await reconciler.withBroker((_, { admin }) =>
      pruneWebhooks(context, cluster, admin, reconciler.ownersOf(WEBHOOKS, webhooks)),
    );
    await reconciler.reconcileKind({
      type: WEBHOOKS,
      stages: [webhooks],
      batchSize: AT_ONCE,
      after: seen,
      async apply(_, webhook, admin) {
        const [name, spec] = [nameInBroker(webhook), specOf(WEBHOOKS, webhook)];
        const before = "value" in seen ? seen.value.find((one) => one.name === name) : undefined;
        const request = webhookRequest(spec, await secretsOf(context, cluster, webhook, spec), before?.status.gone);
        if (webhook.team) requireMayPostTo(webhook.team, request.url ?? "");
        const outcome = await applyWebhook((...args) => admin.webhooks.put(...args), name, request);
        const live = outcome.effect === "unchanged" ? before : await admin.webhooks.get(name);
        const delivering = live && deliveryCondition(live);
        if (delivering) await recordFailure(context, WEBHOOKS, webhook, "Delivering", delivering);
        awaitsStation ||= outcome.ready.reason === "StationNotFound" && isStationComing(stations, spec.station);
        const secret = spec.signingSecret?.name ?? madeSecretName(WEBHOOKS, webhook);
        const fields = { station: live?.station, endpoint: live?.endpoint, secret };
        return { ...outcome, conditions: { Delivering: delivering }, fields };
      },
    });
  });
  return awaitsStation ? { againMs: AWAIT_STATION_MS } : undefined;
}
