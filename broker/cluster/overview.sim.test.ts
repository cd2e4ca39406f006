// What the cluster says of itself: brokers, concerns, and why a group is stuck.

import { describe, expect, test } from "vitest";
import { drain, FROM_THE_START, publish, unpack } from "../simulation/client.ts";
import { GROUP, numbered, ORDERS, startScenario } from "../simulation/scenario.ts";

const overviewOf = ({ run, session }) => run(session.cluster.overview());
const concernsOf = async (scene) =>
  (await overviewOf(scene)).concerns.map(({ severity, code }) => `${severity} ${code}`);

test("a healthy cluster shows its brokers and partitions, and nothing needs attention", async () => {
  const scene = await startScenario({ partitions: 3 });
  const { cluster, run, session } = scene;
  await run(publish(session, ORDERS, numbered(4)));
  await run(drain(session, GROUP));
  await cluster.world.run(60_000);
  const overview = await overviewOf(scene);
  const lag = [0, 1, 2].map((broker) => expect.objectContaining({ broker, entries: 0 }));
  expect(overview).toMatchObject({
    quorum: 2,
    catalogLeader: expect.any(Number),
    concerns: [],
    brokers: [0, 4, 0].map((messagesPublished) => ({
      report: { notReady: "", replicas: 3, leaders: 1, counters: { messagesPublished } },
    })),
    stations: [{ name: "orders", leaderless: [], partitions: [4, 0, 0].map((messages) => ({ messages, lag })) }],
  });
  expect(await run(cluster.broker(0).ledPartitions())).toMatchObject([
    { station: "orders", partition: 1, takenAtMs: expect.closeTo(overview.takenAtMs, -4) },
  ]);
});

test("a station that has just been made is no concern", async () => {
  const scene = await startScenario();
  await scene.run(scene.session.stations.ensure("new", { partitions: 6 }));
  expect(await concernsOf(scene)).toEqual([]);
});

describe("a concern", () => {
  test.each([
    [["warning BrokerDown"], "Broker 0 does not answer", {}, ({ cluster }) => cluster.kill(0)],
    [
      ["critical NoQuorum", "warning BrokerDown", "warning BrokerDown"],
      "1 of 3 brokers answer, and a quorum needs 2",
      {},
      ({ cluster }) => cluster.network.isolate(1),
    ],
    [
      ["critical NoLeader", "warning BrokerDown"],
      "no leader for partition 1",
      { replicas: 1 },
      ({ cluster }) => cluster.kill(0),
    ],
    [["warning UnderReplicated"], "behind in partition 1", {}, ({ cluster }) => cluster.network.cut(2, 0)],
    [["warning DiskFilling"], "broker 2 is 86% full", {}, ({ cluster }) => cluster.machine(2).disk.fill(560_000)],
    [["critical DiskFull"], "The disk of broker 2", {}, ({ cluster }) => cluster.machine(2).disk.fill(300_000)],
    [
      ["warning BrokerNotReady"],
      "Broker 2 is not ready. The broker is stopping",
      {},
      ({ cluster, run }) => run(cluster.broker(2).handOver()),
    ],
    [
      ["critical ReplicaDamaged", "critical NoLeader"],
      'partition 1 of station "orders"',
      { replicas: 1 },
      ({ cluster }) => (cluster.wipe(0), cluster.start(0)),
    ],
    [
      ["warning DeadLetters"],
      "has 1 dead letter.",
      {},
      ({ run, session }) => run(session.messages.deadLetter(GROUP, 1, "")),
    ],
    [
      ["warning TieringHeldUp"],
      "AccessDenied",
      { tiering: { enabled: true, uploadAfterMs: 1000 } },
      ({ cluster }) => cluster.bucket.refused.add("put"),
    ],
  ])("%j says %j", async (codes, text, settings, harm) => {
    const scene = await startScenario(settings, { diskBytes: 4_000_000 });
    await scene.run(publish(scene.session, ORDERS, ["a"]));
    await harm(scene);
    await scene.cluster.world.run(15_000);
    expect(await concernsOf(scene)).toEqual(codes);
    expect((await overviewOf(scene)).concerns[0].message).toContain(text);
  });

  test("goes with its cause, and meanwhile the replica's lag is counted", async () => {
    const scene = await startScenario();
    const { cluster, run, session } = scene;
    cluster.kill(2);
    for (const text of numbered(3)) await run(publish(session, ORDERS, [text]));
    const lagOf = async () => (await overviewOf(scene)).stations[0].partitions[0].lag.map(({ entries }) => entries);
    await cluster.world.run(6000);
    expect(await lagOf()).toEqual([0, 0, 3]);
    await cluster.startAll();
    await cluster.world.run(1000);
    expect([await lagOf(), await concernsOf(scene)]).toEqual([[0, 0, 0], []]);
  });
});

