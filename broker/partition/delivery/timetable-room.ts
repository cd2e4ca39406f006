import { FIRST_FORMAT_VERSION } from "../../base/format-version.ts";
import { TIMETABLE_ROW_BYTES } from "../state/index.ts";
import type { LedPartition } from "../term/led-partition.ts";

/** The share of the budget for state that scheduled messages leave to the rest, which includes their own delivery. */
const SPARED_SHARE = 1 / 4;

/** Whether the memory budget has room for so many more scheduled messages. Format 1 has no timetable. */
export function maySchedule({ state, platform: { memory } }: LedPartition, count: number): boolean {
  if (state.formatVersion === FIRST_FORMAT_VERSION) return true;
  return memory.stateMayGrow(count * TIMETABLE_ROW_BYTES + SPARED_SHARE * memory.stateLimitBytes);
}
