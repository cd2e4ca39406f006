import { expect, test } from "vitest";
import { defaultSettings } from "../../../catalog/state/index.ts";
import { FIRST_USE_SETTINGS } from "../../../contract/index.ts";
import { edited } from "./alter-configs.ts";
import { changesFor, configsOf } from "./config-settings.ts";

const DAY_MS = 86_400_000;
const PLAIN = { ...defaultSettings(3), maxMessageSize: 8 * 1024 * 1024 };
const edits = (configs) =>
  Object.entries(configs).map(([name, value]) => ({ name, value, configOperation: value === null ? 1 : 0 }));
const after = (before, configs) => ({ ...before, ...changesFor(edited(configsOf(before), edits(configs)), before) });
const shown = (settings) => Object.fromEntries(configsOf(settings));

test.each([
  [{ "retention.ms": "5000", "retention.bytes": "100" }, { retention: { maxAgeMs: 5000, maxBytes: 100 } }],
  [{ "retention.ms": "0" }, { retention: { maxAgeMs: 1 } }],
  [{ "retention.ms": "9223372036854775807", "retention.bytes": "-1" }, { retention: { maxAgeMs: 0, maxBytes: 0 } }],
  [
    { "cleanup.policy": "compact", "retention.ms": "5000", "retention.bytes": "100" },
    { retention: { maxAgeMs: 0, maxBytes: 0 }, compaction: { by: "key", keep: 1, tombstoneMs: DAY_MS } },
  ],
  [
    { "cleanup.policy": "compact,delete", "retention.ms": "5000", "delete.retention.ms": "7" },
    { retention: { maxAgeMs: 5000 }, compaction: { by: "key", tombstoneMs: 7 } },
  ],
  [{ "cleanup.policy": "compact,delete" }, { compaction: { by: "key" } }],
  [
    { "cleanup.policy": "compact", "min.compaction.lag.ms": `${2 * DAY_MS}` },
    { compaction: { keep: 1, minLagMs: 2 * DAY_MS } },
  ],
  [{ "max.message.bytes": "2000" }, { maxMessageSize: 2000 }],
  [{ "segment.bytes": "52428800", "message.timestamp.type": "CreateTime" }, PLAIN],
])("%o becomes %o, and is shown as it was given", (configs, expected) => {
  const settings = after(PLAIN, configs);
  expect(settings).toMatchObject(expected);
  expect(shown(settings)).toEqual(configs);
});

test("a limit that a compacted topic was given applies once its policy deletes", () => {
  const compacted = after(PLAIN, { "cleanup.policy": "compact", "retention.ms": "5000" });
  const configs = edited(configsOf(compacted), [{ name: "cleanup.policy", value: "delete", configOperation: 2 }]);
  expect(changesFor(configs, compacted)).toMatchObject({ retention: { maxAgeMs: 5000 } });
});

test("what another protocol has changed is shown, and a config that was left over does not come into force", () => {
  const compacted = after(PLAIN, { "cleanup.policy": "compact", "retention.ms": "5000" });
  const limited = { ...compacted, retention: { ...compacted.retention, maxBytes: 9 }, maxMessageSize: 4096 };
  const expected = {
    "cleanup.policy": "compact,delete",
    "retention.ms": "-1",
    "retention.bytes": "9",
    "max.message.bytes": "4096",
  };
  expect(shown(limited)).toEqual(expected);
  expect(after(limited, { "segment.ms": "1" }).retention).toEqual(limited.retention);
});

test("an edit leaves the settings alone that it does not name", () => {
  const bucket = {
    ...PLAIN,
    compaction: { by: "subject", keep: 5, tombstoneMs: 1000 },
    retention: { ...PLAIN.retention, maxMessages: 7, untilAcked: true },
  };
  expect(after(bucket, { "segment.ms": "1" })).toMatchObject(bucket);
  expect(after(bucket, { "delete.retention.ms": "9" }).compaction).toEqual({ by: "subject", keep: 5, tombstoneMs: 9 });
  expect(changesFor(configsOf(bucket), bucket)).toEqual({});
});

test("a station that was made on first use keeps what its groups have read, once it is given an age", () => {
  const firstUse = { ...PLAIN, retention: { ...PLAIN.retention, ...FIRST_USE_SETTINGS.retention } };
  expect(after(firstUse, { "retention.ms": "-1" }).retention).toMatchObject({ untilAcked: false, maxAgeMs: 0 });
  expect(after(firstUse, { "retention.bytes": "5" }).retention).toMatchObject({ untilAcked: true, maxBytes: 5 });
});

test.each([
  [{ "retention.mss": "1" }, 'no topic config "retention.mss"'],
  [{ "retention.ms": "7d" }, 'retention.ms must be a whole number, not "7d"'],
  [{ "retention.ms": "-2" }, "at least -1"],
  [{ "cleanup.policy": "shrink" }, "compact or delete"],
  [{ "message.timestamp.type": "LogAppendTime" }, "must be CreateTime"],
  [{ preallocate: "yes" }, "true or false"],
])("%o is refused", (configs, message) => {
  expect(() => after(PLAIN, configs)).toThrow(message);
});
