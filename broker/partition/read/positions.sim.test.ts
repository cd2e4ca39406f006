// Browsing, and starting or resetting a group at a position.

import { describe, expect, test } from "vitest";
import { CALLBACK_RECEIPTS, drain, FROM_THE_START, publish, unpack } from "../../simulation/client.ts";
import { GROUP, numbered, ORDERS, startScenario, texts } from "../../simulation/scenario.ts";

const ALL = { from: { sequence: 1 }, limit: 1000 };
const ONE_PULL = { maxMessages: 100, waitMs: 0 };
const sequencesOf = (messages) => messages.map(({ sequence }) => sequence);

/** Publishes a message a second, and gives the time of each. */
async function trickle({ cluster, run, session }, count, length = 0) {
  const times = [];
  for (const text of numbered(count, length)) {
    await run(publish(session, ORDERS, [text]));
    times.push((await run(session.messages.browse(ORDERS, { from: { last: 1 }, limit: 1 }))).messages[0].timeMs);
    await cluster.world.run(1000);
  }
  return times;
}

describe("browsing", () => {
  test("pages through whole messages, tails, and writes nothing", async () => {
    const { cluster, run, session } = await startScenario();
    await run(session.schemas.put("any", { type: "json", definition: "{}", activate: true }));
    await run(session.stations.update("orders", { schema: "any" }));
    await run(publish(session, ORDERS, numbered(4)));
    await cluster.startAll();
    const before = await session.cluster.stateHashes();
    const browse = (from, limit) => run(session.messages.browse(ORDERS, { from, limit }));
    const first = await browse({ sequence: 1 }, 3);
    expect([sequencesOf(first.messages), first]).toMatchObject([
      [1, 2, 3],
      { next: 4, firstSequence: 1, lastSequence: 4 },
    ]);
    expect(sequencesOf((await browse({ last: 2 }, 10)).messages)).toEqual([3, 4]);
    const end = await browse({ last: 0 }, 10);
    expect(end).toMatchObject({ messages: [], next: 5 });
    await cluster.world.run(1000);
    expect(await session.cluster.stateHashes()).toEqual(before);

    const [headers, payload] = [Buffer.from("NATS/1.0\r\na: b\r\n\r\n"), Buffer.from("5")];
    const whole = Buffer.concat([headers, payload]);
    const producer = await run(session.messages.producer(ORDERS, CALLBACK_RECEIPTS));
    await run(
      new Promise((tell) => producer.send(whole, 0, headers.length, whole.length, "id", tell, { subject: "a.b" })),
    );
    expect((await browse({ sequence: end.next }, 10)).messages).toMatchObject([
      { sequence: 5, id: "id", subject: "a.b", schema: { name: "any", version: 1 }, headers, payload },
    ]);
    expect(await run(drain(session, GROUP))).toMatchObject(numbered(5).map((text) => ({ text, deliveries: 1 })));
  });

  test("passes over what is gone, and ends a page of large messages early", async () => {
    const { cluster, run, session } = await startScenario({ retention: { untilAcked: true } });
    await run(publish(session, ORDERS, numbered(7, 800_000)));
    const ackWriter = await run(
      session.messages.ackWriter(GROUP, (await run(session.messages.pull(GROUP, ONE_PULL))).groupToken),
    );
    for (const sequence of [1, 3]) ackWriter.ack(sequence);
    await cluster.world.run(2000);
    const page = await run(session.messages.browse(ORDERS, ALL));
    expect([sequencesOf(page.messages), page.next]).toEqual([[2, 4, 5], 6]);
  });

  test.each([
    [{ from: { sequence: 0 }, limit: 1 }, "sequence"],
    [{ from: { timeMs: NaN }, limit: 1 }, "time"],
    [{ from: { last: -1 }, limit: 1 }, "last messages"],
    [{ from: { last: 1 }, limit: 1001 }, "from 1 to 1000"],
  ])("refuses %j", async (request, reason) => {
    const { run, session } = await startScenario({}, { brokerCount: 1 });
    await expect(run(session.messages.browse(ORDERS, request))).rejects.toThrow(reason);
  });
});

test.each([
  ["on disk", {}, 1],
  ["after retention has cut", { retention: { maxMessages: 7 } }, 6],
  ["in the bucket and on disk", { retention: { maxMessages: 4 }, tiering: { enabled: true } }, 1],
])("a time finds its message %s, under a leader that did not store it", async (_, settings, oldest) => {
  const scene = await startScenario(settings, { segmentBytes: 1500 });
  const { cluster, run, session } = scene;
  const times = await trickle(scene, 12, 400);
  await cluster.world.run(60_000);
  cluster.cutPower(0);
  expect(cluster.machine(1).disk.list("groups/1").includes("0000000000000001.seg")).toBe(!settings.retention);
  for (const [place, storedAtMs] of times.entries()) {
    for (const [timeMs, sequence] of [
      [storedAtMs - 1, place + 1],
      [storedAtMs, place + 1],
      [storedAtMs + 1, place + 2],
    ]) {
      const page = await run(session.messages.browse(ORDERS, { from: { timeMs }, limit: 1 }));
      expect(page.messages[0]?.sequence ?? page.next).toBe(Math.max(sequence, oldest));
    }
  }
  for (const [timeMs, first] of [
    [0, oldest],
    [times[6], 7],
  ]) {
    const group = `from-${timeMs}`;
    await run(session.messages.ensureGroup("orders", group, { ...FROM_THE_START, start: { timeMs } }));
    expect(texts(await run(drain(session, { ...ORDERS, group })))).toEqual(numbered(12, 400).slice(first - 1));
  }
});

