// What a change of the catalog may be made to depend on.

import { QUOTA_NAMES } from "../../../model/settings/index.ts";
import { requireExpected } from "../../base/edits/expected.ts";
import type { Catalog } from "./catalog.ts";
import type { CatalogChange } from "./commands.ts";
import { rightsOf } from "./users/permissions.ts";

export interface Precondition {
  readonly kind: "station" | "schema" | "user";
  readonly name: string;
  /** Some of a station's settings, of a schema's fields, or of `userFieldsOf`. */
  readonly expected: object | undefined;
}

/** The `id` of a user that does not exist is 0. */
export function userFieldsOf({ users, formatVersion }: Catalog, name: string): object {
  const user = users.get(name);
  if (!user) return { id: 0 };
  // A list is compared whole, so a quota that was set meanwhile shows too. A leader of format 1 would not find it.
  const quotas = formatVersion >= 2 ? QUOTA_NAMES.map((quota) => user.quotas?.[quota] ?? null) : undefined;
  return { id: user.id, type: user.type, permissions: rightsOf(user), quotas };
}

export function checkPrecondition(catalog: Catalog, { kind, name, expected }: Precondition): void {
  const fields = {
    station: () => catalog.stations.get(name)?.settings,
    schema: () => catalog.schemas.get(name),
    user: () => userFieldsOf(catalog, name),
  };
  requireExpected(`${kind} "${name}"`, fields[kind](), expected);
}

/** The name of the record that it changes, or "". */
export function recordNameOf(change: CatalogChange): string {
  return change.op === "putUser" ? change.user.name : "name" in change ? change.name : "";
}
