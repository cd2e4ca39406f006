import { expect, test } from "vitest";
import { publish } from "../../simulation/client.ts";
import { GROUP, numbered, ORDERS, startScenario } from "../../simulation/scenario.ts";

async function start() {
  const scenario = await startScenario();
  const { cluster, run, session } = scenario;
  async function consume(maxMessages, act) {
    const { groupToken } = await run(session.messages.pull(GROUP, { maxMessages, waitMs: 1000 }));
    const writer = await run(session.messages.ackWriter(GROUP, groupToken));
    act(writer);
    await run(writer.confirmed());
    await cluster.world.run(2000);
  }
  const states = (...sequences) =>
    run(Promise.all(sequences.map(async (one) => (await session.messages.journey(ORDERS, one)).groups[0].state)));
  return { ...scenario, consume, states };
}

test("a dropped dead letter is not acknowledged, and a resent one is", async () => {
  const { run, session, consume, states } = await start();
  await run(publish(session, ORDERS, numbered(3)));
  await consume(3, (writer) => (writer.terminate(1, "drop"), writer.terminate(2, "resend"), writer.ack(3)));
  await run(session.deadLetters.dropMatching("orders", { reason: "drop" }));
  await run(session.deadLetters.resendMatching("orders", { reason: "resend" }));
  expect(await states(1, 2, 3)).toEqual(["discarded", "waiting", "acknowledged"]);
  await consume(1, (writer) => writer.ack(2));
  expect(await states(1, 2, 3)).toEqual(["discarded", "acknowledged", "acknowledged"]);
});

test("an expired message is told from one that was acknowledged in time", async () => {
  const { cluster, run, session, consume, states } = await start();
  const headers = { "Railhead-TTL": "20s" };
  await run(publish(session, ORDERS, [{ text: "1", headers }, { text: "2", headers }, "3"]));
  await consume(1, (writer) => writer.ack(1));
  await cluster.world.run(30_000);
  expect(await states(1, 2, 3)).toEqual(["acknowledged", "expired", "waiting"]);
  await consume(1, (writer) => writer.ack(3));
  expect(await states(1, 2, 3)).toEqual(["acknowledged", "expired", "acknowledged"]);
});

test("a message stays skipped or acknowledged when the group's filter changes", async () => {
  const { run, session, consume, states } = await start();
  const filter = (pattern) =>
    run(session.messages.setGroupPolicy("orders", "workers", { headerFilter: [{ name: "Region", pattern }] }));
  await filter("eu");
  await run(
    publish(
      session,
      ORDERS,
      ["us", "eu"].map((Region) => ({ text: Region, headers: { Region } })),
    ),
  );
  await consume(2, (writer) => writer.ack(2));
  await filter("us");
  expect(await states(1, 2)).toEqual(["skipped", "acknowledged"]);
});

test("an outcome that has been forgotten is not reported as an acknowledgement", async () => {
  const { run, session, consume, states } = await start();
  await run(publish(session, ORDERS, numbered(600)));
  await consume(600, (writer) => {
    for (let sequence = 1; sequence < 600; sequence += 2) {
      writer.terminate(sequence, "no");
      writer.ack(sequence + 1);
    }
  });
  await run(session.deadLetters.dropMatching("orders", {}));
  expect(await states(1, 2, 599, 600)).toEqual(["settled", "settled", "discarded", "acknowledged"]);
});
