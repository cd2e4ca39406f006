// As stored-formats.test.ts, for what format 2 added, in each fixture's "keys": records with their parts, compaction on
// disk and in the bucket, ids in files, quotas, and a journal that holds entries which are not yet in their segments.

import { cp, readdir } from "node:fs/promises";
import { join } from "node:path";
import { setImmediate as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { systemClock } from "../../broker/platform/clock.ts";
import { publish, readAll } from "../../broker/simulation/client.ts";
import { SimulatedBucket } from "../../broker/simulation/platform/bucket.ts";
import { SeededRandom } from "../../broker/simulation/platform/seeded-random.ts";
import { numbered, texts } from "../../broker/simulation/scenario.ts";
import { filesAtOneMoment, filesIn, FIXTURES, keep, openStored, scratch } from "../support/stored.ts";
import { waitFor } from "../support/wait.ts";

const START_MS = Date.parse("2026-01-01T00:00:00Z");
const MINUTE_MS = 60_000;
/** Enough for the key index to be kept beside the snapshot. */
const KEYS = 5000;
const IDS = 25;
const BY_KEY = { compaction: { by: "key" } };
const at = (station) => ({ station, partition: 1 });
const keyed = (key, text, headers = {}) => ({ text, headers: { "Railhead-Key": key, ...headers } });
const withIds = numbered(IDS).map((text) => ({ text, id: `id-${text}` }));

function open(folder, bucket, afterMs) {
  const shiftMs = START_MS + afterMs - Date.now();
  const clock = { ...systemClock, now: () => Date.now() + shiftMs };
  return openStored(folder, { clock, objectStore: bucket.connect({ sleep }) }, { idTableRows: 10 });
}

async function fillSaved(root) {
  const { stations, users } = root;
  await users.put({ name: "app", type: "application", quotas: { partitions: 7 } }, "app's password");
  await stations.ensure("state", { ...BY_KEY, maxMessageSize: 2 ** 24 });
  await stations.ensure("ids", { idempotencyWindowMs: 60 * MINUTE_MS });
  await stations.ensure("many", BY_KEY);
  await stations.ensure("tiered", { ...BY_KEY, retention: { maxAgeMs: 1 }, tiering: { enabled: true } });
  await publish(
    root,
    at("many"),
    numbered(KEYS).map((key) => keyed(key, "")),
  );
  for (const message of withIds) await publish(root, at("ids"), [message]);
  // The first is copied forward, since all around it are superseded.
  await publish(root, at("state"), [keyed("old", "kept", { "Railhead-Timestamp": "1234" })]);
  for (const text of numbered(30, 400)) await publish(root, at("state"), [keyed("busy", text)]);
  await publish(root, at("tiered"), [keyed("a", "a1"), keyed("b", "b1")]);
  const reportOf = async (name) => (await stations.partitions(name))[0];
  await waitFor("the first upload", async () => (await reportOf("tiered")).firstLocalSequence > 2);
  await publish(root, at("tiered"), [keyed("a", "a2")]);
  await waitFor("the second upload", async () => (await reportOf("tiered")).firstLocalSequence > 3);
  await waitFor("space to be reclaimed", async () => (await reportOf("state")).localBytes < 10_000);
}

async function fillLogged(root) {
  await publish(root, at("state"), [keyed("gone", "soon"), keyed("gone", "", { "Railhead-Tombstone": "true" })]);
  await publish(root, at("state"), [keyed("deleted", "soon"), keyed("busy", "last")]);
  await root.stations.deleteMessage(at("state"), 34);
}

async function contentOf(fixture) {
  const folder = await scratch();
  await cp(join(fixture, "data"), join(folder, "data"), { recursive: true });
  const objects = await filesIn(join(fixture, "bucket"));
  const bucket = Object.assign(new SimulatedBucket(new SeededRandom(1)), { objects });
  const { broker, root, complaints } = await open(folder, bucket, 10 * MINUTE_MS);
  onTestFinished(() => broker.stop());
  const state = await root.messages.browse(at("state"), { from: { sequence: 1 }, limit: 9 });
  await publish(root, at("many"), [keyed("17", "again")]);
  return {
    state: state.messages.map(({ sequence, key, payload, tombstone, timestampMs }) =>
      [sequence, key, tombstone ? "(tombstone)" : payload, timestampMs ?? ""].join(" ").trim(),
    ),
    size: (await root.stations.get("state")).settings.maxMessageSize,
    keys: (await root.stations.partitions("many"))[0].messages,
    tiered: texts(await readAll(root, at("tiered"), "auditor")),
    repeats: await publish(root, at("ids"), withIds),
    quota: (await root.users.get("app")).quotas.partitions,
    complaints,
  };
}

const CONTENT = {
  state: ["1 old kept 1234", "33 gone (tombstone)", "35 busy last"],
  size: 2 ** 24,
  keys: KEYS,
  tiered: ["b1", "a2"],
  repeats: withIds.map((_, place) => ({ sequence: place + 1, duplicate: true })),
  quota: 7,
  complaints: [],
};

test("what this build stores of keys opens whole", async () => {
  const folder = await scratch();
  const { KEEP_FIXTURE } = process.env;
  const copy = KEEP_FIXTURE ? join(FIXTURES, KEEP_FIXTURE, "keys") : await scratch();
  const bucket = new SimulatedBucket(new SeededRandom(1));
  const first = await open(folder, bucket, 0);
  await fillSaved(first.root);
  await first.broker.stop();
  const { broker, root } = await open(folder, bucket, 5 * MINUTE_MS);
  await fillLogged(root);
  const files = await filesAtOneMoment(join(folder, "data"));
  await keep(files, join(copy, "data"));
  await keep(new Map(bucket.objects), join(copy, "bucket"));
  await broker.stop();
  expect([...files.keys()].filter((name) => name.endsWith(".bin")).length).toBeGreaterThan(1);
  expect(await contentOf(copy)).toEqual(CONTENT);
});

test("so does what every format version from 2 on stored", async () => {
  const names = (await readdir(FIXTURES)).filter((name) => name !== "format-1");
  expect(names).not.toEqual([]);
  for (const name of names) expect(await contentOf(join(FIXTURES, name, "keys"))).toEqual(CONTENT);
});
