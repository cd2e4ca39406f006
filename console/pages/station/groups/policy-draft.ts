// A policy as a form holds it, and the way back.

import { defaultsOf, fieldOf, GROUP_POLICY, mapSettings } from "../../../../model/settings/index.ts";
import type { Group } from "../../../api.ts";
import { headerLines } from "../../../format.ts";

export type Policy = Group["policy"];
export type Draft = Omit<Policy, "headerFilter"> & { headerFilter: string };

const REDRIVE_AFTER_MS = 3_600_000;

export const linesOf = (filter: Policy["headerFilter"]): string[] =>
  filter.map(({ name, pattern }) => `${name}: ${pattern}`);

export function draftOf(given: Partial<Policy>): Draft {
  const policy = { ...defaultsOf(GROUP_POLICY), ...mapSettings(GROUP_POLICY, (_, key) => fieldOf(given, key)) };
  return {
    ...policy,
    redrive: policy.redrive.maxRounds ? policy.redrive : { afterMs: REDRIVE_AFTER_MS, maxRounds: 0 },
    headerFilter: linesOf(policy.headerFilter).join("\n"),
  };
}

/** Only what differs, so that the form does not undo what someone else has changed meanwhile. */
export function changesOf(before: Draft, draft: Draft): Partial<Policy> {
  return mapSettings(GROUP_POLICY, (_, key) => {
    const value = fieldOf(draft, key);
    if (JSON.stringify(value) === JSON.stringify(fieldOf(before, key))) return undefined;
    if (key !== "headerFilter") return typeof value === "string" ? value.trim() : value;
    return headerLines(draft.headerFilter).map(({ name, value: pattern }) => ({ name, pattern }));
  });
}
