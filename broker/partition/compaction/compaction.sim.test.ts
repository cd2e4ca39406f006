import { describe, expect, test } from "vitest";
import { discrepancies, exportedTexts, keysOf } from "../../simulation/checks/bucket-audit.ts";
import { drain, FROM_THE_START, publish, readAll, unpack } from "../../simulation/client.ts";
import { browseAll, type Keyed, lastOf, put } from "../../simulation/keyed-client.ts";
import { GROUP, ORDERS, startScenario, texts } from "../../simulation/scenario.ts";

const BY_KEY = { compaction: { by: "key" } };

async function start(settings = BY_KEY, options = {}) {
  const scenario = await startScenario(settings, options);
  const { run, session } = scenario;
  return {
    ...scenario,
    /** Each is a key and a value, such as "a1". */
    send: (...values: string[]) =>
      run(
        put(
          session,
          ORDERS,
          values.map((value): Keyed => [value[0], value]),
        ),
      ),
    all: async () => texts(await run(browseAll(session, ORDERS))),
    info: () => run(session.stations.partition(ORDERS)),
    pull: (maxMessages = 10) => run(session.messages.pull(GROUP, { maxMessages, waitMs: 0 })),
  };
}

const codes = (outcomes) => outcomes.map((one) => one.error?.code ?? one.sequence);

