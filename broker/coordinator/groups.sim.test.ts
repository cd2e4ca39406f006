import { afterEach, expect, test, vi } from "vitest";
import { OPERATOR } from "../auth/access.ts";
import { SEQUENCE_STEP } from "../backup/restore/choice.ts";
import { PartitionLeader } from "../partition/leader.ts";
import { BACKUP, restoreOf } from "../simulation/backup-scenario.ts";
import { drain, FROM_THE_START, publish } from "../simulation/client.ts";
import { ROOT_PASSWORD } from "../simulation/cluster.ts";
import { becomeMember, commitAs, JOINING, NEVER_ABORTED, offsetAt } from "../simulation/kafka-client.ts";
import { GROUP, numbered, ORDERS, startScenario } from "../simulation/scenario.ts";
import { UNUSED_MS } from "./coordinator.ts";

const ID = "Billing";
const NAME = "kafka:Billing";

afterEach(() => void vi.restoreAllMocks());

async function start(settings = {}, options = {}) {
  const scenario = await startScenario(settings, options);
  const { cluster, session, run } = scenario;
  await run(publish(session, ORDERS, numbered(10)));
  const partition = () => run(session.stations.partition(ORDERS));
  return {
    ...scenario,
    partition,
    commit: (member, ...offsets) => run(commitAs(session, ID, member, ...offsets)),
    sequence: async () => (await run(session.kafkaGroups.offsets(ID, [ORDERS])))[0]?.sequence,
    report: async () => (await partition()).groups.find(({ name }) => name === NAME),
    user: async (name, read = ["*"], rest = {}) => {
      await run(session.users.put({ name, type: "application", permissions: { read, write: read }, ...rest }, name));
      await cluster.startAll();
      return cluster.login(2, name, name);
    },
  };
}

/** Keeps the next commit from its partition until the result is called. */
function holdNextCommit() {
  const serve = Reflect.get(PartitionLeader.prototype, "serve");
  let release;
  const spy = vi.spyOn(PartitionLeader.prototype, "serve").mockImplementation(async function (request, signal) {
    if (request.value.method === "commitOffset") {
      spy.mockRestore();
      await new Promise((resolve) => (release = resolve));
    }
    return serve.call(this, request, signal);
  });
  return () => release();
}

const coordinatorOf = (cluster) => cluster.machines.find(({ broker }) => broker?.catalog.replica.leaderTerm).id;

test("an offset comes back as it was committed, forwards, backwards and beyond the end, and the lag follows", async () => {
  const { session, run, commit, report, sequence } = await start({ partitions: 2 });
  expect(await sequence()).toBeUndefined();
  for (const [next, pending] of [
    [4, 7],
    [9, 2],
    [2, 9],
    [0, 10],
    [500, 0],
  ]) {
    const offset = { ...offsetAt(next, 1, `at ${next}`), leaderEpoch: 7 };
    await commit(undefined, offset);
    expect(await run(session.kafkaGroups.allOffsets(ID))).toEqual([offset]);
    expect(await report()).toMatchObject({ pending });
  }
  await run(publish(session, ORDERS, ["later"]));
  expect(await report()).toMatchObject({ pending: 1 });
  const bad = [offsetAt(1, 3), offsetAt(1, 1, "x".repeat(4097)), offsetAt(2 ** 63), offsetAt(1, 2)];
  const failures = await run(session.kafkaGroups.commit(ID, undefined, bad, NEVER_ABORTED));
  expect(failures.map((one) => one?.code)).toEqual([
    "PartitionNotFound",
    "MessageTooLarge",
    "InvalidArgument",
    undefined,
  ]);
});

test("members notice nothing of the coordinator's death, or of a restart of every broker", async () => {
  const { cluster, run } = await start();
  const first = coordinatorOf(cluster);
  const session = await cluster.login((first + 1) % 3);
  const member = await run(becomeMember(session, ID));
  cluster.kill(first);
  expect(await run(session.kafkaGroups.heartbeat(ID, member))).toBeNull();
  await run(commitAs(session, ID, member, offsetAt(5)));
  for (const { id } of cluster.machines) cluster.cutPower(id);
  await cluster.startAll();
  const { kafkaGroups } = await cluster.login(0);
  expect(await run(kafkaGroups.heartbeat(ID, member))).toBeNull();
  expect(await run(kafkaGroups.allOffsets(ID))).toEqual([offsetAt(5)]);
});

