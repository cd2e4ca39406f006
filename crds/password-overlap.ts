// For how long a password that a resource has replaced stays valid. Applications get a changed Secret only minutes
// later, or when they restart, so a resource has an overlap unless it says otherwise.

import { PASSWORD_OVERLAP_MS_MAX } from "../model/settings/index.ts";
import { UNIT_MS } from "../model/units.ts";
import { duration, durationMs, durationText } from "./units.ts";

const DEFAULT = "1h";
const MAX = durationText(PASSWORD_OVERLAP_MS_MAX);
const LIMIT = `expected at most ${MAX}, and days or weeks with no other unit`;
const ONE_UNIT = "^[0-9.]+[dw]$";

/** CEL's durations have no days or weeks, so their number is read as hours, and the limit shrinks to match. */
function isWithinLimitIn(unit: "d" | "w"): string {
  const limitMs = Math.floor((PASSWORD_OVERLAP_MS_MAX * UNIT_MS.h) / UNIT_MS[unit]);
  return `self.matches('${ONE_UNIT}') && duration(self.replace('${unit}', 'h')) <= duration('${limitMs}ms')`;
}

const IS_WITHIN_LIMIT =
  `self.contains('d') ? ${isWithinLimitIn("d")} : self.contains('w') ? ${isWithinLimitIn("w")} : ` +
  `duration(self) <= duration('${PASSWORD_OVERLAP_MS_MAX}ms')`;

export const passwordOverlap = duration
  .refine(
    (text) => (!/[dw]/.test(text) || new RegExp(ONE_UNIT).test(text)) && durationMs(text) <= PASSWORD_OVERLAP_MS_MAX,
    LIMIT,
  )
  .meta({ "x-kubernetes-validations": [{ rule: IS_WITHIN_LIMIT, message: LIMIT }] })
  .optional()
  .describe(
    `How long the previous password stays valid after a change, up to ${MAX}. A shorter value also applies ` +
      `to a past change, so 0s revokes a leaked password. Defaults to ${DEFAULT}.`,
  );

export const passwordOverlapMs = (given: string | undefined): number => durationMs(given ?? DEFAULT);
