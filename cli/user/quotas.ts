// `railhead user quotas`.

import type { AdminClient, QuotaUsage } from "../../client/index.ts";
import { mapSettings, QUOTA_NAMES, type QuotaName, USER_QUOTAS } from "../../model/settings/index.ts";
import { requireUnmanaged } from "../managed.ts";
import { formatBytes, formatCount } from "../output/format.ts";
import { answer, type OutputOptions, printTable } from "../output/output.ts";
import { changesOf } from "../setting-values.ts";

const TITLES = ["NAME", "CONNECTIONS", "PARTITIONS", "GROUPS", "BYTES-PER-SECOND", "STORED-BYTES"];

function cellOf(usage: QuotaUsage, quota: QuotaName): string {
  const { used, limit, isDefault } = usage[quota];
  const format = "unit" in USER_QUOTAS[quota] ? formatBytes : formatCount;
  return `${format(used)} of ${format(limit)}${isDefault ? "" : " (set)"}`;
}

function printUsage(users: readonly QuotaUsage[]): void {
  const rows = users.map((usage) => [usage.user, ...QUOTA_NAMES.map((quota) => cellOf(usage, quota))]);
  printTable(TITLES, rows, "There is only root, which has no quotas. See: railhead user create -h");
}

export async function quotas(
  client: AdminClient,
  name: string | undefined,
  options: OutputOptions & Partial<Record<QuotaName, string | number>>,
): Promise<void> {
  const isChange = QUOTA_NAMES.some((quota) => options[quota] !== undefined);
  if (name === undefined) {
    if (isChange) throw new Error("Give the name of the user whose quotas you want to change.");
    const all = (await client.users.listQuotaUsage()).toSorted((a, b) => (a.user < b.user ? -1 : 1));
    return answer(options, all, () => printUsage(all));
  }
  if (isChange) {
    const given = mapSettings(USER_QUOTAS, (_, quota) => {
      const value = options[quota as QuotaName];
      return value === "default" ? undefined : value;
    });
    const changes = changesOf(USER_QUOTAS, given);
    const { type, quotas: before = {} } = await client.users.get(name);
    await requireUnmanaged(client, "user", name);
    const kept = Object.entries(before).filter(([quota]) => options[quota as QuotaName] === undefined);
    await client.users.put({ name, type, quotas: { ...Object.fromEntries(kept), ...changes } }, undefined);
  }
  const usage = await client.users.quotaUsage(name);
  answer(options, usage, () => printUsage([usage]));
}
