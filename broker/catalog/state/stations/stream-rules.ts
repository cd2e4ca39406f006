// Which stream rules go together, and which can change.

import { isDeepStrictEqual } from "node:util";
import { BrokerError } from "../../../base/errors.ts";
import { subjectTransform } from "../../../base/message/subject-transform.ts";
import type { Station, StationSettings } from "../model.ts";
import { isCompacted } from "./station-settings.ts";

const ONE_WAY = ["sealed", "denyDelete", "denyPurge", "allowMessageTtl"] as const;
const FIXED = ["workQueue", "firstSequence"] as const;
/** A change of these could remove messages. */
const FIXED_BY_SEAL = ["retention", "compaction", "discard"] as const;

function conflict(name: string, problem: string): BrokerError {
  return new BrokerError("Conflict", `Station "${name}" ${problem}.`);
}

export function checkStreamRules({ name, settings }: Station): void {
  const { stream: rules, compaction, retention, tiering } = settings;
  if (!rules) return;
  if (rules.transformTo !== "") subjectTransform(rules.transformFrom, rules.transformTo);
  if (rules.allowRollups && rules.denyPurge) throw conflict(name, "cannot allow rollups and also deny purging");
  if (rules.allowRollups && !isCompacted(settings))
    throw conflict(name, "needs compaction for rollups. With a keep of 0, that removes nothing else");
  if (rules.discardNewPerKey && !(isCompacted(settings) && compaction?.keep !== 0))
    throw conflict(name, "needs a limit for each key or subject before it can refuse messages at that limit");
  if (compaction?.minLagMs && (rules.discardNewPerKey || rules.deleteMarkerMs > 0))
    throw conflict(name, "cannot have a compaction lag together with discardNewPerKey or delete markers");
  if (rules.deleteMarkerMs > 0 && compaction?.by !== "subject")
    throw conflict(name, "needs compaction by subject for delete markers");
  if (rules.sealed && (retention.maxAgeMs > 0 || tiering.maxAgeMs > 0))
    throw conflict(name, "cannot be sealed and have an age limit");
}

export function checkStreamChange({ name, settings: before }: Station, after: StationSettings): void {
  const lifted = ONE_WAY.find((rule) => before.stream?.[rule] && !after.stream?.[rule]);
  if (lifted) throw conflict(name, `has the rule ${lifted}, which cannot be turned off`);
  const changed = FIXED.find((rule) => Number(before.stream?.[rule] ?? 0) !== Number(after.stream?.[rule] ?? 0));
  if (changed) throw conflict(name, `cannot change its rule ${changed}. Create a new station`);
  const fixed = before.stream?.sealed && FIXED_BY_SEAL.find((key) => !isDeepStrictEqual(before[key], after[key]));
  if (fixed) throw conflict(name, `is sealed, so its ${fixed} cannot change`);
}
