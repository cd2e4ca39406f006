// Decides whether a Station or a ConsumerGroup that is gone was meant to take its messages or its position with it.
//
// That it is missing proves nothing: it may have been set to Retain first, or have gone with its namespace, its cluster
// or its CRD. So the proof is the deletion event in the API server's watch history, and any doubt keeps the data.

import { keyInBroker } from "../../crds/index.ts";
import { hasStatus, type KubernetesApi } from "../kubernetes/api.ts";
import { BROKER_CLUSTERS, type CustomResource, type CustomType } from "../kubernetes/resources.ts";
import { readNamespace } from "../teams/namespaces.ts";
import { teamOf } from "../teams/rules.ts";
import { isBoundTo, isTerminating } from "./binding.ts";

const REMEMBERED_MS = 10 * 60_000;
const REPLAY_SECONDS = 10;

/** Read from the raw spec, so that it can be told of a resource which cannot be parsed. */
export const deletesData = (resource: CustomResource): boolean => resource.spec["deletionPolicy"] === "Delete";

interface ObservedDeletion {
  readonly versionBefore: string;
  /** The others of its kind that had its name in a broker at that moment. */
  readonly sameNamed: readonly CustomResource[];
  readonly atMs: number;
}

/** The deletions that this process has lately watched, by uid. */
export class ObservedDeletions {
  readonly #seen = new Map<string, ObservedDeletion>();

  /** `remaining` are the others of its kind in its namespace. */
  add(kind: string, resource: CustomResource, versionBefore: string, remaining: readonly CustomResource[]): void {
    const nowMs = performance.now();
    for (const [uid, { atMs }] of this.#seen) {
      if (nowMs - atMs < REMEMBERED_MS) break;
      this.#seen.delete(uid);
    }
    const sameNamed = remaining.filter((other) => keyInBroker(kind, other) === keyInBroker(kind, resource));
    this.#seen.set(resource.metadata.uid, { versionBefore, sameNamed, atMs: nowMs });
  }

  get(uid: string): ObservedDeletion | undefined {
    return this.#seen.get(uid);
  }
}

export interface DeletedResource {
  /** The resource's name and uid, and a version at which it was there. */
  readonly resource: string;
  readonly uid: string;
  readonly resourceVersion: string;
  /** Its namespace's name and uid, unless that is the cluster's. */
  readonly team?: { readonly name: string; readonly uid: string } | undefined;
}

export type DeletionDecision = "delete" | { readonly keptBecause: string };

/**
 * A decision to keep every object if the namespace, the cluster or the CRD is being deleted, and otherwise undefined.
 */
export async function detectTeardown(
  api: KubernetesApi,
  cluster: CustomResource,
  type: CustomType,
): Promise<DeletionDecision | undefined> {
  const namespace = await readNamespace(api, cluster.metadata.namespace);
  if (namespace === undefined || namespace.metadata.deletionTimestamp !== undefined) {
    return { keptBecause: "the namespace is being deleted" };
  }
  const live = await api.get(BROKER_CLUSTERS, cluster.metadata);
  if (live?.metadata.uid !== cluster.metadata.uid || isTerminating(live)) {
    return { keptBecause: "the BrokerCluster is being deleted" };
  }
  return (await api.isOffered(type)) ? undefined : { keptBecause: `the CRD of ${type.kind}s was deleted` };
}

/** The resource as it was when it was deleted, if the API server still knows. */
async function lastStateOf(
  api: KubernetesApi,
  type: CustomType,
  namespace: string,
  { resource, uid, resourceVersion }: DeletedResource,
): Promise<CustomResource | undefined> {
  const selection = { namespace, fieldSelector: `metadata.name=${resource}` };
  try {
    for await (const event of api.watch(type, selection, resourceVersion, REPLAY_SECONDS)) {
      if (event.kind === "deleted" && event.item.metadata.uid === uid) return event.item;
    }
  } catch (error) {
    if (!hasStatus(error, 410)) throw error;
  }
  return undefined;
}

/** Call it only after `detectTeardown` has found none. `claimants` are the other resources that have the name now. */
export async function decideDeletion(
  api: KubernetesApi,
  cluster: CustomResource,
  type: CustomType,
  deleted: DeletedResource,
  {
    observed,
    claimants,
  }: { readonly observed: ObservedDeletion | undefined; readonly claimants: readonly CustomResource[] },
): Promise<DeletionDecision> {
  const { team } = deleted;
  if (team && teamOf(cluster, await readNamespace(api, team.name))?.uid !== team.uid)
    return { keptBecause: "its namespace was deleted, or is no longer allowed" };
  const namespace = team?.name ?? cluster.metadata.namespace;
  const isHere = (resource: CustomResource): boolean => isBoundTo(resource, cluster, [cluster]);
  // What was observed covers only the resource's own namespace.
  const isClaimed = claimants.some(({ metadata }) => observed === undefined || metadata.namespace !== namespace);
  if (isClaimed || observed?.sameNamed.some(isHere)) {
    return { keptBecause: `another ${type.kind} manages it` };
  }
  // Even a deletion that was watched is read again. The history of a CRD that has been deleted and made anew in the
  // meantime does not reach back to it.
  const resourceVersion = observed?.versionBefore ?? deleted.resourceVersion;
  const last = await lastStateOf(api, type, namespace, { ...deleted, resourceVersion });
  if (last === undefined) return { keptBecause: "the API server no longer has a record of the deletion" };
  if (!isHere(last)) return { keptBecause: `the ${type.kind} had moved to another cluster` };
  return deletesData(last) ? "delete" : { keptBecause: "its deletionPolicy had been changed to Retain" };
}
