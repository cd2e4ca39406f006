// The refusals for the quotas of users and teams, and the rule that keeps part of a shared limit free for small users and for root.

import { type QuotaName, RESERVED_SHARES, type TeamQuotaName, USER_QUOTAS } from "../../../model/settings/index.ts";
import { BrokerError } from "../errors.ts";

/** `problem` is a sentence that says what the user holds or asks for. */
export function quotaExceeded(user: string, quota: QuotaName, limit: number, problem: string): BrokerError {
  const command = `railhead user quotas ${user} ${USER_QUOTAS[quota].flag[0]}`;
  const remedy = `Root or another management user can raise it with \`${command}\`, or in the User's spec.quotas.${quota}.`;
  return new BrokerError("QuotaExceeded", `User "${user}" has a ${quota} quota of ${limit}. ${problem} ${remedy}`);
}

export function teamQuotaExceeded(team: string, quota: TeamQuotaName, limit: number, problem: string): BrokerError {
  const remedy = `The cluster's owner can raise it in the BrokerCluster's spec.teams, as quotas.${quota}.`;
  return new BrokerError("QuotaExceeded", `Team "${team}" has a ${quota} quota of ${limit}. ${problem} ${remedy}`);
}

/** The most that all users may hold together, if a user is to hold `own` of it. */
export function shareLimit(capacity: number, own: number, isRoot: boolean): number {
  if (isRoot) return capacity;
  const { root, smallUsers, small } = RESERVED_SHARES;
  return capacity - Math.floor(capacity * (own <= capacity * small ? root : smallUsers));
}

/** Says why `shareLimit` refused before the capacity was reached. */
export const RESERVE_NOTE = "The remaining capacity is reserved for root and for users that use little of it.";

export interface Holder {
  readonly username: string;
  /** Root by its password. Whoever has the connection token can give root's name. */
  readonly mayUseReserve: boolean;
}

/** Counts what each user holds of a shared limit. */
export class SharedLimit {
  readonly #capacity: number;
  readonly #held = new Map<string, number>();
  #total = 0;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  get isFull(): boolean {
    return this.#total >= this.#capacity;
  }

  /** Undefined if there is no room for this user. Else the way to give it back, to be called once. */
  take({ username, mayUseReserve }: Holder): (() => void) | undefined {
    const own = (this.#held.get(username) ?? 0) + 1;
    if (this.#total >= shareLimit(this.#capacity, own, mayUseReserve)) return undefined;
    this.#held.set(username, own);
    this.#total++;
    return () => {
      const left = (this.#held.get(username) ?? 0) - 1;
      if (left > 0) this.#held.set(username, left);
      else this.#held.delete(username);
      this.#total--;
    };
  }
}
