// Implements `deletionPolicy: Delete` without a finalizer, which would be stuck once the operator is gone.
//
// A ConfigMap for each cluster and kind, the inventory, lists the stations or groups whose resources have this policy. When
// such a resource is gone, the decision to delete or keep its object is written there, and the object is deleted as soon as
// the brokers answer. The inventory belongs to one BrokerCluster: one that is recreated over the same volumes begins
// empty.

import { createHash } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { keyInBroker } from "../../crds/index.ts";
import { isRefusal, type LiveCatalog } from "../catalog/index.ts";
import { clusterNames } from "../cluster/names.ts";
import type { Context } from "../context.ts";
import { recordEvent, type KubeEvent } from "../events.ts";
import { OwnedObjects, unwatched } from "../kubernetes/owned-objects.ts";
import {
  BROKER_CLUSTERS,
  CONFIG_MAPS,
  CONSUMER_GROUPS,
  STATIONS,
  type CustomResource,
  type CustomType,
} from "../kubernetes/resources.ts";
import { BlockedError } from "../condition.ts";
import { forEach } from "./batches.ts";
import { deletesData, decideDeletion, detectTeardown, type ObservedDeletions } from "./deletions.ts";
import type { Member } from "./members.ts";

/** No object's name begins with "_". */
const CLUSTER_KEY = "_cluster";
const AT_ONCE = 25;
/** Lets every API server hear that a CRD is being deleted, and a command that deletes the cluster too get that far. */
const SETTLE_MS = 1000;
/** Read from the API server: writing back a stale copy could drop a pending removal. */
const INVENTORIES = unwatched(CONFIG_MAPS);

const entry = z.object({
  /** The object's name, where that cannot be the key of a ConfigMap. */
  name: z.string().optional(),
  team: z.object({ name: z.string(), uid: z.string() }).optional(),
  resource: z.string(),
  uid: z.string(),
  resourceVersion: z.string(),
  /** Tells the object from a later one of its name. */
  createdAtMs: z.number(),
  /** Its deletion is decided and pending. Existing ConfigMaps have this key. */
  doomed: z.literal(true).optional(),
  /** The broker has refused to remove it, and an Event has said so. */
  refused: z.boolean().optional(),
});
type Entry = z.output<typeof entry>;

function parseEntry(text: string): Entry | undefined {
  try {
    return entry.parse(JSON.parse(text));
  } catch {
    return undefined;
  }
}

export interface DeletionKind {
  readonly type: CustomType;
  /** Follows the cluster's name in the ConfigMap's. */
  readonly suffix: string;
  /** For messages: the object, and what is deleted with it. */
  readonly noun: "station" | "group";
  readonly contents: string;
  /** Whether a resource that is applied again takes back a deletion that has had to wait. */
  readonly canBeTakenBack: boolean;
}

export const STATION_DELETIONS: DeletionKind = {
  type: STATIONS,
  suffix: "deletions",
  noun: "station",
  contents: "messages",
  canBeTakenBack: false,
};
export const GROUP_DELETIONS: DeletionKind = {
  type: CONSUMER_GROUPS,
  suffix: "group-deletions",
  noun: "group",
  contents: "position",
  canBeTakenBack: true,
};

/** Either call may throw the broker's refusal, which leaves the deletion pending. */
export interface DeletableObjects {
  /** Undefined if there is none of that name. */
  createdAtMsOf(name: string): number | undefined;
  remove(name: string): Promise<void>;
}

export const stationsIn = (catalog: Pick<LiveCatalog, "station" | "removeStation">): DeletableObjects => ({
  createdAtMsOf: (name) => catalog.station(name)?.createdAtMs,
  remove: (name) => catalog.removeStation(name),
});

/** STATION/GROUP has a character that a key may not, and can be longer than one. */
const configMapKeyOf = (name: string): string =>
  name.includes("/") ? createHash("sha256").update(name).digest("hex").slice(0, 32) : name;

export class DeletionInventory {
  readonly #kind: DeletionKind;
  readonly #context: Pick<Context, "api" | "log">;
  readonly #cluster: CustomResource;
  readonly #owned: OwnedObjects;
  readonly #name: string;
  /** Both by the name in the broker. */
  readonly #claimants = new Map<string, CustomResource[]>();
  readonly #entries = new Map<string, Entry>();
  #written = new Map<string, Entry>();

  /** `members` are those of that kind in the cluster, the ones that are being deleted too. */
  constructor(
    context: Pick<Context, "api" | "log">,
    cluster: CustomResource,
    kind: DeletionKind,
    members: readonly Member[],
  ) {
    this.#kind = kind;
    this.#context = context;
    this.#cluster = cluster;
    this.#owned = new OwnedObjects(context.api, BROKER_CLUSTERS, cluster);
    this.#name = `${cluster.metadata.name}-${kind.suffix}`;
    for (const member of members) {
      const name = keyInBroker(kind.type.kind, member);
      this.#claimants.set(name, [...(this.#claimants.get(name) ?? []), member]);
    }
  }

