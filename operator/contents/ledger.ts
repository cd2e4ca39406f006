// Users and Webhooks have no finalizer. A ConfigMap for each cluster and kind lists what resources have stood for, and
// what is listed but has no resource is removed from the broker. So a deletion takes effect even if it happened while
// the operator or the cluster was away, and never holds up the deletion of a namespace.

import { clusterNames } from "../cluster/names.ts";
import type { Context } from "../context.ts";
import { announce } from "../events.ts";
import { MadeObjects, unwatched } from "../kubernetes/made-objects.ts";
import { BROKER_CLUSTERS, CONFIG_MAPS, type CustomResource } from "../kubernetes/resources.ts";
import { Blocked } from "../verdict.ts";

/** Writing back a copy that lags could drop a removal that is still to be made. */
const LEDGERS = unwatched(CONFIG_MAPS);

export interface Ledger {
  readonly kind: "User" | "Webhook";
  /** The ConfigMap's name. */
  readonly name: string;
  /** Resolves with whether the broker had it. */
  remove(name: string): Promise<boolean>;
}

async function listedIn({ api }: Context, cluster: CustomResource, ledger: string): Promise<string[]> {
  return Object.keys((await new MadeObjects(api, BROKER_CLUSTERS, cluster).observe(LEDGERS, ledger))?.data ?? {});
}

/** Somebody else's ConfigMap of that name lists nothing. */
export async function isEmpty(context: Context, cluster: CustomResource, ledger: string): Promise<boolean> {
  try {
    return (await listedIn(context, cluster, ledger)).length === 0;
  } catch (error) {
    if (error instanceof Blocked) return true;
    throw error;
  }
}

/** Removes those whose resources are gone, and lists the present ones. It must succeed before any is made. */
export async function settleLedger(
  context: Context,
  cluster: CustomResource,
  ledger: Ledger,
  present: ReadonlyMap<string, CustomResource>,
): Promise<void> {
  const { kind, name } = ledger;
  const noun = kind.toLowerCase();
  for (const gone of (await listedIn(context, cluster, name)).filter((one) => !present.has(one))) {
    if (!(await ledger.remove(gone))) continue;
    const { namespace, name: clusterName } = cluster.metadata;
    context.log.info(
      { namespace, cluster: clusterName, [kind === "User" ? "username" : noun]: gone },
      `Removed the ${noun}.`,
    );
    const message = `Removed the ${noun} "${gone}", whose ${kind} was deleted.`;
    await announce(context, BROKER_CLUSTERS, cluster, { type: "Normal", reason: `${kind}Removed`, message });
  }
  const entries = [...present].sort(([a], [b]) => (a < b ? -1 : 1));
  const data = Object.fromEntries(entries.map(([inBroker, { metadata }]) => [inBroker, metadata.name]));
  const { labels } = clusterNames(cluster.metadata);
  const made = new MadeObjects(context.api, BROKER_CLUSTERS, cluster);
  await made.ensure(LEDGERS, { name, labels, outlivesOwner: true, content: { data } });
}