describe("a group", () => {
  const reportOf = async ({ run, session }) => (await run(session.stations.partitions("orders")))[0].groups[0];

  /** A consumer that asks every two seconds, and does this each time to every message that it has been given. */
  async function consume({ cluster, run, session }, durationMs, settle) {
    const held = [];
    for (let left = durationMs; left > 0; left -= 2000) {
      const pulled = await run(session.messages.pull(GROUP, { maxMessages: 1, waitMs: 0 }));
      const ackWriter = await run(session.messages.ackWriter(GROUP, pulled.groupToken));
      held.push(...unpack(pulled));
      for (const { sequence } of held) settle(ackWriter, sequence);
      await cluster.world.run(2000);
    }
  }

  const nothing = () => undefined;

  test.each([
    ["idle", "acknowledges all", 3, {}, (ackWriter, sequence) => ackWriter.ack(sequence), ""],
    ["flowing", "works through a backlog", 100, {}, (ackWriter, sequence) => ackWriter.ack(sequence), ""],
    ["flowing", "has its ack timeout left", 3, { ackWaitMs: 600_000 }, nothing, ""],
    ["flowing", "wants its messages later", 3, {}, (ackWriter, sequence) => ackWriter.nack(sequence, 3_600_000), ""],
    ["failing", "lets them time out", 3, {}, nothing, "3 messages are redelivered repeatedly, from sequence 1"],
    [
      "blocked",
      "holds all that it may",
      3,
      { maxInFlight: 2 },
      (ackWriter, sequence) => ackWriter.extend(sequence),
      "2 messages are in flight",
    ],
    [
      "silent",
      "only asks for more time",
      3,
      {},
      (ackWriter, sequence) => ackWriter.extend(sequence),
      "3 messages are with consumers",
    ],
  ])("is %s if its consumer %s", async (state, _, count, settings, settle, diagnosis) => {
    const scene = await startScenario();
    await scene.run(scene.session.messages.ensureGroup("orders", "workers", { ...FROM_THE_START, ...settings }));
    await scene.run(publish(scene.session, ORDERS, numbered(count)));
    await consume(scene, 46_000, settle);
    expect(await reportOf(scene)).toMatchObject({ state, diagnosis: expect.stringMatching(diagnosis || /^$/) });
    expect(await concernsOf(scene)).toEqual(diagnosis ? ["warning GroupStuck"] : []);
  });

  test("that nobody has ever read is stuck in the first overview", async () => {
    const scene = await startScenario();
    await scene.run(publish(scene.session, ORDERS, ["a"]));
    await scene.cluster.world.run(40_000);
    expect(await concernsOf(scene)).toEqual(["warning GroupStuck"]);
  });

  test("that nobody reads is named, with its oldest message, under a new leader too, until a consumer comes", async () => {
    const scene = await startScenario();
    const { cluster, run, session } = scene;
    await cluster.world.run(40_000);
    for (const text of numbered(2)) await run(publish(session, ORDERS, [text]));
    const { messages } = await run(session.messages.browse(ORDERS, { from: { sequence: 1 }, limit: 2 }));
    expect(await reportOf(scene)).toMatchObject({ state: "flowing" });
    cluster.cutPower(0);
    await cluster.world.run(40_000);
    expect(await reportOf(scene)).toMatchObject({ state: "noConsumer", oldestUnacknowledgedAtMs: messages[0].timeMs });
    expect((await overviewOf(scene)).concerns).toContainEqual(
      expect.objectContaining({ code: "GroupStuck", station: "orders", group: "workers" }),
    );
    await consume(scene, 2000, nothing);
    expect(await reportOf(scene)).toMatchObject({ state: "flowing", unacknowledged: 1 });
    await run(session.messages.resetGroup("orders", "workers", { sequence: 2 }));
    expect(await reportOf(scene)).toMatchObject({ oldestUnacknowledgedAtMs: messages[1].timeMs });
    await run(drain(session, GROUP));
    expect(await reportOf(scene)).toMatchObject({ state: "idle", oldestUnacknowledgedAtMs: 0 });
  });
});

describe("the oldest messages of many groups", () => {
  const PARTITIONS = [1, 2, 3];
  const GROUPS = 20;

  /** Looks at a lone broker whose messages have left its memory, and counts the reads for that. */
  async function countReads(startOf) {
    const scene = await startScenario({ partitions: PARTITIONS.length }, { brokerCount: 1 });
    const { cluster, run, session } = scene;
    for (const text of numbered(GROUPS)) {
      for (const partition of PARTITIONS) await run(publish(session, { ...ORDERS, partition }, [text]));
      await cluster.world.run(10);
    }
    for (let place = 0; place < GROUPS; place++) {
      const start = { sequence: startOf(place) };
      await run(session.messages.ensureGroup("orders", `group-${place}`, { ...FROM_THE_START, start }));
    }
    const { messages } = await run(session.messages.browse(ORDERS, { from: { sequence: 1 }, limit: GROUPS }));
    await cluster.world.run(5000);
    const reads = { made: 0, running: 0, mostAtOnce: 0 };
    for (const { replica } of cluster.broker(0).host.partitions.values()) {
      const { read } = replica.log;
      replica.log.read = (key, value, bytesMax) => {
        reads.made++;
        reads.mostAtOnce = Math.max(reads.mostAtOnce, ++reads.running);
        return read(key, value, bytesMax).finally(() => reads.running--);
      };
    }
    const { groups } = (await overviewOf(scene)).stations[0].partitions[0];
    expect(groups.slice(1).map((group) => group.oldestUnacknowledgedAtMs)).toEqual(
      messages.map((_, place) => messages[startOf(place) - 1].timeMs),
    );
    return reads;
  }

  test("are read once where they are the same", async () => {
    expect((await countReads(() => 1)).made).toBe(PARTITIONS.length);
  });

  test("are read a few at a time in the whole broker", async () => {
    expect((await countReads((place) => place + 1)).mostAtOnce).toBe(4);
  });
});
