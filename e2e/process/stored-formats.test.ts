// Each folder in e2e/fixtures is what a broker of one format version left behind when it was killed, with its bucket.
// They never change, and every later build must open them whole. To add the present one: KEEP_FIXTURE=format-N.

import { cp, readdir } from "node:fs/promises";
import { join } from "node:path";
import { setImmediate as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { FORMAT_VERSION } from "../../broker/base/format-version.ts";
import { SimulatedBucket } from "../../broker/simulation/platform/bucket.ts";
import { CALLBACK_RECEIPTS, drain, FROM_THE_START, publish, readAll, unpack } from "../../broker/simulation/client.ts";
import { SeededRandom } from "../../broker/simulation/platform/seeded-random.ts";
import { numbered, texts } from "../../broker/simulation/scenario.ts";
import { filesAtOneMoment, filesIn, FIXTURES, keep, openStored, scratch } from "../support/stored.ts";
import { waitFor } from "../support/wait.ts";

const YEARS_MS = 100 * 365 * 86_400_000;
const HEADERS = "NATS/1.0\r\ntrace: é\r\n\r\n";
const ORDER = { type: "json", definition: '{"type":"object","required":["id"]}', activate: true } as const;
const at = (station, partition = 1) => ({ station, partition });
const workersOf = (station) => ({ ...at(station), group: "workers" });

/** Each fills a segment, and so makes an object. There are enough for an index page. */
const HISTORY = numbered(66, 2000);

async function bucketIn(fixture) {
  return Object.assign(new SimulatedBucket(new SeededRandom(1)), { objects: await filesIn(join(fixture, "bucket")) });
}

const open = (folder, bucket) => openStored(folder, { objectStore: bucket.connect({ sleep }) });

async function send(session, target, payload, id, extras) {
  const producer = await session.messages.producer(target, CALLBACK_RECEIPTS);
  const bytes = Buffer.from(HEADERS + payload);
  return new Promise((resolve) =>
    producer.send(bytes, 0, Buffer.byteLength(HEADERS), bytes.length, id, resolve, extras),
  );
}

async function fill(folder, bucket) {
  const first = await open(folder, bucket);
  const { stations, schemas, users, messages } = first.root;
  await users.put({ name: "app", type: "application", permissions: { read: ["plain"], write: [] } }, "app's password");
  await schemas.put("order", { ...ORDER, definition: '{"type":"object"}' });
  await schemas.put("order", ORDER);
  await schemas.put("note", {
    type: "protobuf",
    definition: 'syntax = "proto3"; message Note { string a = 1; }',
    activate: true,
  });
  await stations.ensure("plain", { partitions: 2, subjects: ["news.>"] });
  await stations.ensure("memory", { storage: "memory" });
  await stations.ensure("checked", { schema: "order", deadLetter: { maxAgeMs: 0 } });
  await stations.ensure("queue", { retention: { untilAcked: true }, deadLetter: { maxAgeMs: 0 } });
  await stations.ensure("tiered", { retention: { maxMessages: 2 }, tiering: { enabled: true } });
  await stations.ensure("history", { retention: { maxAgeMs: 1 }, tiering: { enabled: true } });
  for (const text of HISTORY) await publish(first.root, at("history"), [text]);
  await stations.update("history", { schema: "order" });
  await messages.ensureGroup("queue", "workers", FROM_THE_START);
  await messages.ensureGroup("plain", "workers", FROM_THE_START);
  for (const station of ["plain", "memory", "queue", "tiered"]) {
    for (const text of numbered(12, 400)) await publish(first.root, at(station), [text]);
  }
  await send(first.root, at("checked"), '{"id":1}', "an id");
  await send(first.root, at("checked"), "{}");

  const pulled = await messages.pull(workersOf("queue"), { maxMessages: 12, waitMs: 0 });
  const ackWriter = await messages.ackWriter(workersOf("queue"), pulled.groupToken);
  ackWriter.terminate(2, "no good");
  ackWriter.nack(3, YEARS_MS);
  for (const { sequence } of unpack(pulled)) if (sequence > 3) ackWriter.ack(sequence);
  await ackWriter.confirmed();
  await waitFor(
    "uploads and carried messages",
    async () => {
      const [[tiered], [queue], [history]] = await Promise.all(
        ["tiered", "queue", "history"].map((name) => stations.partitions(name)),
      );
      return (
        tiered.tiering.waiting === 0 &&
        tiered.tieredBytes > 0 &&
        queue.messages === 2 &&
        history.firstLocalSequence > HISTORY.length
      );
    },
    { timeoutMs: 90_000 },
  );
  expect([...bucket.objects.keys()].filter((key) => key.includes("/index/"))).toHaveLength(1);
  await first.broker.stop();

  // What follows is in no snapshot.
  const { broker, root } = await open(folder, bucket);
  await root.archives.restore("copy", { from: "history", settings: { retention: {}, schema: "" } });
  await publish(root, at("copy"), ["after"]);
  await send(root, at("plain", 2), "with a subject", undefined, { subject: "news.today" });
  const some = await root.messages.pull(workersOf("plain"), { maxMessages: 5, waitMs: 0 });
  const acks = await root.messages.ackWriter(workersOf("plain"), some.groupToken);
  acks.ackThrough(4);
  await acks.confirmed();
  return broker;
}

async function contentOf(fixture) {
  const folder = await scratch();
  await cp(join(fixture, "data"), join(folder, "data"), { recursive: true });
  const { broker, root, complaints } = await open(folder, await bucketIn(fixture));
  try {
    const all = async (target) => texts(await readAll(root, target, "auditor"));
    const deadLetter = async (station) => {
      const [{ id }] = await root.deadLetters.list(station, { after: 0, limit: 9 });
      const { payload, violation, groups } = await root.deadLetters.get(station, id);
      return [payload.toString(), violation || groups[0].reason];
    };
    const delivered = [];
    (await root.messages.pull({ ...at("plain", 2), group: "workers" }, { maxMessages: 9, waitMs: 0 })).forEach(
      (source, start, _, end, _sequence, _timeMs, _count, subject) =>
        delivered.push(source.toString("utf8", start, end), subject),
    );
    const app = await broker.login("app", "app's password");
    return {
      rights: [app.may("read", "plain"), app.may("write", "plain")],
      schemas: (await root.schemas.list()).map(({ name, activeVersion }) => `${name} ${activeVersion}`),
      // Before the workers drain the queue, whose retention removes what they have acknowledged.
      stored: await Promise.all(["plain", "memory", "tiered", "queue", "checked"].map((name) => all(at(name)))),
      unacknowledged: texts(await drain(root, workersOf("plain"))),
      notDelayed: texts(await drain(root, workersOf("queue"))),
      history: [await all(at("history")), await all(at("copy"))],
      deadLetters: [await deadLetter("queue"), await deadLetter("checked")],
      delivered,
      next: [await send(root, at("tiered"), "new"), await send(root, at("checked"), "{}")],
      complaints,
    };
  } finally {
    await broker.stop();
  }
}

/** What an empty cluster makes of the bucket alone. */
async function restoredFrom(fixture) {
  const { broker, root, complaints } = await open(await scratch(), await bucketIn(fixture));
  try {
    const { settings } = (await root.archives.restore("history", {})).station;
    const stored = texts(await readAll(root, at("history"), "auditor"));
    const next = [await send(root, at("history"), '{"id":1}'), await send(root, at("history"), "{}")];
    return { retention: settings.retention.maxAgeMs, stored, next, complaints };
  } finally {
    await broker.stop();
  }
}

const VIOLATION = { error: expect.objectContaining({ code: "SchemaViolation" }) };
const RESTORED = {
  retention: 1,
  stored: HISTORY,
  next: [{ sequence: 67, duplicate: false }, VIOLATION],
  complaints: [],
};

const MESSAGES = numbered(12, 400);
const CONTENT = {
  rights: [true, false],
  schemas: ["order 2", "note 1"],
  unacknowledged: MESSAGES.slice(4),
  notDelayed: [MESSAGES[0]],
  stored: [MESSAGES, MESSAGES, MESSAGES, [MESSAGES[0], MESSAGES[2]], ['{"id":1}']],
  history: [HISTORY, [...HISTORY, "after"]],
  deadLetters: [
    [MESSAGES[1], "no good"],
    ["{}", expect.stringContaining("/id is required")],
  ],
  delivered: [`${HEADERS}with a subject`, "news.today"],
  next: [{ sequence: 13, duplicate: false }, VIOLATION],
  complaints: [],
};

test("what this build stores opens whole", async () => {
  const folder = await scratch();
  const { KEEP_FIXTURE } = process.env;
  const copy = KEEP_FIXTURE ? join(FIXTURES, KEEP_FIXTURE) : await scratch();
  const bucket = new SimulatedBucket(new SeededRandom(1));
  const broker = await fill(folder, bucket);
  await keep(await filesAtOneMoment(join(folder, "data")), join(copy, "data"));
  await keep(new Map(bucket.objects), join(copy, "bucket"));
  await broker.stop();
  expect([await contentOf(copy), await restoredFrom(copy)]).toEqual([CONTENT, RESTORED]);
});

test("so does what every format version stored", async () => {
  const names = await readdir(FIXTURES);
  expect(names).toContain(`format-${FORMAT_VERSION}`);
  for (const fixture of names.map((name) => join(FIXTURES, name))) {
    expect([await contentOf(fixture), await restoredFrom(fixture)]).toEqual([CONTENT, RESTORED]);
  }
});
