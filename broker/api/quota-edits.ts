// Who may give a user which quotas, beside the right to manage users.

import { isDeepStrictEqual } from "node:util";
import { QUOTA_NAMES, type QuotaName, quotaOf } from "../../model/settings/index.ts";
import type { Access } from "../auth/access.ts";
import { BrokerError } from "../base/errors.ts";
import type { CatalogReplica } from "../catalog/replica.ts";
import type { StoredUser, User } from "../catalog/state/index.ts";
import type { Quotas } from "../quotas/quotas.ts";

export interface QuotaEditDependencies {
  readonly catalog: CatalogReplica;
  readonly quotas: Quotas;
}

export async function checkQuotaEdit(
  { catalog, quotas }: QuotaEditDependencies,
  access: Access,
  before: StoredUser | undefined,
  after: User,
): Promise<void> {
  if (isDeepStrictEqual(before?.quotas, after.quotas)) return;
  await catalog.requireNewestFormat("Setting a quota");
  if (before?.name !== access.username) return;
  const limitOf = async (user: User, name: QuotaName): Promise<number> =>
    name === "storedBytes" ? quotas.storedBytesLimit({ ...before, quotas: user.quotas }) : quotaOf(user.quotas, name);
  for (const name of QUOTA_NAMES.filter((one) => before.quotas?.[one] !== after.quotas?.[one])) {
    if ((await limitOf(after, name)) <= (await limitOf(before, name))) continue;
    const problem = `User "${before.name}" may not raise its own ${name} quota.`;
    throw new BrokerError("PermissionDenied", `${problem} Ask root or another management user.`);
  }
}

/** For the audit log, in which a return to the default must show too. */
export function outlineOfQuotas({ quotas }: User): object {
  return Object.fromEntries(QUOTA_NAMES.map((name) => [name, quotas?.[name] ?? "default"]));
}
