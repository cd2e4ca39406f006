import { expect, test } from "vitest";
import { defaultSettings } from "../../broker/catalog/state/stations/station-settings.ts";
import { mayLoseMessages, requestOf } from "./settings.ts";

const settingsOf = (flags: object) => ({ ...defaultSettings(3), ...requestOf(flags, defaultSettings(3)) });

test("a flag leaves the other limits of its kind as they are", () => {
  const before = settingsOf({ maxAge: "7d", maxMessages: 5, tiering: "true", dlsViolations: "false" });
  expect(requestOf({ maxMessages: 0, tierMaxAge: "1h", dlsStation: "failed" }, before)).toEqual({
    retention: { maxAgeMs: 604_800_000, maxMessages: 0, maxBytes: 0, untilAcked: false },
    tiering: { enabled: true, maxAgeMs: 3_600_000, uploadAfterMs: 0, export: "none" },
    deadLetter: { undelivered: true, schemaViolations: false, station: "failed", maxAgeMs: 0 },
  });
  expect(requestOf({}, before)).toEqual({});
});

test.each<[object, object, boolean]>([
  [{}, { maxAge: "7d" }, true],
  [{ maxAge: "7d" }, { maxAge: "1d" }, true],
  [{ maxAge: "7d" }, { maxAge: "8d" }, false],
  [{ maxAge: "7d" }, { maxAge: "0" }, false],
  [{ maxAge: "7d" }, { maxBytes: "1Gi" }, true],
  [{}, { untilAcked: "true" }, true],
  [{}, { partitions: 3 }, false],
  [{ tiering: "true" }, { maxAge: "1d" }, false],
  [{ tiering: "true" }, { tierMaxAge: "1d" }, true],
  [{ tiering: "true", tierMaxAge: "1d", maxAge: "7d" }, { maxAge: "2d" }, true],
  [{ tiering: "true" }, { tiering: "false" }, false],
  [{}, { dlsMaxAge: "1d" }, true],
])("with %j, whether %j may lose messages is %s", (had, flags, loses) => {
  const before = settingsOf(had);
  expect(mayLoseMessages(before, requestOf(flags, before))).toBe(loses);
});
