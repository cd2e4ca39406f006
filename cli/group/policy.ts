// A group's policy, from flags and for people.

import type { GroupPolicy, PolicyChanges } from "../../client/index.ts";
import { durationText } from "../../crds/export.ts";
import { counted } from "../format.ts";
import { parseDuration, parseHeader } from "../values.ts";

export interface PolicyOptions {
  readonly backoff?: readonly string[];
  readonly redriveAfter?: string;
  readonly redriveRounds?: number;
  readonly orderBy?: string;
  readonly filter?: readonly string[];
}

/** It has only what the flags give. `before` fills in the half of a redrive that they leave out. */
export function policyChangesOf(options: PolicyOptions, before?: GroupPolicy): PolicyChanges {
  const { backoff, redriveAfter, redriveRounds, orderBy, filter } = options;
  return {
    ...(backoff && { backoffMs: backoff.map((step) => parseDuration("--backoff", step)) }),
    ...((redriveAfter ?? redriveRounds) !== undefined && { redrive: redriveOf(options, before) }),
    ...(orderBy !== undefined && { orderBy }),
    ...(filter && { headerFilter: filter.filter((text) => text !== "").map(conditionOf) }),
  };
}

function redriveOf({ redriveAfter, redriveRounds }: PolicyOptions, before?: GroupPolicy): GroupPolicy["redrive"] {
  const kept = before?.redrive.maxRounds ? before.redrive : undefined;
  const afterMs = redriveAfter === undefined ? kept?.afterMs : parseDuration("--redrive-after", redriveAfter);
  const maxRounds = redriveRounds ?? kept?.maxRounds;
  if (maxRounds === 0) return { afterMs: 0, maxRounds };
  if (afterMs !== undefined && maxRounds !== undefined) return { afterMs, maxRounds };
  throw new Error("To turn redrives on, give both --redrive-after and --redrive-rounds.");
}

function conditionOf(text: string): GroupPolicy["headerFilter"][number] {
  const { name, value } = parseHeader("--filter", text);
  return { name, pattern: value };
}

export function describeFilter(conditions: GroupPolicy["headerFilter"]): string {
  return conditions.map(({ name, pattern }) => `${name}=${pattern}`).join(" and ");
}

/** For `printFields`. What is off is "". */
export function policyFields({ backoffMs, redrive, orderBy, headerFilter }: GroupPolicy): Record<string, string> {
  const { afterMs, maxRounds } = redrive;
  return {
    Backoff: backoffMs.map(durationText).join(", "),
    Redrive: maxRounds === 0 ? "" : `after ${durationText(afterMs)}, at most ${counted(maxRounds, "round")}`,
    "Order by": orderBy,
    "Header filter": describeFilter(headerFilter),
  };
}
