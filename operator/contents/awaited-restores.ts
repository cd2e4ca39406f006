// A Memphis SDK makes a missing station, empty, when it first uses it, and a station that exists is never restored.
// So a user that could do that is made only once the restore is done. Users that exist are kept up to date regardless.

import type { StationSpec, UserSpec } from "../../crds/index.ts";
import type { LiveCatalog } from "../catalog/index.ts";
import { BlockedError } from "../condition.ts";

/** Judges by the pattern's two ends, so it errs only towards waiting. */
function mayFit(pattern: string, name: string): boolean {
  const [head = "", ...rest] = pattern.toLowerCase().split("*");
  const tail = rest.at(-1);
  return tail === undefined ? name === head : name.startsWith(head) && name.endsWith(tail);
}

/** `stations` are the cluster's, by their names in the broker. */
export function requireRestored(
  catalog: Pick<LiveCatalog, "station" | "hasUser">,
  stations: ReadonlyMap<string, StationSpec>,
  username: string,
  { type, permissions }: UserSpec,
): void {
  if (type !== "application" || catalog.hasUser(username)) return;
  for (const [name, { restoreFrom }] of stations) {
    if (restoreFrom === undefined || catalog.station(name)) continue;
    if (!permissions?.write.some((pattern) => mayFit(pattern, name))) continue;
    const problem = `The user is created after the station "${name}" is restored, because its clients could otherwise create the station empty.`;
    throw new BlockedError("AwaitingRestore", `${problem} If this persists, check that Station's status.`);
  }
}
