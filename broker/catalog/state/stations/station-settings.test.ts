import { expect, test } from "vitest";
import { defaultSettings } from "./station-settings.ts";

test("a new station is stored byte for byte as in format 1, so that old and new brokers have the same hash", () => {
  expect(JSON.stringify(defaultSettings(3))).toBe(
    JSON.stringify({
      partitions: 1,
      replicas: 3,
      storage: "disk",
      retention: { maxAgeMs: 0, maxMessages: 0, maxBytes: 0, untilAcked: false },
      idempotencyWindowMs: 120_000,
      schema: "",
      schemaMode: "enforce",
      deadLetter: { undelivered: true, schemaViolations: true, station: "", maxAgeMs: 0 },
      tiering: { enabled: false, maxAgeMs: 0, uploadAfterMs: 0, export: "none" },
      subjects: [],
      discard: "old",
      annotation: "",
    }),
  );
});
