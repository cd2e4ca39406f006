// The settings of a station that a Memphis or REST client names before anyone has made it.

import type { StationRequest } from "../catalog/state/stations/station-settings.ts";

export const FIRST_USE_SETTINGS = {
  // Memphis keeps a message for an hour. Nobody chose that limit, so here it also stays until every group has it.
  retention: { untilAcked: true, minAgeMs: 3_600_000 },
  idempotencyWindowMs: 120_000,
  deadLetter: { undelivered: true, schemaViolations: true },
} as const satisfies StationRequest;