describe("a reset", () => {
  test("goes earlier, later or to a time, keeps the settings, and skips nothing that has yet to come", async () => {
    const scene = await startScenario();
    const { run, session } = scene;
    const times = await trickle(scene, 5);
    await run(session.messages.ensureGroup("orders", "workers", { ...FROM_THE_START, ackWaitMs: 77_000 }));
    const { createdAtMs } = await run(session.messages.groupInfo(GROUP));
    const after = async (position) => {
      await run(session.messages.resetGroup("orders", "Workers", position));
      return run(drain(session, GROUP));
    };
    expect(sequencesOf(await after({ sequence: 4 }))).toEqual([4, 5]);
    expect(await after({ sequence: 1 })).toEqual(numbered(5).map((text) => ({ text, sequence: +text, deliveries: 1 })));
    expect(sequencesOf(await after({ timeMs: times[2] }))).toEqual([3, 4, 5]);
    expect(sequencesOf(await after({ last: 1 }))).toEqual([5]);
    expect(await after({ sequence: 1000 })).toEqual([]);
    await run(publish(session, ORDERS, ["6"]));
    expect(texts(await run(drain(session, GROUP)))).toEqual(["6"]);
    expect(await run(session.messages.groupInfo(GROUP))).toMatchObject({ ackWaitMs: 77_000, createdAtMs });
    await expect(run(session.messages.resetGroup("orders", "none", { last: 0 }))).rejects.toMatchObject({
      code: "GroupNotFound",
    });
  });

  test("reaches every partition, or the one that is named", async () => {
    const { run, session } = await startScenario({ partitions: 2 });
    for (const partition of [1, 2]) await run(publish(session, { ...ORDERS, partition }, numbered(3)));
    const pending = async () =>
      (await run(session.stations.partitions("orders"))).map(({ groups }) => groups[0].pending);
    await run(session.messages.resetGroup("orders", "workers", { last: 1 }));
    expect(await pending()).toEqual([1, 1]);
    await run(session.messages.resetGroup("orders", "workers", { last: 2 }, 2));
    expect(await pending()).toEqual([1, 2]);
  });

  test("answers a pull that waits, and what is said of earlier deliveries does not count", async () => {
    const { cluster, run, session } = await startScenario();
    await run(publish(session, ORDERS, numbered(3)));
    const late = await run(
      session.messages.ackWriter(GROUP, (await run(session.messages.pull(GROUP, ONE_PULL))).groupToken),
    );
    const waiting = session.messages.pull(GROUP, { maxMessages: 1, waitMs: 20_000 });
    await cluster.world.run(100);
    await run(session.messages.resetGroup("orders", "workers", { sequence: 1 }));
    expect(unpack(await run(waiting))).toEqual([{ sequence: 1, text: "1", deliveries: 1 }]);
    late.ackThrough(2);
    late.terminate(3, "too late");
    await run(late.confirmed());
    expect(await run(session.stations.partitions("orders"))).toMatchObject([
      { deadLetters: 0, groups: [{ ackFloor: 0, unacknowledged: 1, pending: 2 }] },
    ]);
  });

  test("keeps a resent dead letter, which can be resent again", async () => {
    const { run, session } = await startScenario();
    await run(publish(session, ORDERS, ["poison"]));
    await run(session.messages.deadLetter(GROUP, 1, "no good"));
    await run(session.deadLetters.resend("orders", "all"));
    await run(session.messages.resetGroup("orders", "workers", { last: 0 }));
    expect(await run(drain(session, GROUP))).toEqual([]);
    expect(await run(session.deadLetters.resend("orders", "all"))).toBe(1);
    expect(texts(await run(drain(session, GROUP)))).toEqual(["poison"]);
  });

  test("takes effect whenever the leader loses power, and outlives a restart of all", async () => {
    for (let delayMs = 0; delayMs <= 24; delayMs += 2) {
      const { cluster, run, session } = await startScenario({}, { seed: delayMs + 1 });
      await run(publish(session, ORDERS, numbered(5)));
      await run(drain(session, GROUP));
      const resetting = session.messages.resetGroup("orders", "workers", { sequence: 3 });
      await cluster.world.run(delayMs);
      cluster.cutPower(0);
      await run(resetting);
      for (const id of [1, 2]) cluster.cutPower(id);
      await cluster.startAll();
      expect(texts(await run(drain(await cluster.login(0), GROUP))), `after ${delayMs} ms`).toEqual(["3", "4", "5"]);
    }
  });
});
