// What the service promises its clients, on a simulated cluster, where time is exact.

import { describe, expect, test } from "vitest";
import { MESSAGE_SIZE } from "../../model/settings/index.ts";
import { CALLBACK_RECEIPTS, drain, FROM_THE_START, publish, readAll, unpack } from "../simulation/client.ts";
import { CONNECTION_TOKEN } from "../simulation/cluster.ts";
import { GROUP, numbered, ORDERS, startScenario, texts } from "../simulation/scenario.ts";

describe("publishing", () => {
  test("a repeated id returns the first sequence, through a restart of all, until its window ends", async () => {
    const { cluster, run, session } = await startScenario({ idempotencyWindowMs: 60_000 });
    const first = await run(publish(session, ORDERS, [{ id: "1", text: "a" }, { id: "1", text: "again" }, "b"]));
    expect(first).toEqual([
      { sequence: 1, duplicate: false },
      { sequence: 1, duplicate: true },
      { sequence: 2, duplicate: false },
    ]);
    for (const { id } of cluster.machines) cluster.cutPower(id);
    await cluster.startAll();
    const later = await cluster.login(2);
    expect(await run(publish(later, ORDERS, [{ id: "1", text: "again" }]))).toEqual([{ sequence: 1, duplicate: true }]);
    await cluster.world.run(60_000);
    await run(publish(later, ORDERS, [{ id: "1", text: "c" }]));
    expect(texts(await run(readAll(later, ORDERS, "all")))).toEqual(["a", "b", "c"]);
  });

  test("messages sent in one turn share one log entry", async () => {
    const { cluster, run, session } = await startScenario();
    const lastIndex = () => cluster.broker(0).status().replicas[1].lastIndex;
    const before = lastIndex();
    await run(publish(session, ORDERS, numbered(1000)));
    expect(lastIndex()).toBe(before + 1);
  });

  test("a producer is told to pause when its queue is full, and loses nothing", async () => {
    const { run, session } = await startScenario();
    const results = [];
    const producer = await run(session.messages.producer(ORDERS, CALLBACK_RECEIPTS));
    const bytes = Buffer.alloc(MESSAGE_SIZE.format1);
    const rooms = numbered(6).map(() =>
      producer.send(bytes, 0, 0, bytes.length, undefined, (result) => results.push(result)),
    );
    expect(rooms).toEqual([true, true, true, true, false, false]);
    await run(producer.drained());
    await run(publish(session, ORDERS, ["last"]));
    expect(results.map(({ sequence }) => sequence)).toEqual([1, 2, 3, 4, 5, 6]);
  });

  test("a bad message is refused alone, and its neighbours keep their order", async () => {
    const { run, session } = await startScenario();
    await run(
      session.schemas.put("order", { type: "json", definition: '{"type":"object","required":["id"]}', activate: true }),
    );
    await run(session.stations.update("orders", { schema: "order" }));
    const sent = [
      '{"id":1}',
      "{}",
      "x".repeat(MESSAGE_SIZE.initial + 1),
      { text: '{"id":0}', id: "i".repeat(257) },
      '{"id":2}',
    ];
    const results = await run(publish(session, ORDERS, sent));
    expect(results.map((result) => result.sequence ?? result.error.code)).toEqual([
      1,
      "SchemaViolation",
      "MessageTooLarge",
      "InvalidArgument",
      2,
    ]);
    expect(texts(await run(readAll(session, ORDERS, "all")))).toEqual(['{"id":1}', '{"id":2}']);
  });

  test("a removed station's files go, and its producers cannot reach the next of its name", async () => {
    const { cluster, run, session } = await startScenario();
    const producer = await run(session.messages.producer(ORDERS, CALLBACK_RECEIPTS));
    cluster.kill(2);
    await run(session.stations.remove("orders"));
    await run(session.stations.ensure("orders", {}));
    await cluster.startAll();
    expect(producer.open).toBe(false);
    for (const { disk } of cluster.machines) expect(disk.list("groups").sort()).toEqual(["0", "2"]);
  });
});