describe("compaction", () => {
  test("readers, groups and counts see only the newest of each key, at once", async () => {
    const { run, session, send, all, info } = await start();
    await send("a1", "b1", "c1", "b2", "a2", "b3");
    await run(put(session, ORDERS, [[undefined, "no key"]]));
    expect(await all()).toEqual(["c1", "a2", "b3", "no key"]);
    expect(await info()).toMatchObject({
      messages: 4,
      firstSequence: 3,
      groups: [{ pending: 4, oldestUnacknowledgedSequence: 3 }],
    });
    await expect(run(session.messages.get(ORDERS, 4))).rejects.toMatchObject({ code: "MessageNotFound" });
    expect((await run(drain(session, GROUP))).map(({ sequence }) => sequence)).toEqual([3, 5, 6, 7]);
    await run(session.messages.ensureGroup("orders", "recent", { ...FROM_THE_START, start: { last: 3 } }));
    expect(texts(await run(drain(session, { ...GROUP, group: "recent" })))).toEqual(["a2", "b3", "no key"]);
  });

  test("with a minimum lag, a message stays until its successor is that old, also through a restart", async () => {
    const { cluster, run, send, all } = await start({ compaction: { by: "key", minLagMs: 20_000 } });
    await send("a1", "b1", "a2", "a3");
    await cluster.world.run(15_000);
    await send("a4", "b2");
    expect(await all()).toEqual(["a1", "b1", "a2", "a3", "a4", "b2"]);
    await cluster.world.run(12_000);
    expect(await all()).toEqual(["b1", "a3", "a4", "b2"]);
    for (const { id } of cluster.machines) cluster.cutPower(id);
    await cluster.startAll();
    await cluster.world.run(15_000);
    expect(texts(await run(browseAll(await cluster.login(1), ORDERS)))).toEqual(["a4", "b2"]);
  });

  test("a minimum lag holds tombstones too, and taking it away compacts at once", async () => {
    const { cluster, run, session, send, all } = await start({
      compaction: { by: "key", tombstoneMs: 1, minLagMs: 60_000 },
    });
    await run(session.messages.removeGroup("orders", GROUP.group));
    await send("a1", "a2", "b1");
    await run(put(session, ORDERS, [["b", null]]));
    await cluster.world.run(10_000);
    expect(await all()).toEqual(["a1", "a2", "b1", null]);
    await run(session.stations.update("orders", { compaction: { by: "key", tombstoneMs: 1 } }));
    await cluster.world.run(2000);
    expect(await all()).toEqual(["a2"]);
  });

  test("a group's state has no holes where messages were superseded", async () => {
    const { cluster, run, session, send, info } = await start();
    await run(
      put(
        session,
        ORDERS,
        Array.from({ length: 2000 }, (_, at): Keyed => [at % 2 ? "hot" : `${at}`, "x"]),
      ),
    );
    await send("z1");
    expect(await run(drain(session, GROUP))).toHaveLength(1002);
    await cluster.world.run(500);
    expect(cluster.broker(0).host.partitions.get(1).state.groups.get("workers").settled.ranges).toEqual([[0, 2002]]);
    expect((await info()).groups[0]).toMatchObject({ ackFloor: 2001, pending: 0, unacknowledged: 0 });
  });

  test("it is turned on for stored messages, keeps several, and stops when turned off", async () => {
    const { run, session, send, all } = await start({});
    await send("a1", "a2", "b1", "a3", "a4");
    await run(session.stations.update("orders", { compaction: { by: "key", keep: 3 } }));
    expect(await all()).toEqual(["a2", "b1", "a3", "a4"]);
    await run(session.stations.update("orders", { compaction: { by: "key", keep: 2 } }));
    await send("b2", "b3");
    expect(await all()).toEqual(["a3", "a4", "b2", "b3"]);
    await run(session.stations.update("orders", { compaction: { by: "none" } }));
    await send("a5");
    expect(await all()).toEqual(["a3", "a4", "b2", "b3", "a5"]);
  });

  test("a tombstone stays for its time, and then goes with its key's older values", async () => {
    const { cluster, run, session, all } = await start({ compaction: { by: "key", keep: 3, tombstoneMs: 5000 } });
    await run(
      put(session, ORDERS, [
        ["a", "a1"],
        ["a", null],
        ["b", "b1"],
        ["b", null],
        ["b", "b2"],
      ]),
    );
    await run(drain(session, GROUP));
    await cluster.world.run(4000);
    expect(await run(lastOf(session, "orders", "a"))).toMatchObject({ sequence: 2, text: null });
    await cluster.world.run(3000);
    expect(await run(lastOf(session, "orders", "a"))).toBeUndefined();
    expect(await all()).toEqual(["b2"]);
  });

  test("a tombstone stays beyond its time until a group that is behind has it", async () => {
    const { cluster, run, session, send } = await start({ compaction: { by: "key", tombstoneMs: 5000 } });
    await send("a1");
    await run(drain(session, GROUP));
    await run(put(session, ORDERS, [["a", null]]));
    await cluster.world.run(20_000);
    expect(await run(drain(session, GROUP))).toMatchObject([{ sequence: 2 }]);
    await cluster.world.run(1000);
    expect(await run(lastOf(session, "orders", "a"))).toBeUndefined();
  });

  test("a scheduled tombstone stays until its groups can have it", async () => {
    const { cluster, run, session, send, pull } = await start({ compaction: { by: "key", tombstoneMs: 5000 } });
    await send("a1");
    const headers = [{ name: Buffer.from("Railhead-Deliver-After"), value: Buffer.from("20s") }];
    await run(put(session, ORDERS, [["a", null, { binaryHeaders: headers }]]));
    expect((await pull()).count).toBe(0);
    await cluster.world.run(21_000);
    expect(await run(drain(session, GROUP))).toMatchObject([{ sequence: 2 }]);
    await cluster.world.run(6000);
    expect(await run(lastOf(session, "orders", "a"))).toBeUndefined();
  });

  test("maxBytes removes only what does not fit, whatever the size of what was superseded", async () => {
    const { cluster, run, session, send, info } = await start({ ...BY_KEY, retention: { maxBytes: 100_000 } });
    await run(
      put(
        session,
        ORDERS,
        Array.from({ length: 200 }, (_, at): Keyed => [`${100 + at}`, "x".repeat(59)]),
      ),
    );
    for (let round = 0; round < 20; round++) await send("h".repeat(30_000));
    await cluster.world.run(2000);
    expect(await info()).toMatchObject({ messages: 201, firstSequence: 1 });
    // Each small one takes 100 bytes, and this leaves room for 50 of them.
    await send("h".repeat(94_950));
    await cluster.world.run(2000);
    expect(await info()).toMatchObject({ messages: 51, firstSequence: 151 });
  });

  test("maxBytes stays exact after a deletion", async () => {
    const { cluster, run, session, send, all } = await start({ retention: { maxBytes: 100_000 } });
    await send("a1", "b1");
    await run(session.stations.deleteMessage(ORDERS, 2));
    for (let round = 0; round < 20; round++) await send("h".repeat(60_000));
    await send(...Array(200).fill("s1"));
    await cluster.world.run(2000);
    expect(await all()).toEqual(["h".repeat(60_000), ...Array(200).fill("s1")]);
  });

  test("a limit counts as missed only what was not superseded", async () => {
    const { cluster, send, all, info } = await start({ ...BY_KEY, retention: { maxMessages: 2 } });
    await send("a1", "b1", "b2", "c1", "b3", "d1");
    await cluster.world.run(1000);
    expect(await all()).toEqual(["b3", "d1"]);
    expect((await info()).groups[0]).toMatchObject({ missed: 2, pending: 2 });
  });

  test("a superseded message is not delivered again, and is no dead letter", async () => {
    const { cluster, run, session, send, pull, info } = await start();
    await send("a1", "b1");
    const ackWriter = await run(session.messages.ackWriter(GROUP, (await pull()).groupToken));
    ackWriter.nack(1, 3_600_000);
    await run(ackWriter.confirmed());
    await send("a2", "b2");
    await cluster.world.run(31_000);
    expect(texts(await run(drain(session, GROUP)))).toEqual(["a2", "b2"]);
    expect(await info()).toMatchObject({ deadLetters: 0, groups: [{ unacknowledged: 0, delayed: 0, pending: 0 }] });
  });

  test.each([false, true])(
    "in order by key, a value waits for the consumer of the one before (failover: %s)",
    async (fails) => {
      const { cluster, run, session, send, pull } = await start();
      await run(session.messages.setGroupPolicy("orders", "workers", { orderBy: "Railhead-Key" }));
      await send("a1");
      const { groupToken } = await pull();
      await send("a2");
      if (fails) cluster.kill(0);
      expect((await pull()).count).toBe(0);
      const ackWriter = await run(session.messages.ackWriter(GROUP, groupToken));
      ackWriter.ack(1);
      await run(ackWriter.confirmed());
      expect(texts(unpack(await pull()))).toEqual(["a2"]);
    },
  );

  test("turning it on lifts the default retention, and leaves one that was chosen", async () => {
    const { run, session } = await start({ retention: { maxAgeMs: 86_400_000 } });
    await run(session.stations.ensureOnFirstUse("implicit"));
    const retentionOf = async (name) => (await run(session.stations.update(name, BY_KEY))).settings.retention;
    expect(await retentionOf("implicit")).toEqual({ maxAgeMs: 0, maxMessages: 0, maxBytes: 0, untilAcked: false });
    expect((await retentionOf("orders")).maxAgeMs).toBe(86_400_000);
  });

  test("no key is left behind in another partition", async () => {
    const { run, session, send } = await start();
    const refuses = (request, words) => expect(run(session.stations.update("orders", request))).rejects.toThrow(words);
    await send("a1");
    await refuses({ partitions: 2 }, "would leave its old value behind");
    await run(session.stations.update("orders", { compaction: { by: "none" }, partitions: 2 }));
    await refuses(BY_KEY, "from before its last partitions were added");
    await run(session.stations.purge("orders"));
    await send("a2");
    await refuses({ compaction: { by: "subject" } }, "cannot be compacted by subject");
    await run(session.stations.update("orders", BY_KEY));
    expect(codes(await run(publish(session, ORDERS, ["placed among one"], 1)))).toEqual(["InvalidArgument"]);
  });

  test("past the memory for state a new key is refused, a known one is not, and a purge makes room", async () => {
    const { cluster, run, session, send } = await start(BY_KEY, { memoryBudgetBytes: 2 * 1024 * 1024 });
    let outcomes = [];
    for (let round = 0; round < 20 && !outcomes.some((one) => one.error); round++) {
      await cluster.world.run(200);
      outcomes = await run(
        put(
          session,
          ORDERS,
          Array.from({ length: 4000 }, (_, at): Keyed => [`${round}-${at}`, ""]),
        ),
      );
    }
    expect(outcomes.at(-1).error).toMatchObject({
      code: "LimitExceeded",
      message: expect.stringContaining("more keys"),
    });
    expect(await run(put(session, ORDERS, [["0-0", "again"]]))).toMatchObject([{ duplicate: false }]);
    await run(session.stations.purge("orders"));
    await cluster.world.run(2000);
    expect(await send("n1")).toMatchObject([{ duplicate: false }]);
  });
});

