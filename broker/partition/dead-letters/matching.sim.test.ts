import { expect, test } from "vitest";
import { drain, FROM_THE_START, publish, unpack } from "../../simulation/client.ts";
import { GROUP, numbered, ORDERS, startScenario } from "../../simulation/scenario.ts";

const COUNT = 2500;

/** "workers" fail every message, the odd ones by a timeout. A second later "mailer" fails the first ten. */
async function failed() {
  const scenario = await startScenario();
  const { cluster, run, session } = scenario;
  await run(session.messages.ensureGroup("orders", "mailer", FROM_THE_START));
  await run(publish(session, ORDERS, numbered(COUNT)));
  for (const [group, count, reasonOf] of [
    ["workers", COUNT, (sequence) => (sequence % 2 ? "Timeout" : "Bad total")],
    ["mailer", 10, () => "SMTP"],
  ]) {
    const target = { ...GROUP, group };
    for (let left = count; left > 0;) {
      const pulled = await run(session.messages.pull(target, { maxMessages: left, waitMs: 1000 }));
      const ackWriter = await run(session.messages.ackWriter(target, pulled.groupToken));
      for (const { sequence } of unpack(pulled)) ackWriter.terminate(sequence, reasonOf(sequence));
      await run(ackWriter.confirmed());
      left -= pulled.count;
    }
    await cluster.world.run(1000);
  }
  return { ...scenario, query: (request) => run(session.deadLetters.query("orders", request)) };
}

test("they are counted and filtered, and each order pages through all of them once", async () => {
  const { query } = await failed();
  expect(await query({ limit: 0 })).toMatchObject({
    count: COUNT,
    reasons: [
      { name: "Bad total", count: 1250 },
      { name: "Timeout", count: 1250 },
      { name: "SMTP", count: 10 },
    ],
    groups: [
      { name: "workers", count: COUNT },
      { name: "mailer", count: 10 },
    ],
  });
  const { asOfMs, count } = await query({ filter: { reason: "timeOUT" } });
  expect(count).toBe(1250);
  expect((await query({ filter: { reason: "timeout", group: "mailer" } })).count).toBe(0);
  expect((await query({ filter: { fromMs: asOfMs - 1500 } })).groups).toEqual([{ name: "mailer", count: 10 }]);
  for (const [order, first] of Object.entries({ oldest: 1, newest: COUNT, reason: 2, group: 1 })) {
    const sequences = [];
    for (let cursor; cursor !== "";) {
      const page = await query({ filter: { group: "workers" }, order, cursor, limit: 700 });
      sequences.push(...page.deadLetters.map(({ sequence }) => sequence));
      cursor = page.cursor;
    }
    expect([order, sequences[0], sequences.length, new Set(sequences).size]).toEqual([order, first, COUNT, COUNT]);
  }
});

test("an empty list of ids matches nothing", async () => {
  const { run, session, query } = await failed();
  const { count } = await query({});
  expect(await query({ filter: { ids: [] } })).toMatchObject({ count: 0 });
  expect(await run(session.deadLetters.dropMatching("orders", { ids: [] }))).toBe(0);
  expect(await run(session.deadLetters.resendMatching("orders", { ids: [] }))).toBe(0);
  expect(await query({})).toMatchObject({ count, droppable: count });
});

test("a drop or a resend reaches only the groups whose failures match", async () => {
  const { run, session, query } = await failed();
  expect(await run(session.deadLetters.dropMatching("orders", { reason: "timeout" }))).toBe(1250);
  expect(await query({})).toMatchObject({ count: 1255, groups: [{ count: 1250 }, { name: "mailer", count: 10 }] });
  expect(await run(session.deadLetters.resendMatching("orders", { group: "mailer" }))).toBe(10);
  expect(await query({ filter: { group: "mailer" } })).toMatchObject({ count: 10, resendable: 0, droppable: 0 });
  expect(await run(session.deadLetters.dropMatching("orders", { group: "mailer" }))).toBe(0);
  expect(await run(drain(session, GROUP))).toEqual([]);
  expect(await run(drain(session, { ...GROUP, group: "mailer" }))).toHaveLength(COUNT);
  expect(await query({})).toMatchObject({ count: 1250, groups: [{ name: "workers" }] });
});

test("a partition without a leader is named, and not taken to have none", async () => {
  const { cluster, run, session } = await startScenario({ replicas: 1 });
  cluster.kill(0);
  const problems = [expect.stringContaining("Partition 1 is left out")];
  expect(await run(session.deadLetters.query("orders", {}))).toMatchObject({ count: 0, problems });
});