test.each(["a newer commit", "a newer coordinator's commit", "a reset", "a removal"])(
  "a commit that was approved and then delayed does not undo %s",
  async (what) => {
    const { cluster, session, run, commit, sequence } = await start();
    const member = await run(becomeMember(session, ID));
    await commit(member, offsetAt(2));
    const release = holdNextCommit();
    const late = session.kafkaGroups.commit(ID, member, [offsetAt(3)], NEVER_ABORTED);
    await cluster.world.run(50);
    await run(session.kafkaGroups.leave(ID, [member]));
    if (what.includes("coordinator")) cluster.pause(coordinatorOf(cluster), 1500);
    if (what.includes("coordinator")) await cluster.world.run(1600);
    if (what === "a reset") await run(session.messages.resetGroup("orders", NAME, { sequence: 8 }));
    else if (what === "a removal") await run(session.kafkaGroups.remove(ID));
    else await commit(await run(becomeMember(session, ID)), offsetAt(8));
    release();
    await run(late);
    expect(await sequence()).toBe(what === "a removal" ? undefined : 8);
  },
);

test("a group is reset or removed only once its members have stopped", async () => {
  const { session, run, commit, sequence, report } = await start();
  const { messages, kafkaGroups, audit } = session;
  const member = await run(becomeMember(session, ID));
  await commit(member, offsetAt(6));
  const conflict = { code: "Conflict", message: expect.stringContaining("Stop its consumers first") };
  await expect(run(messages.resetGroup("orders", NAME, { sequence: 1 }))).rejects.toMatchObject(conflict);
  await expect(run(messages.removeGroup("orders", NAME))).rejects.toMatchObject(conflict);
  await expect(run(kafkaGroups.remove(ID))).rejects.toMatchObject(conflict);
  expect(await run(kafkaGroups.removeOffsets(ID, [ORDERS]))).toMatchObject([conflict]);
  await run(kafkaGroups.leave(ID, [member]));
  await run(messages.resetGroup("orders", NAME, { last: 2 }));
  await expect(commit(member, offsetAt(7))).rejects.toThrow("unknownMember");
  expect([await sequence(), (await report()).pending]).toEqual([9, 2]);
  await run(messages.removeGroup("orders", NAME));
  expect([await sequence(), await report(), await run(kafkaGroups.list())]).toEqual([undefined, undefined, []]);
  const records = JSON.stringify(await run(audit.list({ before: 0, limit: 3 })));
  expect(records.match(/"action":"\w+"|kafka:Billing/g).sort()).toEqual([
    ...["create", "remove", "reset"].map((action) => `"action":"${action}"`),
    ...Array(3).fill(NAME),
  ]);
});

test("a group holds untilAcked retention back from its assignment on, and releases what it has read", async () => {
  const { cluster, session, run, commit, partition, report } = await start({ retention: { untilAcked: true } });
  const member = await run(becomeMember(session, ID));
  await cluster.world.run(500);
  await run(drain(session, GROUP));
  await cluster.world.run(2000);
  expect(await partition()).toMatchObject({ messages: 10 });
  expect(await report()).toMatchObject({ pending: 10, kafkaMember: `${member.memberId} at 10.0.0.1` });
  await run(
    session.log.read({
      positions: [{ ...ORDERS, sequence: 1, maxBytes: 1000 }],
      maxBytes: 1000,
      minBytes: 1,
      waitMs: 0,
    }),
  );
  await commit(member, offsetAt(5));
  await cluster.world.run(2000);
  expect(await partition()).toMatchObject({ firstSequence: 5, messages: 6 });
});

