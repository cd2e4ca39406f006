// A group's policy, from flags and for people.

import type { GroupChanges, GroupPolicy, PolicyChanges } from "../../client/index.ts";
import { durationText } from "../../crds/units.ts";
import { GROUP_POLICY } from "../../model/settings/index.ts";
import { counted } from "../output/format.ts";
import { changesOf, fieldsOf } from "../setting-values.ts";
import { parseDuration, parseHeader } from "../values.ts";

/** The flags that `changesOf` does not read. */
export interface PolicyOptions {
  readonly redriveAfter?: string;
  readonly redriveRounds?: number;
  readonly filter?: readonly string[];
}

/** It has only what the flags give. `before` fills in the half of a redrive that they leave out. */
export function policyChangesOf(options: PolicyOptions, before?: GroupPolicy): PolicyChanges {
  const { redriveAfter, redriveRounds, filter } = options;
  return {
    ...changesOf(GROUP_POLICY, options),
    ...((redriveAfter ?? redriveRounds) !== undefined && { redrive: redriveOf(options, before) }),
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

/** For `printFields`. */
export function settingsFields({ ackWaitMs = 0, maxDeliveries = 0, sharedWith }: GroupChanges = {}): Record<
  string,
  string
> {
  return {
    "Ack timeout": durationText(ackWaitMs),
    Deliveries: maxDeliveries === 0 ? "no limit" : `at most ${maxDeliveries}`,
    "Shared with": sharedWith?.join(", ") ?? "every reader",
  };
}

/** For `printFields`. What is off is "". */
export function policyFields(policy: GroupPolicy): Record<string, string> {
  const { afterMs, maxRounds } = policy.redrive;
  return {
    ...fieldsOf(GROUP_POLICY, policy),
    Redrive: maxRounds === 0 ? "" : `after ${durationText(afterMs)}, at most ${counted(maxRounds, "round")}`,
    "Header filter": describeFilter(policy.headerFilter),
  };
}