describe("a conditional publish", () => {
  const expecting = (key, expectedKeySequence): Keyed => [key, "x", { expectedKeySequence }];

  test("goes by messages in its own batch, and by those that are not yet committed", async () => {
    const { cluster, run, session } = await start();
    const batch = [
      expecting("a", 0),
      expecting("a", 0),
      ["b", "plain"],
      expecting("b", 0),
      expecting("b", 2),
      expecting("a", 1),
    ];
    expect(codes(await run(put(session, ORDERS, batch)))).toEqual([1, "WrongSequence", 2, "WrongSequence", 3, 4]);
    const sessions = [session, await cluster.login(0), await cluster.login(2)];
    const race = await run(Promise.all(sessions.map((one) => put(one, ORDERS, [expecting("a", 4)]))));
    expect(codes(race.flat()).sort()).toEqual([5, "WrongSequence", "WrongSequence"]);
    expect(race.flat().find((one) => one.error).error.message).toContain("but 5");
  });

  test("is refused where it could not be checked", async () => {
    const { run, session } = await start({});
    expect(codes(await run(put(session, ORDERS, [expecting("a", 0)])))).toEqual(["InvalidArgument"]);
    await run(session.stations.update("orders", BY_KEY));
    const outcomes = await run(put(session, ORDERS, [expecting(undefined, 0), expecting("a", -1), expecting("a", 0)]));
    expect(codes(outcomes)).toEqual(["InvalidArgument", "InvalidArgument", 1]);
  });
});