describe("groups", () => {
  test("a waiting pull is answered by the next message", async () => {
    const { cluster, run, session } = await startScenario();
    const pull = session.messages.pull(GROUP, { maxMessages: 10, waitMs: 60_000 });
    await cluster.world.run(12_000);
    await run(publish(session, ORDERS, ["a"]));
    expect(texts(unpack(await cluster.world.finish(pull, 50)))).toEqual(["a"]);
  });

  test("a pull ends on time, and empty, while there is no leader", async () => {
    const { cluster, session } = await startScenario();
    cluster.network.isolate(1);
    expect(
      (await cluster.world.finish(session.messages.pull(GROUP, { maxMessages: 1, waitMs: 3000 }), 3001)).count,
    ).toBe(0);
  });

  test("messages that arrive for an aborted pull go back, at no cost of a delivery", async () => {
    const { cluster, run, session } = await startScenario();
    await run(publish(session, ORDERS, ["a"]));
    const abort = new AbortController();
    const pull = session.messages.pull(GROUP, { maxMessages: 10, waitMs: 1000 }, abort.signal);
    await cluster.world.run(0.09);
    // The leader answers while the consumer's broker stands still.
    cluster.pause(1, 20);
    await cluster.world.run(10);
    abort.abort();
    expect((await run(pull)).count).toBe(0);
    await cluster.world.run(50);
    expect((await run(session.messages.groupInfo(GROUP))).deliveredSequence).toBe(1);
    expect(await run(drain(session, GROUP))).toEqual([{ sequence: 1, text: "a", deliveries: 1 }]);
  });

  test("pulls that keep running out leave one consumer's messages in order", async () => {
    const { cluster, run, session } = await startScenario();
    const { proc } = cluster.machine(1);
    const got = [];
    const consume = async () => {
      while (got.length < 400)
        got.push(...texts(unpack(await session.messages.pull(GROUP, { maxMessages: 5, waitMs: 5 }))));
    };
    const produce = async () => {
      for (const text of numbered(400))
        await proc.sleep(cluster.world.random.between(0, 8)).then(() => publish(session, ORDERS, [text]));
    };
    await run(Promise.all([consume(), produce()]));
    expect(got).toEqual(numbered(400));
  });

  test("the waiting pull of a dead broker takes no message", async () => {
    const { cluster, run, session } = await startScenario();
    void session.messages.pull(GROUP, { maxMessages: 5, waitMs: 60_000 });
    await cluster.world.run(10);
    cluster.kill(1);
    await cluster.world.run(2500);
    const other = await cluster.login(2);
    await run(publish(other, ORDERS, ["a"]));
    expect(texts(await run(drain(other, GROUP)))).toEqual(["a"]);
  });

  test("a delay is never early and barely late, behind any backlog", async () => {
    const { cluster, run, session } = await startScenario();
    await run(session.messages.ensureGroup("orders", GROUP.group, { ...FROM_THE_START, maxInFlight: 1 }));
    await run(publish(session, ORDERS, numbered(50_000)));
    const pull = () => run(session.messages.pull(GROUP, { maxMessages: 1, waitMs: 5000 }));
    const ackWriter = await run(session.messages.ackWriter(GROUP, (await pull()).groupToken));
    const delayedAt = cluster.world.nowMs;
    ackWriter.nack(1, 1234);
    expect(texts(unpack(await pull()))).toEqual(["2"]);
    expect(texts(unpack(await pull()))).toEqual(["1"]);
    expect(cluster.world.nowMs - delayedAt).toBeGreaterThanOrEqual(1234);
    expect(cluster.world.nowMs - delayedAt).toBeLessThan(1244);
  });

  test("a group goes with its last connected member, wherever the others are", async () => {
    const { cluster, run, session } = await startScenario({ partitions: 2 });
    const member = (connectionId) => ({ connectionId, name: "worker" });
    const groups = async () =>
      (await run(session.stations.partitions("orders"))).map((partition) => partition.groups.length);
    await run(session.messages.removeGroup("orders", GROUP.group));
    for (const id of ["here", "there", "crashed", "last"]) {
      await run(
        session.messages.ensureGroup("orders", GROUP.group, { ...FROM_THE_START, member: member(id), fromSdk: true }),
      );
    }
    const disconnect = (await cluster.login(2)).messages.connected("there");
    expect(await run(session.messages.leave("orders", member("here")))).toBe(true);
    expect(await run(session.messages.leave("orders", member("here")))).toBe(false);
    expect(await groups()).toEqual([1, 1]);
    disconnect();
    cluster.kill(2);
    await run(session.messages.leave("orders", member("there")));
    expect(await groups()).toEqual([1, 1]);
    await cluster.startAll();
    await run(session.messages.leave("orders", member("last")));
    expect(await groups()).toEqual([0, 0]);
  });

  test("acks, delivery counts and delays survive the leader", async () => {
    const { cluster, run, session } = await startScenario();
    await run(publish(session, ORDERS, ["acked", "silent", "delayed"]));
    const { groupToken } = await run(session.messages.pull(GROUP, { maxMessages: 10, waitMs: 0 }));
    const ackWriter = await run(session.messages.ackWriter(GROUP, groupToken));
    ackWriter.ack(1);
    ackWriter.nack(3, 10_000);
    await run(ackWriter.confirmed());
    cluster.cutPower(0);
    await cluster.world.run(9000);
    expect(await run(drain(session, GROUP))).toEqual([{ sequence: 2, text: "silent", deliveries: 2 }]);
    await cluster.world.run(1500);
    expect(await run(drain(session, GROUP))).toEqual([{ sequence: 3, text: "delayed", deliveries: 2 }]);
  });

  test("a late ack does not settle a message of the next group of that name", async () => {
    const { run, session } = await startScenario();
    await run(publish(session, ORDERS, ["a"]));
    const { groupToken } = await run(session.messages.pull(GROUP, { maxMessages: 10, waitMs: 0 }));
    await run(session.messages.removeGroup("orders", GROUP.group));
    await run(session.messages.ensureGroup("orders", GROUP.group, FROM_THE_START));
    const ackWriter = await run(session.messages.ackWriter(GROUP, groupToken));
    ackWriter.ack(1);
    await expect(run(ackWriter.confirmed())).rejects.toMatchObject({ code: "GroupNotFound" });
    expect(texts(await run(drain(session, GROUP)))).toEqual(["a"]);
  });

  test.each([
    [{ sequence: 4 }, ["4", "5", "new"]],
    [{ last: 1 }, ["5", "new"]],
    [{ last: 0 }, ["new"]],
    [{ last: 99 }, ["1", "2", "3", "4", "5", "new"]],
  ])("a group can start at %j", async (start, expected) => {
    const { run, session } = await startScenario();
    await run(publish(session, ORDERS, numbered(5)));
    await run(session.messages.ensureGroup("orders", "late", { ...FROM_THE_START, start }));
    await run(publish(session, ORDERS, ["new"]));
    expect(texts(await run(drain(session, { ...ORDERS, group: "late" })))).toEqual(expected);
  });
});

