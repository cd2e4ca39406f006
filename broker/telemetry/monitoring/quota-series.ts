// The series of the quotas of users and teams. Past the cap, those that are nearest to a quota get them.

import { QUOTA_NAMES } from "../../../model/settings/index.ts";
import type { LocalQuotaUsage, TeamQuotaUsage } from "../../contract/index.ts";
import type { Page } from "./page.ts";
import { SeriesLimiter } from "./series-limiter.ts";

const USERS_MAX = 100;
const TEAMS_MAX = 100;
const NEARLY_FULL = 0.8;

const fullnessOf = (usage: LocalQuotaUsage): number =>
  Math.max(...QUOTA_NAMES.map((quota) => usage[quota].used / Math.max(1, usage[quota].limit)));

export class QuotaSeries {
  readonly #limiter = new SeriesLimiter(USERS_MAX);
  readonly #teamLimiter = new SeriesLimiter(TEAMS_MAX);

  writeTeams(page: Page, teams: readonly TeamQuotaUsage[]): void {
    const used = page.gauge("railhead_team_quota_used", "A team's usage of a quota.", "team", "quota");
    const limit = page.gauge("railhead_team_quota_limit", "A team's quota, or its default.", "team", "quota");
    const named = this.#teamLimiter.choose(
      teams.map(({ team, quotas }) => {
        const weight = Math.max(...Object.values(quotas).map((use) => use.used / Math.max(1, use.limit)));
        return { key: team, isTroubled: weight >= NEARLY_FULL, weight };
      }),
    );
    for (const { team, quotas } of teams.filter((usage) => named.has(usage.team))) {
      for (const [quota, use] of Object.entries(quotas)) {
        used.set({ team, quota }, use.used);
        limit.set({ team, quota }, use.limit);
      }
    }
  }

  write(page: Page, users: readonly LocalQuotaUsage[]): void {
    const by = ["user", "quota"];
    const used = page.gauge("railhead_quota_used", "A user's usage of a quota.", ...by);
    const limit = page.gauge("railhead_quota_limit", "A user's quota, or its default.", ...by);
    const refusals = page.counter("railhead_quota_refusals_total", "Requests rejected by a quota.", ...by);
    const throttled = page.counter(
      "railhead_quota_throttled_seconds_total",
      "Time that a user's producers were throttled by its bytesPerSecond quota.",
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