describe("the last message", () => {
  test("is searched for without compaction, but only so far", async () => {
    const { run, session, send } = await start({ replicas: 1 });
    await send("a1", "b1", "a2", ...Array(500).fill("c1"));
    expect(await run(lastOf(session, "orders", "a"))).toMatchObject({ sequence: 3, text: "a2" });
    expect(await run(lastOf(session, "orders", "z"))).toBeUndefined();
    await run(put(session, ORDERS, Array(100_000).fill([undefined, ""])));
    await expect(run(lastOf(session, "orders", "a"))).rejects.toMatchObject({ code: "LimitExceeded" });
  });

  test("of a key is found in the partition that the key has left", async () => {
    const { run, session, send } = await start({});
    await send("a1", "b1", "c1", "d1");
    await run(session.stations.update("orders", { partitions: 5 }));
    for (const key of "abcd") expect((await run(lastOf(session, "orders", key))).text).toBe(`${key}1`);
  });
});

describe("subjects", () => {
  const SUBJECTS = ["orders.eu.1", "orders.us.1", "orders.eu.2", "orders.eu.1", "orders.eu"];
  const MESSAGES = SUBJECTS.map((subject, place): Keyed => [undefined, `${place + 1}`, { subject }]);

  test("are compacted, found and made conditions", async () => {
    const { run, session, all } = await start({ subjects: ["orders.>"], compaction: { by: "subject" } });
    await run(put(session, ORDERS, MESSAGES));
    expect(await all()).toEqual(["2", "3", "4", "5"]);
    expect(await run(session.messages.last("orders", { subject: "orders.eu.1" }))).toMatchObject({
      sequence: 4,
      partition: 1,
    });
    const outcomes = [1, 4].map((expectedKeySequence): Keyed => [
      "k",
      "",
      { subject: "orders.eu.1", expectedKeySequence },
    ]);
    expect(codes(await run(put(session, ORDERS, outcomes)))).toEqual(["WrongSequence", 6]);
  });

  test("are purged by a pattern, one message is deleted, and both are audited", async () => {
    const { run, session, all, info } = await start({ subjects: ["orders.>"] });
    await run(put(session, ORDERS, MESSAGES));
    expect(await run(session.stations.purgeSubject("orders", "orders.eu.*"))).toBe(3);
    await run(session.stations.deleteMessage(ORDERS, 5));
    await expect(run(session.stations.deleteMessage(ORDERS, 5))).rejects.toMatchObject({ code: "MessageNotFound" });
    expect(await all()).toEqual(["2"]);
    expect((await info()).groups[0]).toMatchObject({ pending: 1, missed: 0 });
    const audit = JSON.stringify(await run(session.audit.list({ before: 0, limit: 10 })));
    expect(audit).toContain("subject orders.eu.*");
    expect(audit).toContain("message 5 of partition 1");
  });
});