describe("plain streams", () => {
  async function send(session, messages) {
    const producer = await session.messages.producer(ORDERS, CALLBACK_RECEIPTS);
    const one = ([text, extras]) =>
      new Promise((tell) => producer.send(Buffer.from(text), 0, 0, text.length, undefined, tell, extras));
    return (await Promise.all(messages.map(one))).map((result) => result.sequence ?? result.error.code);
  }

  test("a group gets only the subjects of its filters", async () => {
    const { run, session } = await startScenario({ subjects: ["shop.>"] });
    expect(["shop.eu.a", "shop"].map((subject) => session.stations.capturing(subject))).toEqual(["orders", undefined]);
    await run(
      send(
        session,
        ["shop.us.a", "shop.eu.b", "shop.us.c", "shop.eu.d", "shop.us.e"].map((subject) => [subject, { subject }]),
      ),
    );
    await run(session.messages.ensureGroup("orders", "eu", { ...FROM_THE_START, filters: ["shop.eu.*"] }));
    expect(texts(await run(drain(session, { ...ORDERS, group: "eu" })))).toEqual(["shop.eu.b", "shop.eu.d"]);
  });

  test("a wrong expectation and a full station refuse just that message", async () => {
    const { run, session } = await startScenario({ discard: "new", retention: { maxMessages: 2 } });
    const sent = [["a", { expectedLastSequence: 0 }], ["b", { expectedLastSequence: 0 }], ["c"], ["d"]];
    expect(await run(send(session, sent))).toEqual([1, "WrongSequence", 2, "StationFull"]);
    expect(await run(session.stations.purge("orders"))).toBe(2);
    expect(await run(send(session, [["e"]]))).toEqual([3]);
    expect(texts(await run(drain(session, GROUP)))).toEqual(["e"]);
  });

  test("a pull keeps within its size, and a message that is too large stays", async () => {
    const { run, session } = await startScenario();
    await run(publish(session, ORDERS, numbered(3, 100)));
    const pull = (total) =>
      run(session.messages.pull(GROUP, { maxMessages: 9, waitMs: 0, byteLimit: { total, perMessage: 10 } }));
    expect((await pull(329)).count).toBe(2);
    await expect(pull(109)).rejects.toMatchObject({ code: "MessageTooLarge" });
    expect(unpack(await pull(110))).toMatchObject([{ sequence: 3, deliveries: 1 }]);
  });
});