test("a consumer that starts at the end releases none of the backlog, even if somebody else has read it", async () => {
  const { cluster, session, run, commit, partition } = await start({ retention: { untilAcked: true } });
  await run(session.messages.removeGroup("orders", GROUP.group));
  await run(session.messages.browse(ORDERS, { from: { sequence: 1 }, limit: 5 }));
  const permissions = { read: ["orders"], write: [] };
  await run(session.users.put({ name: "other", type: "application", permissions }, "secret"));
  const read = { positions: [{ ...ORDERS, sequence: 1, maxBytes: 1000 }], maxBytes: 1000, minBytes: 1, waitMs: 0 };
  await run(session.log.read({ ...read, clientId: "kafka-ui" }));
  await run((await cluster.login(1, "other", "secret")).log.read(read));
  await commit(await run(becomeMember(session, ID)), offsetAt(11));
  await cluster.world.run(2000);
  expect(await partition()).toMatchObject({ messages: 10 });
});

test.each([
  ["read only its start", 1, []],
  ["read all of it", 1000, [11]],
])(
  "a consumer that starts at the end keeps the backlog, if another with its client id has %s",
  async (_, maxBytes, own) => {
    const { cluster, session, run, commit, partition } = await start({ retention: { untilAcked: true } });
    await run(session.messages.removeGroup("orders", GROUP.group));
    const readFrom = ({ log }, sequence) =>
      run(log.read({ positions: [{ ...ORDERS, sequence, maxBytes }], maxBytes, minBytes: 1, waitMs: 0 }));
    const member = await run(becomeMember(session, ID));
    for (const sequence of own) await readFrom(session, sequence);
    await readFrom(await cluster.login(1), 1);
    await commit(member, offsetAt(11));
    await cluster.world.run(2000);
    expect(await partition()).toMatchObject({ messages: 10 });
  },
);

test("a member is among its station's clients until it leaves or its session ends", async () => {
  const { cluster, session, run } = await start();
  const consumers = async () =>
    (await run(session.stations.clients("orders"))).filter(({ role }) => role === "consumer");
  for (const stop of [(member) => run(session.kafkaGroups.leave(ID, [member])), () => cluster.world.run(10_000)]) {
    const member = await run(becomeMember(session, ID));
    await cluster.world.run(500);
    await run(session.kafkaGroups.heartbeat(ID, member));
    expect(await consumers()).toMatchObject([{ name: "client", user: "root", group: NAME }]);
    await stop(member);
    expect(await consumers()).toEqual([]);
  }
});

test("purges of what every group has consumed share one audit record, and any other has its own", async () => {
  const { session, run, commit } = await start();
  await run(session.messages.removeGroup("orders", GROUP.group));
  await commit(undefined, offsetAt(6));
  for (const before of [2, 4, 6, 7, 8]) await run(session.stations.purge("orders", 1, { before }));
  const details = JSON.stringify(await run(session.audit.list({ before: 0, limit: 10 })));
  expect(details.match(/every group had consumed|before sequence \d+/g).sort()).toEqual([
    "before sequence 7",
    "before sequence 8",
    "every group had consumed",
  ]);
});

test("a consumer that never commits is reported, and leaves nothing behind", async () => {
  const { cluster, session, run, report, sequence } = await start();
  const member = await run(becomeMember(session, ID, { sessionTimeoutMs: 40_000 }));
  await cluster.world.run(1000);
  expect([await report(), await sequence()]).toMatchObject([{ state: "flowing" }, undefined]);
  await cluster.world.run(31_000);
  expect(await report()).toMatchObject({ state: "silent", diagnosis: expect.stringContaining(member.memberId) });
  await cluster.world.run(10_000 + UNUSED_MS);
  expect([await report(), await run(session.kafkaGroups.list())]).toEqual([undefined, []]);
});

test("a member whose client goes away while it joins holds nobody up", async () => {
  const { cluster, session, run } = await start();
  await run(becomeMember(session, ID));
  const connection = new AbortController();
  const joining = session.kafkaGroups.join(ID, JOINING, connection.signal);
  await cluster.world.run(100);
  connection.abort();
  await expect(run(joining)).rejects.toMatchObject({ code: "Unavailable" });
  await cluster.world.run(100);
  expect((await run(session.kafkaGroups.describe(ID))).members).toHaveLength(1);
});

