// A policy as a form holds it, and the way back.

import type { Group } from "../../api.ts";
import { headerLines } from "../../format.ts";

export type Policy = Group["policy"];
export type Draft = Omit<Policy, "headerFilter"> & { headerFilter: string };

const REDRIVE_AFTER_MS = 3_600_000;

export const linesOf = (filter: Policy["headerFilter"]): string[] =>
  filter.map(({ name, pattern }) => `${name}: ${pattern}`);

export function draftOf({ backoffMs = [], redrive, orderBy = "", headerFilter = [] }: Partial<Policy>): Draft {
  return {
    backoffMs,
    redrive: redrive?.maxRounds ? redrive : { afterMs: REDRIVE_AFTER_MS, maxRounds: 0 },
    orderBy,
    headerFilter: linesOf(headerFilter).join("\n"),
  };
}

/** Only what differs, so that the form does not undo what someone else has changed meanwhile. */
export function changesOf(before: Draft, { backoffMs, redrive, orderBy, headerFilter }: Draft): Partial<Policy> {
  return {
    ...(backoffMs.join() !== before.backoffMs.join() && { backoffMs }),
    ...((redrive.afterMs !== before.redrive.afterMs || redrive.maxRounds !== before.redrive.maxRounds) && { redrive }),
    ...(orderBy !== before.orderBy && { orderBy: orderBy.trim() }),
    ...(headerFilter !== before.headerFilter && {
      headerFilter: headerLines(headerFilter).map(({ name, value }) => ({ name, pattern: value })),
    }),
  };
}