describe("rights", () => {
  const clerk = { name: "clerk", type: "application", permissions: { read: ["orders"], write: ["out*"] } };

  test("a new user can log in at any broker at once, and only with the password", async () => {
    const { cluster, run, session } = await startScenario();
    await run(session.users.put(clerk, "secret"));
    expect((await cluster.login(2, "Clerk", "secret")).username).toBe("clerk");
    for (const [name, password] of [
      ["clerk", "wrong"],
      ["nobody", "secret"],
      ["root", "secret"],
    ]) {
      await expect(cluster.login(2, name, password)).rejects.toMatchObject({ code: "Unauthenticated" });
    }
  });

  test("an application user can do only what its patterns allow", async () => {
    const { cluster, run, session } = await startScenario();
    await run(session.users.put(clerk, "secret"));
    const own = await cluster.login(1, "clerk", "secret");
    await run(own.stations.ensure("outbox", {}));
    await run(session.stations.ensure("hidden", {}));
    expect((await run(own.stations.list())).map(({ name }) => name)).toEqual(["orders", "outbox"]);
    const forbidden = [
      () => publish(own, ORDERS, ["a"]),
      () => own.messages.pull({ ...GROUP, station: "outbox" }, { maxMessages: 1, waitMs: 0 }),
      () => own.messages.ensureGroup("outbox", "g", FROM_THE_START),
      () => own.stations.get("hidden"),
      () => own.stations.ensure("other", {}),
      () => own.stations.remove("orders"),
      () => own.stations.update("orders", { retention: { maxMessages: 1 } }),
      () => own.schemas.put("s", { type: "json", definition: "{}", activate: true }),
      () => own.users.list(),
      () => own.users.put({ ...clerk, permissions: { read: ["*"], write: ["*"] } }, undefined),
      async () => own.brokerStatus(),
    ];
    for (const call of forbidden) await expect(run(call())).rejects.toMatchObject({ code: "PermissionDenied" });
  });

  test("a session does not pass to a new user of its name, nor outlive its password", async () => {
    const { cluster, run, session } = await startScenario();
    await run(session.users.put(clerk, "secret"));
    const first = await cluster.login(1, "clerk", "secret");
    const changes = [];
    first.watchRights((change) => changes.push(change));
    await run(session.users.put({ ...clerk, permissions: { read: ["*"], write: ["*"] } }, "secret"));
    expect(first.may("write", "Orders")).toBe(true);
    await run(session.users.put(clerk, "another"));
    const second = await run(cluster.broker(1).loginWithToken("clerk", CONNECTION_TOKEN));
    await run(session.users.remove("clerk"));
    await run(session.users.put({ ...clerk, type: "management" }, "secret"));
    expect(changes).toEqual(["changed", "revoked"]);
    for (const old of [first, second])
      await expect(run(old.stations.list())).rejects.toMatchObject({ code: "PermissionDenied" });
  });

  test("the connection token produces and consumes, but never manages", async () => {
    const { cluster, run, session } = await startScenario();
    await run(session.users.put({ ...clerk, type: "management" }, "secret"));
    const login = (name, token = CONNECTION_TOKEN) => run(cluster.broker(2).loginWithToken(name, token));
    const root = await login("root");
    expect(await run(publish(root, ORDERS, ["a"]))).toMatchObject([{ sequence: 1 }]);
    await expect(run(root.users.list())).rejects.toMatchObject({ code: "PermissionDenied" });
    for (const wrong of [["root", "wrong"], ["clerk"], ["nobody"]])
      await expect(login(...wrong)).rejects.toMatchObject({ code: "Unauthenticated" });
  });

  test("removing a user reaches its open producer and its waiting pull", async () => {
    const { cluster, run, session } = await startScenario();
    await run(session.users.put({ ...clerk, permissions: { read: ["*"], write: ["*"] } }, "secret"));
    const own = await cluster.login(1, "clerk", "secret");
    const producer = await run(own.messages.producer(ORDERS, CALLBACK_RECEIPTS));
    const pull = own.messages.pull(GROUP, { maxMessages: 1, waitMs: 60_000 }).catch(({ code }) => code);
    await run(session.users.remove("clerk"));
    const codes = [];
    producer.send(Buffer.from("a"), 0, 0, 1, undefined, ({ error }) => codes.push(error.code));
    await run(publish(session, ORDERS, ["not for the clerk"]));
    expect([...codes, await run(pull)]).toEqual(["PermissionDenied", "PermissionDenied"]);
  });
});