describe("reclaiming space", () => {
  const value = (text: string): string => text.padEnd(500, ".");

  /** 40 keys that are written once, a second apart in tens, among 1,200 updates of 5 others. */
  async function churned(settings = BY_KEY) {
    const scenario = await start(settings, { segmentBytes: 20_000 });
    const { cluster, run, session } = scenario;
    for (let round = 0; round < 40; round++) {
      const hot = Array.from({ length: 30 }, (_, at): Keyed => [`hot-${at % 5}`, value(`old ${round}`)]);
      await run(put(session, ORDERS, [[`cold-${round}`, value(`cold ${round}`)], ...hot]));
      await cluster.world.run(250);
    }
    await run(
      put(
        session,
        ORDERS,
        Array.from({ length: 5 }, (_, at): Keyed => [`hot-${at}`, value("new")]),
      ),
    );
    const expected = [...Array.from({ length: 40 }, (_, round) => `cold ${round}`), ...Array(5).fill("new")].map(value);
    return { ...scenario, expected };
  }

  test("leaves little more than the readable messages, also for a broker that comes back blank", async () => {
    const { cluster, run, session, all, info, expected } = await churned();
    const times = (await run(session.messages.browse(ORDERS, { from: { sequence: 1 }, limit: 50 }))).messages;
    await cluster.world.run(15_000);
    const { localBytes, messageBytes } = await info();
    expect(messageBytes / (45 * 550)).toBeCloseTo(1, 0.7);
    expect(localBytes).toBeLessThan(2.5 * messageBytes);
    const since = await run(session.messages.browse(ORDERS, { from: { timeMs: times[7].timeMs }, limit: 1 }));
    expect(since.messages).toEqual([times[7]]);

    cluster.kill(0);
    cluster.wipe(0);
    await cluster.startAll();
    await cluster.world.run(15_000);
    expect((await info()).leader).toBe(0);
    expect(await all()).toEqual(expected);
    expect(texts(await run(readAll(session, ORDERS, "late")))).toEqual(expected);
    expect((await run(lastOf(session, "orders", "cold-3"))).text).toBe(value("cold 3"));
    await cluster.world.run(1000);
    const { end } = cluster.broker(0).replicator.replicaOf(1).log;
    await cluster.world.run(60_000);
    expect(cluster.broker(0).replicator.replicaOf(1).log.end).toEqual(end);
  });

  test("keeps each message's age for retention", async () => {
    const { cluster, run, session } = await churned({ ...BY_KEY, retention: { maxAgeMs: 60_000 } });
    const before = (await run(session.messages.browse(ORDERS, { from: { sequence: 1 }, limit: 50 }))).messages;
    await cluster.world.run(before[20].timeMs + 60_000 - cluster.broker(0).platform.clock.now());
    const { firstSequence } = await run(session.stations.partition(ORDERS));
    expect(before.findIndex(({ sequence }) => sequence === firstSequence)).toBeGreaterThanOrEqual(17);
    expect(firstSequence).toBeLessThanOrEqual(before[21].sequence);
  });

  test("takes superseded and deleted messages out of the bucket, and a restore brings none back", async () => {
    const tiering = { enabled: true, uploadAfterMs: 1 };
    const { cluster, run, session, all, info, expected } = await churned({
      ...BY_KEY,
      retention: { maxAgeMs: 1000 },
      tiering,
    });
    await run(session.stations.deleteMessage(ORDERS, 1));
    await cluster.world.run(90_000);
    expect(await all()).toEqual(expected.slice(1));
    expect((await info()).localBytes).toBeLessThan(20_000);
    const { tier } = cluster.broker(0).host.partitions.get(1).state.contents;
    expect(tier.refs.reduce((sum, { count }) => sum + count, 0)).toBeLessThan(2 * 44);
    const objects = [...cluster.bucket.objects.keys()].filter((key) => key.endsWith(".tier"));
    expect(objects.sort()).toEqual(tier.refs.map(({ key }) => key));

    const { archive } = await run(session.archives.restore("copy", { from: "orders" }));
    expect(archive.partitions[0].messages).toBe(44);
    await cluster.world.run(10_000);
    // The copy no longer needs the objects from which the original now takes these keys.
    await run(
      put(
        session,
        ORDERS,
        Array.from({ length: 40 }, (_, round): Keyed => [`cold-${round}`, "changed"]),
      ),
    );
    await cluster.world.run(90_000);
    const copy = { station: "copy", partition: 1 };
    expect(texts(await run(browseAll(session, copy)))).toEqual(expected.slice(1));
    await run(put(session, copy, [["cold-1", "own"]]));
    expect(await run(session.stations.partition(copy))).toMatchObject({ messages: 44 });
  });

  test("lets the bucket's limit take what it has dropped from the disk before its time", async () => {
    const tiering = { enabled: true, uploadAfterMs: 1, maxAgeMs: 20_000 };
    const settings = { ...BY_KEY, replicas: 1, retention: { maxAgeMs: 15_000 }, tiering };
    const { cluster, run, session, send } = await start(settings, { segmentBytes: 20_000 });
    await send("a1");
    async function churn(seconds: number) {
      for (let left = seconds; left > 0; left--)
        await send(...Array(50).fill(value("hot"))).then(() => cluster.world.run(1000));
    }
    await churn(18);
    expect(await run(lastOf(session, "orders", "a"))).toMatchObject({ text: "a1" });
    await churn(6);
    expect(await run(lastOf(session, "orders", "a"))).toBeUndefined();
  });

  test("keeps an unlisted object that stands in for a missing one", async () => {
    const { cluster, send } = await start({ ...BY_KEY, tiering: { enabled: true, uploadAfterMs: 1 } });
    await send("a1", "b1");
    await cluster.world.run(2000);
    const [listed] = keysOf(cluster, /\.tier$/);
    const rewritten = listed.replace(/-\w+\.tier$/, "-abc.tier");
    cluster.bucket.objects.set(rewritten, cluster.bucket.objects.get(listed));
    cluster.bucket.objects.delete(listed);
    cluster.kill(0);
    await cluster.world.run(60_000);
    expect(keysOf(cluster, /\.tier$/)).toEqual([rewritten]);
  });

  test("a copy takes over its objects as soon as it is compacted", async () => {
    const { cluster, run, session, send } = await start({ tiering: { enabled: true, uploadAfterMs: 1 } });
    await send("a1", "b1", "c1");
    await cluster.world.run(2000);
    await run(session.stations.deleteMessage(ORDERS, 2));
    await run(session.archives.restore("copy", { from: "orders" }));
    await cluster.world.run(2000);
    await run(session.stations.update("copy", BY_KEY));
    await cluster.world.run(10_000);
    expect(keysOf(cluster, /^stations\/copy\/.*\.tier$/)).toHaveLength(1);
  });

  test("uploads and exports what was compacted before tiering began", async () => {
    const { cluster, run, session, expected } = await churned();
    await cluster.world.run(15_000);
    await run(session.stations.update("orders", { tiering: { enabled: true, uploadAfterMs: 1, export: "memphis" } }));
    await cluster.world.run(3000);
    expect(exportedTexts(cluster, "orders")).toEqual(expected);
    await run(session.stations.remove("orders"));
    await run(session.archives.restore("orders", {}));
    expect(texts(await run(browseAll(session, ORDERS)))).toEqual(expected);
  });

  test("rewrites an object below a page, for a station without compaction", async () => {
    const settings = { retention: { maxAgeMs: 1 }, tiering: { enabled: true, uploadAfterMs: 1 } };
    const { cluster, run, session, send, all } = await start(settings);
    for (let round = 0; round < 70; round++) await send(`a${round}`).then(() => cluster.world.run(700));
    const { tier } = cluster.broker(0).host.partitions.get(1).state.contents;
    expect(tier.refs[0].level).toBe(1);
    await run(session.stations.deleteMessage(ORDERS, 10));
    await cluster.world.run(70_000);
    expect(discrepancies(cluster, "orders")).toEqual([]);
    expect(keysOf(cluster, /0010-0+10\.tier/)).toEqual([]);
    expect(await all()).toHaveLength(69);
    await run(session.archives.restore("copy", { from: "orders" }));
    expect(texts(await run(browseAll(session, { station: "copy", partition: 1 })))).toEqual(await all());
  });
});
