// Admits one user's new consumer groups on this broker. Groups live in their partitions, so the leaders are asked. Calls
// that come through different brokers at the same moment can each pass.

import { quotaExceeded } from "../base/quotas.ts";
import type { UsageService } from "./usage-service.ts";

export class GroupQuota {
  readonly #user: string;
  readonly #usage: UsageService;
  /** The groups that have been admitted, and that the leaders may not have yet. */
  readonly #making = new Set<{ readonly key: string }>();
  /** The calls that come together share one count, in which each that is admitted is entered. */
  #nextCount: Promise<Set<string>> | undefined;
  #lastCount: Promise<unknown> = Promise.resolve();

  constructor(user: string, usage: UsageService) {
    this.#user = user;
    this.#usage = usage;
  }

  /** Throws if the user has no room. Else it resolves with what to call once the group is made, or that has failed. */
  async admit(key: string, limit: number): Promise<() => void> {
    const own = await (this.#nextCount ??= this.#count());
    if (!own.has(key) && own.size >= limit)
      throw quotaExceeded(this.#user, "groups", limit, `It has made ${own.size}. Remove or reuse one.`);
    const making = { key };
    own.add(key);
    this.#making.add(making);
    return () => void this.#making.delete(making);
  }

  #count(): Promise<Set<string>> {
    // It begins after the calls that shared the last count have been entered in `#making`.
    const count = this.#lastCount.then(async () => {
      this.#nextCount = undefined;
      const making = [...this.#making].map(({ key }) => key);
      return new Set([...making, ...((await this.#usage.groups(this.#user)).get(this.#user) ?? [])]);
    });
    this.#lastCount = count.then(() => undefined);
    return count;
  }
}
