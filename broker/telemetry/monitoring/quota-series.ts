// The series of the users' quotas. Past the cap, the users that are nearest to a quota get them.

import { QUOTA_NAMES } from "../../../model/settings/index.ts";
import type { LocalQuotaUsage } from "../../contract/index.ts";
import type { Page } from "./page.ts";
import { SeriesLimiter } from "./series-limiter.ts";

const USERS_MAX = 100;
const NEARLY_FULL = 0.8;

const fullnessOf = (usage: LocalQuotaUsage): number =>
  Math.max(...QUOTA_NAMES.map((quota) => usage[quota].used / Math.max(1, usage[quota].limit)));

export class QuotaSeries {
  readonly #limiter = new SeriesLimiter(USERS_MAX);

  write(page: Page, users: readonly LocalQuotaUsage[]): void {
    const by = ["user", "quota"];
    const used = page.gauge("railhead_quota_used", "What a user holds of a quota.", ...by);
    const limit = page.gauge("railhead_quota_limit", "A user's quota, or its default.", ...by);
    const refusals = page.counter("railhead_quota_refusals_total", "Requests that a quota refused.", ...by);
    const throttled = page.counter(
      "railhead_quota_throttled_seconds_total",
      "Time in which a user's producers waited for its bytes a second.",
      "user",
    );
    const named = this.#limiter.choose(
      users.map((usage) => {
        const weight = fullnessOf(usage);
        return { key: usage.user, isTroubled: weight >= NEARLY_FULL, weight };
      }),
    );
    for (const usage of users.filter(({ user }) => named.has(user))) {
      const { user } = usage;
      throttled.inc({ user }, usage.throttledMs / 1000);
      for (const quota of QUOTA_NAMES) {
        used.set({ user, quota }, usage[quota].used);
        limit.set({ user, quota }, usage[quota].limit);
        if (quota !== "bytesPerSecond") refusals.inc({ user, quota }, usage.refusals[quota] ?? 0);
      }
    }
  }
}
