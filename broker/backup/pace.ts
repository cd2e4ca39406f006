// How often the backup does things, as shares of its recovery point.

/** An upload begins once a change has waited this share, which leaves the rest for the upload and for a retry. */
export const UPLOAD_SHARE = 0.4;
/** A backup that is this old has stalled. */
export const STALLED_SHARE = 3;
/** The recovery point comes from several brokers' clocks, which may differ by this share. */
export const CLOCK_SKEW_SHARE = 0.1;

const FIRST_RETRY_MS = 500;
const SURVEY_MS_MAX = 5000;

/** It doubles with each failure in a row. */
export function retryDelayMs(failures: number, recoveryPointMs: number): number {
  return Math.min(FIRST_RETRY_MS * 2 ** (failures - 1), Math.max(FIRST_RETRY_MS, recoveryPointMs / 10));
}

/** The time between two looks at all partitions, and the longest that a change of the catalog waits. */
export function surveyIntervalMs(recoveryPointMs: number): number {
  return Math.min(SURVEY_MS_MAX, recoveryPointMs / 10);
}

/** Whether a backup's cluster has stopped writing. One that runs writes its summary at least twice in that time. */
export function isSilent({ writtenAtMs, targetMs }: { writtenAtMs: number; targetMs: number }, nowMs: number): boolean {
  return nowMs - writtenAtMs >= targetMs;
}
