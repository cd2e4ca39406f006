// Bounds what Kafka's groups hold. Every snapshot of the catalog has them all, so the limits are the whole cluster's.

import { quotaOf } from "../../model/settings/index.ts";
import type { Access } from "../auth/access.ts";
import { BrokerError } from "../base/errors.ts";
import type { MemoryBudget, StateAccount } from "../base/memory/budget.ts";
import { quotaExceeded, RESERVE_NOTE, shareLimit } from "../base/refusals/quotas.ts";
import { ROOT_USER } from "../catalog/state/index.ts";
import { GROUP_BYTES_MAX } from "../contract/index.ts";

const GROUPS_MAX = 10_000;
const TOTAL_BYTES_MAX = 16 * 1024 * 1024;

interface Held {
  groups: number;
  bytes: number;
}

export class Room {
  readonly #memory: StateAccount;
  readonly #byGroup = new Map<string, { readonly owner: string; readonly bytes: number }>();
  readonly #byOwner = new Map<string, Held>();

  constructor(memory: MemoryBudget) {
    this.#memory = memory.state("kafka_groups");
  }

  /** Records a group's present size, or that it has gone. */
  set(group: string, now: { readonly owner: string; readonly bytes: number } | undefined): void {
    const before = this.#byGroup.get(group);
    if (before) this.#count(before.owner, -1, -before.bytes);
    if (now) this.#count(now.owner, 1, now.bytes);
    if (now) this.#byGroup.set(group, now);
    else this.#byGroup.delete(group);
  }

  requireGroup({ username, identity, user, mayUseReserve }: Access): void {
    const own = this.#byOwner.get(username)?.groups ?? 0;
    const quota = quotaOf(user?.quotas, "groups");
    if (identity.user && own >= quota)
      throw quotaExceeded(username, "groups", quota, `The user has ${own} Kafka groups. Delete or reuse one.`);
    if (this.#byGroup.size < shareLimit(GROUPS_MAX, own + 1, mayUseReserve)) return;
    const problem = `A cluster holds at most ${GROUPS_MAX} Kafka groups, and has ${this.#byGroup.size}.`;
    throw new BrokerError("LimitExceeded", `${problem} ${RESERVE_NOTE} Remove or reuse one.`);
  }

  /** Throws unless the owner's group may grow by so much. */
  requireBytes(group: string, owner: string, bytes: number): void {
    if (bytes <= 0) return;
    if ((this.#byGroup.get(group)?.bytes ?? 0) + bytes > GROUP_BYTES_MAX) {
      const problem = `The members of a Kafka group may have at most ${GROUP_BYTES_MAX} bytes of subscriptions and assignments.`;
      throw new BrokerError("LimitExceeded", `${problem} Split group "${group}".`);
    }
    const own = (this.#byOwner.get(owner)?.bytes ?? 0) + bytes;
    if (this.#memory.bytes + bytes > shareLimit(TOTAL_BYTES_MAX, own, owner === ROOT_USER)) {
      const problem = `All Kafka groups together may have at most ${TOTAL_BYTES_MAX} bytes of subscriptions and assignments.`;
      throw new BrokerError("LimitExceeded", `${problem} ${RESERVE_NOTE} Stop some consumers.`);
    }
    if (!this.#memory.mayGrow(bytes))
      throw new BrokerError("LimitExceeded", "The broker has no memory for more Kafka groups. Raise its memory limit.");
  }

  close(): void {
    this.#memory.close();
  }

  #count(owner: string, groups: number, bytes: number): void {
    const before = this.#byOwner.get(owner) ?? { groups: 0, bytes: 0 };
    if (before.groups + groups === 0) this.#byOwner.delete(owner);
    else this.#byOwner.set(owner, { groups: before.groups + groups, bytes: before.bytes + bytes });
    this.#memory.resize(this.#memory.bytes + bytes);
  }
}