test("an idle consumer's repeated commits add nothing to the log", async () => {
  const { cluster, session, run, commit } = await start();
  const member = await run(becomeMember(session, ID));
  await commit(member, offsetAt(3));
  const lastIndex = () => cluster.broker(0).host.partitions.get(1).replica.log.end.index;
  const before = lastIndex();
  await commit(member, offsetAt(3));
  expect(lastIndex()).toBe(before);
});

test("a group begins an added partition at its first message", async () => {
  const { session, run, commit } = await start();
  await commit(undefined, offsetAt(3));
  await run(session.stations.update("orders", { partitions: 2 }));
  await run(publish(session, { ...ORDERS, partition: 2 }, ["first"]));
  expect(await run(session.kafkaGroups.allOffsets(ID))).toEqual([offsetAt(3), offsetAt(1, 2)]);
});

test("offsets and owners come back from a backup, and an offset at the end moves past the skipped sequences", async () => {
  const { cluster, session, run, user } = await start({}, { backup: BACKUP });
  const [app] = [await user("app"), await user("other")];
  await run(commitAs(app, ID, await run(becomeMember(app, ID)), { ...offsetAt(4, 1, "kept"), leaderEpoch: 9 }));
  await run(commitAs(app, "done", undefined, offsetAt(11)));
  await run(session.backups.backUp());
  const next = await restoreOf(cluster);
  const [again, other] = [await next.cluster.login(1, "app", "app"), await next.cluster.login(1, "other", "other")];
  await next.run(publish(again, ORDERS, ["new"]));
  expect(await next.run(again.kafkaGroups.allOffsets(ID))).toEqual([offsetAt(4, 1, "kept")]);
  expect(await next.run(again.kafkaGroups.allOffsets("done"))).toEqual([offsetAt(SEQUENCE_STEP + 1)]);
  expect(await next.run(again.messages.groupInfo({ ...ORDERS, group: NAME }))).toMatchObject({ pending: 8 });
  await expect(next.run(becomeMember(other, ID))).rejects.toMatchObject({ code: "PermissionDenied" });
  await next.run(commitAs(again, ID, await next.run(becomeMember(again, ID)), offsetAt(SEQUENCE_STEP + 2)));
  expect(await next.run(again.messages.groupInfo({ ...ORDERS, group: NAME }))).toMatchObject({ pending: 0 });
});

test("another user can do nothing with a group until it is shared, even if it may write the station", async () => {
  const { run, user } = await start();
  const [app, other] = [await user("app"), await user("other")];
  await run(commitAs(app, ID, undefined, offsetAt(4)));
  const uses = [
    () => commitAs(other, ID, undefined, offsetAt(9)),
    () => other.kafkaGroups.allOffsets(ID),
    () => becomeMember(other, ID),
  ];
  const changes = [
    () => other.kafkaGroups.remove(ID),
    () => other.messages.resetGroup("orders", NAME, { last: 0 }),
    () => other.messages.removeGroup("orders", NAME),
    () => other.messages.updateGroup("orders", NAME, { sharedWith: ["*"] }),
  ];
  for (const call of [...uses, ...changes])
    await expect(run(call())).rejects.toMatchObject({ code: "PermissionDenied" });
  expect(await run(other.kafkaGroups.list())).toEqual([]);
  await run(app.messages.updateGroup("orders", NAME, { sharedWith: ["oth*"] }));
  for (const call of uses) await run(call());
  for (const call of changes) await expect(run(call())).rejects.toMatchObject({ code: "PermissionDenied" });
});

test("a user that may not read a station can neither commit to it nor hold its messages back", async () => {
  const { cluster, run, user, report } = await start();
  const outsider = await user("outsider", ["other"]);
  const member = await run(becomeMember(outsider, ID));
  await expect(run(commitAs(outsider, ID, member, offsetAt(2)))).rejects.toMatchObject({ code: "PermissionDenied" });
  await cluster.world.run(1000);
  expect(await report()).toBeUndefined();
});

