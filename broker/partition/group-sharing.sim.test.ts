import { expect, test, vi } from "vitest";
import { drain, FROM_THE_START, publish } from "../simulation/client.ts";
import { ORDERS, startScenario, texts } from "../simulation/scenario.ts";

const BILLING = { ...ORDERS, group: "billing" };
const SECOND = { ...BILLING, partition: 2 };
const DENIED = { code: "PermissionDenied", message: expect.stringContaining("railhead group edit orders billing") };
const ONE = { maxMessages: 1, waitMs: 0 };

async function withReaders() {
  const scenario = await startScenario({ partitions: 2, retention: { untilAcked: true } });
  const { cluster, run, session } = scenario;
  const readers = [];
  for (const name of ["ann", "bob"]) {
    await run(session.users.put({ name, type: "application", permissions: { read: ["orders"], write: [] } }, "secret"));
    readers.push(await run(cluster.machines[1].broker.login(name, "secret")));
  }
  for (const partition of [1, 2]) await run(publish(session, { ...ORDERS, partition }, ["a", "b"]));
  const join = (reader, more = {}) =>
    run(reader.messages.ensureGroup("orders", "billing", { ...FROM_THE_START, ...more }));
  return { ...scenario, ann: readers[0], bob: readers[1], join };
}

test("another reader can neither join a group, pull from it nor settle its messages, until it is shared", async () => {
  const { run, ann, bob, join } = await withReaders();
  await join(ann);
  const { groupToken } = await run(ann.messages.pull(BILLING, ONE));
  await expect(join(bob)).rejects.toMatchObject(DENIED);
  await expect(join(bob, { fromSdk: true })).rejects.toMatchObject(DENIED);
  await expect(run(bob.messages.pull(SECOND, ONE))).rejects.toMatchObject(DENIED);
  await expect(run(bob.messages.deadLetter(BILLING, 1, "no"))).rejects.toMatchObject(DENIED);
  const ackWriter = await run(bob.messages.ackWriter(BILLING, groupToken));
  ackWriter.ackThrough(2);
  await expect(run(ackWriter.confirmed())).rejects.toMatchObject(DENIED);
  expect(await run(ann.messages.groupInfo(BILLING))).toMatchObject({ ackFloor: 0, sharedWith: [] });
  const share = (by, sharedWith) => run(by.messages.updateGroup("orders", "billing", { sharedWith }));
  await expect(share(bob, ["bob"])).rejects.toMatchObject({ code: "PermissionDenied" });

  await share(ann, ["B*"]);
  await join(bob);
  await join(ann);
  expect(texts(await run(drain(bob, SECOND)))).toEqual(["a", "b"]);
  await share(ann, []);
  await expect(run(bob.messages.pull(BILLING, ONE))).rejects.toMatchObject(DENIED);
});

test("a declared group goes to one reader in every partition, whichever it comes to first", async () => {
  const { run, session, ann, bob, join } = await withReaders();
  await run(session.messages.createGroup("orders", "billing", FROM_THE_START));
  expect(texts(await run(drain(ann, SECOND)))).toEqual(["a", "b"]);
  await expect(run(bob.messages.pull(BILLING, ONE))).rejects.toMatchObject(DENIED);
  await join(ann, { fromSdk: true });
  await expect(join(bob)).rejects.toMatchObject(DENIED);
  expect(texts(await run(drain(ann, BILLING)))).toEqual(["a", "b"]);
});

test("a declared group that its owner consumes from goes to no reader", async () => {
  const { run, session, bob, join } = await withReaders();
  await run(session.messages.createGroup("orders", "billing", FROM_THE_START));
  await run(session.messages.pull(BILLING, ONE));
  await expect(join(bob)).rejects.toMatchObject(DENIED);
  await expect(run(bob.messages.pull(SECOND, ONE))).rejects.toMatchObject(DENIED);
});

test("a group from before the upgrade stays every reader's, until its owner says otherwise", async () => {
  const { cluster, run, ann, bob, join } = await withReaders();
  const gate = vi.spyOn(cluster.machines[1].broker.catalog, "hasNewestFormat").mockResolvedValue(false);
  await join(ann);
  gate.mockRestore();
  await join(ann);
  await join(bob);
  expect(texts(await run(drain(bob, BILLING)))).toEqual(["a", "b"]);
  await run(ann.messages.updateGroup("orders", "billing", { sharedWith: [] }));
  await expect(join(bob)).rejects.toMatchObject(DENIED);
});

test("joins that come while a group's sharing is taken back do not restore it", async () => {
  const { cluster, run, session, ann, bob, join } = await withReaders();
  await join(ann, { sharedWith: ["bob"] });
  const calls = [session.messages.updateGroup("orders", "billing", { sharedWith: [] })];
  for (let count = 0; count < 50; count++) {
    calls.push(ann.messages.ensureGroup("orders", "billing", FROM_THE_START));
    await cluster.world.run(1);
  }
  await run(Promise.all(calls));
  for (const group of [BILLING, SECOND]) await expect(run(bob.messages.pull(group, ONE))).rejects.toMatchObject(DENIED);
});
