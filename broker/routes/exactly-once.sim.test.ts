import { expect, test } from "vitest";
import { partitionOfKey } from "../base/message/partition-key.ts";
import { BACKUP } from "../simulation/backup-scenario.ts";
import { ROOT_PASSWORD } from "../simulation/cluster.ts";
import { FaultInjector } from "../simulation/faults.ts";
import { put } from "../simulation/keyed-client.ts";
import { FUNCTION, startRouting } from "../simulation/route-scenario.ts";
import { seedsToRun } from "../simulation/seeds.ts";

const byNumber = (a, b) => a - b;
const FAULTS = [
  "kill",
  "killLeader",
  "freezeLeader",
  "isolate",
  "cutLink",
  "lossyNetwork",
  "slowDisk",
  "cutPower",
  "cutAllPower",
];

test.each(seedsToRun(2))(
  "each message is written once and in order, whatever a function answers the second time, with SEED=%i",
  async (seed) => {
    const { cluster, run, at, make, all, route, send, serve, status, deadLetters } = await startRouting(
      { partitions: 2 },
      { seed, segmentBytes: 16 * 1024, backup: BACKUP },
    );
    const { world } = cluster;
    const { random } = world;
    await make("left", { partitions: 2 });
    await make("right");
    const decide = ({ id, payload }) => {
      return random.chance(0.03) ? { id, error: "No." } : { id, station: random.pick(["left", "right"]), payload };
    };
    serve(
      (messages) => (random.chance(0.05) ? 503 : messages.map(decide)),
      () => random.between(1, 20),
    );
    const settings = { batchSize: 5, backoffMs: [50], maxDeliveries: 0 };
    await route({ to: ["left", "right"] }, { function: { ...FUNCTION, settings } });
    await route({ filter: "payload % 2 == 0" }, {}, "even");

    // Faults may keep every later publish from succeeding.
    await send(Array.from({ length: 60 }, (_, place) => [`key-1-${place % 3}`, String(1000 + place)]));
    const faults = new FaultInjector(cluster, FAULTS);
    faults.begin();
    for (let round = 0, next = 0; round < 100; round++) {
      const partition = 1 + (round % 2);
      const messages = Array.from({ length: 6 }, (_, place) => [`key-${partition}-${place % 3}`, String(next++)]);
      const session = random.pick(cluster.machines).broker?.login("root", ROOT_PASSWORD);
      void session?.then((one) => put(one, { station: "in", partition }, messages)).catch(() => undefined);
      await world.run(100);
    }
    faults.heal();
    await cluster.startAll();
    await world.run(60_000);
    at.session = await cluster.login(0);

    const sources = [await all("in", 1), await all("in", 2)];
    const written = [await all("left", 1), await all("left", 2), await all("right")];
    const failed = await deadLetters();
    expect(await status()).toMatchObject({ state: "active", waiting: 0 });
    expect(sources.flat().length).toBeGreaterThan(50);
    const textsOf = (messages) => messages.map(({ text }) => text);
    const failedTexts = failed.map(
      ({ partition, sequence }) => sources[partition - 1].find((one) => one.sequence === sequence).text,
    );
    expect([...textsOf(written.flat()), ...failedTexts].sort(byNumber)).toEqual(textsOf(sources.flat()).sort(byNumber));
    for (const partition of [1, 2])
      expect(written[partition - 1].every(({ key }) => partitionOfKey(key, 2, undefined) === partition)).toBe(true);
    const even = await all("out");
    for (const source of sources) {
      const own = new Set(textsOf(source));
      for (const key of new Set(source.map((one) => one.key))) {
        for (const destination of written) {
          const got = textsOf(destination.filter((one) => one.key === key));
          expect(got).toEqual([...own].filter((text) => got.includes(text)));
        }
      }
      expect(textsOf(even).filter((text) => own.has(text))).toEqual([...own].filter((text) => text % 2 === 0));
    }

    serve((messages) => messages.map(({ id }) => ({ id, station: "right" })));
    await run(at.session.deadLetters.resend("in", "all"));
    await world.run(5000);
    expect(textsOf((await all("right")).slice(written[2].length)).sort(byNumber)).toEqual(failedTexts.sort(byNumber));
    // They are kept until the backup holds their destination.
    await world.run(20_000);
    expect(await deadLetters()).toEqual([]);
  },
);

test("wherever a power cut falls in a step, a message that is decided again goes to one station only", async () => {
  const { cluster, at, make, all, route, serve } = await startRouting();
  await make("other");
  const calls = new Map();
  serve((messages) =>
    messages.map(({ id }) => ({
      id,
      station: calls.set(id, (calls.get(id) ?? 0) + 1).get(id) === 1 ? "out" : "other",
    })),
  );
  await route({ to: ["out", "other"] }, { function: FUNCTION });
  for (let delayMs = 0; delayMs < 40; delayMs++) {
    void put(at.session, { station: "in", partition: 1 }, [[undefined, String(delayMs)]]).catch(() => undefined);
    await cluster.world.run(delayMs);
    for (const id of [0, 1, 2]) cluster.cutPower(id);
    await cluster.startAll();
    await cluster.world.run(1000);
    at.session = await cluster.login(1);
  }
  const [sent, first, second] = [await all("in"), await all("out"), await all("other")];
  expect([...first, ...second].map(({ text }) => text).sort(byNumber)).toEqual(
    sent.map(({ text }) => text).sort(byNumber),
  );
  expect(Math.min(first.length, second.length)).toBeGreaterThan(0);
});