test.each([
  ["declares", ({ messages }) => messages.createGroup("orders", NAME, { ...FROM_THE_START, start: { sequence: 4 } })],
  ["gives offsets", (root) => commitAs(root, ID, undefined, offsetAt(4))],
])("a group that root %s goes to the first reader of its stations", async (_, prepare) => {
  const { session, run, user } = await start();
  const [outsider, app, other] = [await user("outsider", ["other"]), await user("app"), await user("other")];
  await run(prepare(session));
  await expect(run(becomeMember(outsider, ID))).rejects.toMatchObject({ code: "PermissionDenied" });
  await run(becomeMember(app, ID));
  expect(await run(app.kafkaGroups.allOffsets(ID))).toEqual([offsetAt(4)]);
  await expect(run(becomeMember(other, ID))).rejects.toMatchObject({ code: "PermissionDenied" });
});

test("a team's ConsumerGroup cannot reach another's group through the operator", async () => {
  const { cluster, session, run, user } = await start();
  for (const team of ["shop", "bank"]) {
    await run(session.teams.put(team, { identity: team, quotas: {}, adoptExisting: false }));
    await run(session.stations.ensure(`${team}.orders`, {}));
  }
  const [bank, shop] = [await user("bank.app", ["bank.*"]), await user("shop.app", ["shop.*"])];
  const { messages } = await run(cluster.broker(1).login("root", ROOT_PASSWORD, "", OPERATOR));
  const declare = (station, name) => run(messages.createGroup(station, name, FROM_THE_START));
  const share = (station, name) => run(messages.updateGroup(station, name, { sharedWith: ["shop.*"] }));
  await run(commitAs(bank, ID, undefined, { ...offsetAt(1), station: "bank.orders" }));
  await run(becomeMember(session, "connect", { protocolType: "connect", stations: [] }));
  await run(commitAs(session, "both", undefined, offsetAt(1), { ...offsetAt(1), station: "shop.orders" }));
  const denied = { code: "PermissionDenied" };
  await expect(declare("shop.orders", NAME)).rejects.toMatchObject(denied);
  await expect(declare("shop.orders", "kafka:connect")).rejects.toMatchObject(denied);
  await expect(share("shop.orders", "kafka:both")).rejects.toMatchObject(denied);
  await declare("shop.orders", "kafka:own");
  await share("shop.orders", "kafka:own");
  expect(await run(messages.groupInfo({ station: "shop.orders", partition: 1, group: "kafka:own" }))).toMatchObject({
    sharedWith: ["shop.*"],
  });
  expect(await run(shop.kafkaGroups.list())).toMatchObject([{ id: "own" }]);
});

test("other protocols cannot consume as a Kafka group, and a group of the same id is another", async () => {
  const { session, run } = await start();
  await run(commitAs(session, GROUP.group, undefined, offsetAt(11)));
  const group = `kafka:${GROUP.group}`;
  const refusal = { message: expect.stringContaining("is a Kafka group") };
  await expect(run(session.messages.ensureGroup("orders", group, FROM_THE_START))).rejects.toMatchObject(refusal);
  await expect(run(drain(session, { ...ORDERS, group }))).rejects.toMatchObject(refusal);
  await expect(run(session.messages.updateGroup("orders", group, { maxDeliveries: 3 }))).rejects.toMatchObject(refusal);
  expect(await run(drain(session, GROUP))).toHaveLength(10);
  expect(await run(session.consumers.list({ station: "orders" }))).toMatchObject([{ name: GROUP.group }]);
});

test("groups count against their user's quota, with or without offsets, and their size is bounded", async () => {
  const { session, run, user } = await start();
  await run(session.stations.ensure("refunds", {}));
  const app = await user("app", ["*"], { quotas: { groups: 1 } });
  await run(commitAs(app, ID, undefined, offsetAt(1)));
  const exceeded = { code: "QuotaExceeded" };
  await expect(run(commitAs(app, ID, undefined, { ...offsetAt(1), station: "refunds" }))).rejects.toMatchObject(
    exceeded,
  );
  await expect(run(becomeMember(app, "workers", { protocolType: "connect", stations: [] }))).rejects.toMatchObject(
    exceeded,
  );
  const protocols = [{ name: "range", metadata: "x".repeat(2 * 1024 * 1024) }];
  await expect(run(becomeMember(app, ID, { protocols }))).rejects.toMatchObject({ code: "LimitExceeded" });
});
