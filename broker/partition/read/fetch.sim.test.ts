// Reading without a group.

import { expect, onTestFinished, test, vi } from "vitest";
import { BrokerError } from "../../base/errors.ts";
import { publish, unpack } from "../../simulation/client.ts";
import { numbered, ORDERS, startScenario, texts } from "../../simulation/scenario.ts";
import { MESSAGES, tiered } from "../../simulation/tier-scenario.ts";
import { PartitionLeader } from "../leader.ts";

const FIRST = { sequence: 1 };
const fetch = (session, from, more = {}, signal?) =>
  session.messages.fetch(ORDERS, { from, maxMessages: 1000, ...more }, signal);
const textsOf = (fetched) => texts(unpack(fetched));

/** Every page, from the first message to the last. */
async function pagesOf(session, more) {
  const pages = [await fetch(session, FIRST, more)];
  while (pages.at(-1).next <= pages.at(-1).lastSequence)
    pages.push(await fetch(session, { sequence: pages.at(-1).next }, more));
  return pages;
}

test("an answer keeps within its bytes and count, but for its first message, and nothing is written", async () => {
  const { cluster, run, session } = await startScenario();
  const sent = [...numbered(100, 990), "large".padEnd(80_000), "last"];
  await run(publish(session, ORDERS, sent));
  await cluster.startAll();
  const before = session.cluster.stateHashes();
  const pages = await run(pagesOf(session, { maxBytes: 40_000 }));
  expect(pages.map(({ count }) => count)).toEqual([40, 40, 20, 1, 1]);
  expect(pages.flatMap(textsOf)).toEqual(sent);
  expect((await run(pagesOf(session, { maxMessages: 50 }))).map(({ count }) => count)).toEqual([50, 50, 2]);
  await cluster.world.run(1000);
  expect(session.cluster.stateHashes()).toEqual(before);
  expect(cluster.broker(1).platform.memory.output.heldBytes).toBe(0);
});

test("it reads on from the bucket to the disk, and gets one message from either", async () => {
  const { run, session, send, info } = await tiered();
  await send(["new"]);
  expect((await info()).firstLocalSequence).toBeGreaterThan(20);
  expect((await run(pagesOf(session, { maxBytes: 9000 }))).flatMap(textsOf)).toEqual([...MESSAGES, "new"]);
  const get = async (sequence) => String((await run(session.messages.get(ORDERS, sequence))).payload);
  expect([await get(5), await get(31)]).toEqual([MESSAGES[4], "new"]);
});

test("get says whether a message is gone or yet to come", async () => {
  const { run, session } = await startScenario({ retention: { maxMessages: 1 } });
  await run(publish(session, ORDERS, numbered(3)));
  const missing = (text) => ({ code: "MessageNotFound", message: expect.stringContaining(text) });
  await expect(run(session.messages.get(ORDERS, 2))).rejects.toMatchObject(missing("no longer kept"));
  await expect(run(session.messages.get(ORDERS, 4))).rejects.toMatchObject(missing("last sequence is 3"));
});

test("a wait ends with the first message, or empty when its time is up", async () => {
  const { cluster, run, session } = await startScenario();
  const { world } = cluster;
  const beganMs = world.nowMs;
  expect(await run(fetch(session, FIRST, { waitMs: 12_000 }))).toMatchObject({ count: 0, next: 1, lastSequence: 0 });
  expect(Math.round((world.nowMs - beganMs) / 1000)).toBe(12);
  const waiting = fetch(session, FIRST, { waitMs: 60_000 });
  await world.run(1000);
  const sentMs = world.nowMs;
  await run(publish(session, ORDERS, ["a"]));
  expect(textsOf(await run(waiting))).toEqual(["a"]);
  expect(world.nowMs - sentMs).toBeLessThan(200);
});

test("a wait for a later time passes over what is stored before it", async () => {
  const { cluster, run, session } = await startScenario();
  await run(publish(session, ORDERS, ["now"]));
  const { timeMs } = await run(session.messages.get(ORDERS, 1));
  const waiting = fetch(session, { timeMs: timeMs + 3000 }, { waitMs: 60_000 });
  for (const text of ["early", "late"]) {
    await cluster.world.run(2000);
    await run(publish(session, ORDERS, [text]));
  }
  expect(textsOf(await run(waiting))).toEqual(["late"]);
});

test("a wait at the end outlasts its leader, and misses nothing that the next one stores", async () => {
  const { cluster, run, session } = await startScenario();
  await run(publish(session, ORDERS, ["old"]));
  const waiting = fetch(session, { last: 0 }, { waitMs: 60_000 });
  await cluster.world.run(500);
  cluster.kill(0);
  await run(publish(await cluster.login(2), ORDERS, ["new"]));
  expect(textsOf(await run(waiting))).toEqual(["new"]);
});

test("without a majority, a leader fails rather than answer with what it has", async () => {
  const { cluster, run } = await startScenario();
  const atLeader = await cluster.login(0);
  await run(publish(atLeader, ORDERS, ["a"]));
  cluster.kill(1);
  cluster.kill(2);
  await expect(run(fetch(atLeader, FIRST))).rejects.toMatchObject({ code: "Unavailable" });
});

test("a wait ends at once when it is cancelled, and with an error when the right or the station goes", async () => {
  const { cluster, run, session } = await startScenario();
  const outcomeOf = (who, signal?) => fetch(who, FIRST, { waitMs: 600_000 }, signal).catch((error) => error);
  const user = { name: "app", type: "application", permissions: { read: ["orders"], write: [] } };
  await run(session.users.put(user, "a long password"));
  const stop = new AbortController();
  const [cancelled, denied, removed] = [
    outcomeOf(session, stop.signal),
    outcomeOf(await cluster.login(2, "app", "a long password")),
    outcomeOf(session),
  ];
  await cluster.world.run(500);
  stop.abort();
  expect((await cancelled).message).toContain("cancelled");
  await run(session.users.put({ ...user, permissions: { read: [], write: [] } }, undefined));
  expect((await run(denied)).code).toBe("PermissionDenied");
  await run(session.stations.remove("orders"));
  expect((await run(removed)).code).toBe("StationNotFound");
});

test("a leader of format 1, which knows only browsing, serves it too", async () => {
  const { cluster, run, session } = await startScenario();
  // oxlint-disable-next-line typescript/unbound-method
  const { serve } = PartitionLeader.prototype;
  const older = vi.spyOn(PartitionLeader.prototype, "serve").mockImplementation(async function (request, signal) {
    if (request.value.method === "fetch") throw new BrokerError("Unsupported", "It does not know this request.");
    return serve.call(this, request, signal);
  });
  onTestFinished(() => older.mockRestore());
  const waiting = fetch(session, { last: 0 }, { waitMs: 60_000, maxMessages: 1 });
  await cluster.world.run(500);
  const sent = numbered(10, 990);
  await run(publish(session, ORDERS, sent));
  expect(textsOf(await run(waiting))).toEqual([sent[0]]);
  const pages = await run(pagesOf(session, { maxBytes: 4000 }));
  expect([pages.map(({ count }) => count), pages.flatMap(textsOf)]).toEqual([[4, 4, 2], sent]);
});