  get hasPendingDeletions(): boolean {
    return [...this.#entries.values()].some(({ doomed }) => doomed);
  }

  /**
   * Must be called first. Reads the inventory, drops the resources whose policy has changed, and decides on those that
   * are gone.
   */
  async review(deletions: ObservedDeletions): Promise<void> {
    const { [CLUSTER_KEY]: uid, ...data } = (await this.#owned.observe(INVENTORIES, this.#name))?.data ?? {};
    const deleted: [string, Entry][] = [];
    for (const [key, text] of uid === this.#cluster.metadata.uid ? Object.entries(data) : []) {
      const listed = parseEntry(text);
      if (listed === undefined) continue;
      const name = listed.name ?? key;
      this.#written.set(name, listed);
      if (listed.doomed && this.#kind.canBeTakenBack && this.#claimants.has(name)) continue;
      const resource = this.#claimants.get(name)?.find(({ metadata }) => metadata.uid === listed.uid);
      if (listed.doomed || (resource !== undefined && this.#qualifies(resource))) this.#entries.set(name, listed);
      else if (resource === undefined) deleted.push([name, listed]);
    }
    const kept = deleted.length > 0 ? await this.#decideDeletions(deleted, deletions) : [];
    await this.#write();
    const reason = `${this.#kind.type.kind}Kept`;
    await forEach(kept, AT_ONCE, (message) => this.#recordEvent({ type: "Warning", reason, message }));
  }

  /**
   * Deletes the objects whose deletion is pending. One that the broker refuses stays listed for the next reconcile.
   */
  async deletePending(objects: DeletableObjects): Promise<void> {
    const { type, noun, contents } = this.#kind;
    const pending = [...this.#entries].filter(([, listed]) => listed.doomed);
    await forEach(pending, AT_ONCE, async ([name, listed]) => {
      try {
        if (objects.createdAtMsOf(name) === listed.createdAtMs) {
          await objects.remove(name);
          const message = `Deleted the ${noun} "${name}" and its ${contents}, as the deleted ${type.kind} "${listed.resource}" asked.`;
          await this.#recordEvent({ type: "Normal", reason: `${type.kind}Deleted`, message });
        }
        this.#entries.delete(name);
      } catch (error) {
        if (!isRefusal(error)) throw error;
        this.#entries.set(name, { ...listed, refused: true });
        if (!listed.refused)
          await this.#recordEvent({ type: "Warning", reason: "DeletionPending", message: error.message });
      }
    });
    await this.#write();
  }

  /** A Station that follows a deleted one of its name must not adopt the messages that are about to go. */
  requireNoPendingDeletion(name: string): void {
    if (!this.#entries.get(name)?.doomed) return;
    const problem = `The earlier station "${name}" is not deleted yet.`;
    throw new BlockedError("DeletionPending", `${problem} The BrokerCluster's Events say why.`);
  }

  /** Lists resources whose spec is in effect. One that never was has nothing of its own to delete. */
  async track(objects: DeletableObjects, members: readonly Member[]): Promise<void> {
    for (const member of members.filter((one) => this.#qualifies(one))) {
      const name = keyInBroker(this.#kind.type.kind, member);
      const { name: resource, uid, resourceVersion } = member.metadata;
      const createdAtMs = objects.createdAtMsOf(name);
      const listed = this.#entries.get(name);
      if (createdAtMs === undefined || (listed?.uid === uid && listed.createdAtMs === createdAtMs)) continue;
      const team = member.team && { team: { name: member.team.name, uid: member.team.uid } };
      const named = configMapKeyOf(name) !== name && { name };
      this.#entries.set(name, { ...named, ...team, resource, uid, resourceVersion, createdAtMs });
    }
    await this.#write();
  }

  #qualifies(resource: CustomResource): boolean {
    return deletesData(resource) && this.#claimants.get(keyInBroker(this.#kind.type.kind, resource))?.length === 1;
  }

  /** Gives a message for each object that stays. */
  async #decideDeletions(deleted: readonly [string, Entry][], deletions: ObservedDeletions): Promise<string[]> {
    const { api } = this.#context;
    const { type, noun } = this.#kind;
    const kept: string[] = [];
    await sleep(SETTLE_MS);
    const teardown = await detectTeardown(api, this.#cluster, type);
    await forEach(deleted, AT_ONCE, async ([name, listed]) => {
      const known = { observed: deletions.get(listed.uid), claimants: this.#claimants.get(name) ?? [] };
      const decision = teardown ?? (await decideDeletion(api, this.#cluster, type, listed, known));
      if (decision === "delete") this.#entries.set(name, { ...listed, doomed: true });
      else
        kept.push(
          `Kept the ${noun} "${name}" of the ${type.kind} "${listed.resource}", because ${decision.keptBecause}.`,
        );
    });
    return kept;
  }

  async #write(): Promise<void> {
    if (isDeepStrictEqual(this.#entries, this.#written)) return;
    const lines = [...this.#entries].map(([name, listed]) => [configMapKeyOf(name), JSON.stringify(listed)] as const);
    const data = { [CLUSTER_KEY]: this.#cluster.metadata.uid, ...Object.fromEntries(lines) };
    const { labels } = clusterNames(this.#cluster.metadata);
    await this.#owned.ensure(INVENTORIES, { name: this.#name, labels, content: { data } });
    this.#written = new Map(this.#entries);
  }

  async #recordEvent(event: KubeEvent): Promise<void> {
    const { namespace, name: cluster } = this.#cluster.metadata;
    this.#context.log[event.type === "Normal" ? "info" : "warn"]({ namespace, cluster }, event.message);
    await recordEvent(this.#context, BROKER_CLUSTERS, this.#cluster, event);
  }
}
