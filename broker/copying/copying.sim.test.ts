import { describe, expect, test } from "vitest";
import { NO_COPYING } from "../base/copy-settings.ts";
import { BACKUP, restoreOf } from "../simulation/backup-scenario.ts";
import { drain, FROM_THE_START } from "../simulation/client.ts";
import { SimulatedCluster } from "../simulation/cluster.ts";
import { browseAll, put } from "../simulation/keyed-client.ts";
import { numbered, texts } from "../simulation/scenario.ts";
import { seedsToRun } from "../simulation/seeds.ts";

const from = (station: string, more = {}) => ({
  station,
  partition: 0,
  alias: station,
  filter: "",
  transforms: [],
  startSequence: 0,
  startTimeMs: 0,
  ...more,
});
const mirror = (...given) => ({ copying: { ...NO_COPYING, mirror: from(...given) } });
const sources = (...list) => ({ copying: { ...NO_COPYING, sources: list } });
const republish = (pattern: string, to: string) => ({
  copying: { ...NO_COPYING, republish: { from: pattern, to, headersOnly: false, alias: "A" } },
});
const first = (station: string) => ({ station, partition: 1 });

/** It has the station "a", which takes "a.>". */
async function start(options = {}, settings = {}) {
  const cluster = await SimulatedCluster.started({ seed: 1, ...options });
  const run = (work) => cluster.world.finish(work);
  const at = { session: await cluster.login(1) };
  const make = (name: string, request = {}, session = at.session) => run(session.stations.ensure(name, request));
  const update = (name: string, request, session = at.session) => run(session.stations.update(name, request));
  /** Each text, such as "x1", begins with the last token of its subject. */
  const send = (values: string[], station = "a", partition = 1) =>
    run(
      put(
        at.session,
        { station, partition },
        values.map((text) => [undefined, text, { subject: `${station}.${text[0]}` }]),
      ),
    );
  const all = (station: string) => run(browseAll(at.session, first(station)));
  /** What the station holds once there has been ample time to copy. */
  const copied = async (station: string) => {
    await cluster.world.run(3000);
    return texts(await all(station));
  };
  const status = async (station: string) => (await run(at.session.messages.contents(first(station), {}))).sources;
  const grant = (read: string[], write: string[]) =>
    run(at.session.users.put({ name: "app", type: "application", permissions: { read, write } }, "app"));
  await make("a", { subjects: ["a.>"], ...settings });
  await cluster.startAll();
  return { cluster, run, at, make, update, send, all, copied, status, grant };
}

describe("exactly once", () => {
  test.each(seedsToRun(3))("through crashes, power cuts and isolation, with SEED=%i", async (seed) => {
    const { cluster, at, make, all } = await start({ seed, segmentBytes: 16 * 1024 });
    const { world } = cluster;
    await make("b", { subjects: ["b.>"] });
    await make("whole", mirror("a"));
    await make("some", mirror("a", { filter: "a.x" }));
    await make("both", sources(from("a"), from("b")));
    for (let round = 0; round < 12; round++) {
      const victim = Math.floor(3 * world.random.fraction());
      at.session = await cluster.login((victim + 1) % 3);
      for (const station of ["a", "b"]) {
        const messages = numbered(round % 4 === 1 ? 400 : 30).map((number) => {
          const subject = `${station}.${Number(number) < 20 && Number(number) % 3 === 0 ? "x" : "y"}`;
          return [undefined, `${subject} ${round} ${number}`, { subject }];
        });
        void put(at.session, first(station), messages).catch(() => undefined);
      }
      await world.run(60 * world.random.fraction());
      if (round % 6 === 5) for (const id of [0, 1, 2]) cluster.cutPower(id);
      else if (round % 2 === 0) cluster.kill(victim);
      else cluster.network.isolate(victim);
      await world.run(2500);
      cluster.network.heal();
      await cluster.startAll();
    }
    await world.run(10_000);
    at.session = await cluster.login(0);
    const [a, b, both] = [await all("a"), await all("b"), texts(await all("both"))];
    expect(Math.min(a.length, b.length)).toBeGreaterThan(500);
    expect(await all("whole")).toEqual(a);
    expect(await all("some")).toEqual(a.filter(({ text }) => text.startsWith("a.x")));
    expect(both.filter((text) => text.startsWith("a"))).toEqual(texts(a));
    expect(both.filter((text) => text.startsWith("b"))).toEqual(texts(b));
  });

  test("an origin that is restored from its archive is copied from where it was, in each partition", async () => {
    const { cluster, run, at, make, send, copied } = await start(
      {},
      { partitions: 2, tiering: { enabled: true, uploadAfterMs: 10_000 } },
    );
    await make("copy", sources(from("a")));
    const expected = [];
    for (const round of [1, 2]) {
      for (const partition of [1, 2]) await send([`x${round}${partition}`], "a", partition);
      await cluster.world.run(30_000);
      // It is copied, and not yet in the bucket, so the restored origin gives its sequence to another message.
      await send([`y${round}`], "a", 2);
      await cluster.world.run(500);
      const { placements } = await run(at.session.stations.get("a"));
      const archive = `a/${cluster.broker(0).replicator.clusterId}-${placements[0].id}`;
      await run(at.session.stations.remove("a"));
      const restored = await run(at.session.archives.restore("a", { from: archive }));
      expect(restored.archive.partitions[1].lastSequence).toBe(2 * round - 1);
      await send([`z${round}`], "a", 2);
      expected.push(`x${round}1`, `x${round}2`, `y${round}`, `z${round}`);
      expect((await copied("copy")).sort()).toEqual(expected.sort());
    }
  });

  test("a full station holds its source up, writes nothing meanwhile, and loses nothing", async () => {
    const { cluster, make, update, send, copied, status } = await start();
    await send(["x1", "x2", "x3", "x4"]);
    const { station } = await make("copy", { ...sources(from("a")), discard: "new", retention: { maxMessages: 2 } });
    expect(await copied("copy")).toEqual(["x1", "x2"]);
    expect(await status("copy")).toMatchObject([{ lag: 2, sequence: 2, problem: { code: "StationFull" } }]);
    const { replica } = cluster.broker(0).host.partitions.get(station.placements[0].id);
    await cluster.world.run(10_000);
    const { appliedIndex } = replica;
    await cluster.world.run(10_000);
    expect(replica.appliedIndex).toBe(appliedIndex);
    await update("copy", { retention: {} });
    expect(await copied("copy")).toEqual(["x1", "x2", "x3", "x4"]);
    expect(await status("copy")).toEqual([{ lag: 0, sequence: 4, silentMs: expect.any(Number) }]);
  });

  test("after a restore of the cluster, with what had yet to be copied", async () => {
    const { cluster, run, at, make, send, copied } = await start({ hasBucket: true, backup: BACKUP });
    const small = { discard: "new", retention: { maxMessages: 1 } };
    await make("one", { ...mirror("a"), ...small });
    await make("two", { ...sources(from("a")), ...small });
    await send(["x1", "x2"]);
    expect([await copied("one"), await copied("two")]).toEqual([["x1"], ["x1"]]);
    await run(at.session.backups.backUp());
    const next = await restoreOf(cluster);
    await next.run(put(next.session, first("a"), [[undefined, "x3"]]));
    for (const name of ["one", "two"]) await next.run(next.session.stations.update(name, { retention: {} }));
    await next.cluster.world.run(5000);
    const [a, one, two] = await next.run(
      Promise.all(["a", "one", "two"].map((name) => browseAll(next.session, first(name)))),
    );
    expect(one).toEqual(a);
    expect(texts(two)).toEqual(["x1", "x2", "x3"]);
  });

  test("a source follows an origin that comes later, grows, is removed from it, and is made again", async () => {
    const { run, at, make, update, send, copied, status } = await start();
    await make("copy", sources(from("b")));
    expect(await status("copy")).toMatchObject([{ problem: { code: "StationNotFound" } }]);
    await make("b");
    await send(["x1"], "b");
    expect(await copied("copy")).toEqual(["x1"]);
    await update("copy", sources());
    await update("b", { partitions: 2 });
    await send(["x2"], "b", 2);
    expect(await copied("copy")).toEqual(["x1"]);
    await update("copy", sources(from("b")));
    expect(await copied("copy")).toEqual(["x1", "x2"]);
    await run(at.session.stations.remove("b"));
    await make("b");
    await send(["x3"], "b");
    expect(await copied("copy")).toEqual(["x1", "x2", "x3"]);
  });
});

describe("a mirror", () => {
  test("keeps gaps of any length, which its groups and its size pass over", async () => {
    const { run, at, make, send, all, copied } = await start({}, { stream: { firstSequence: 5e9 } });
    await make("copy", mirror("a", { filter: "a.x" }));
    await run(at.session.messages.ensureGroup("copy", "workers", FROM_THE_START));
    const kept = ["x1", "x2", "x3"].map((text) => text.padEnd(1000));
    await send([kept[0], "y", kept[1], ...Array(1000).fill("y"), kept[2]]);
    expect(await copied("copy")).toEqual(kept);
    expect((await all("copy")).map(({ sequence }) => sequence - 5e9)).toEqual([0, 2, 1003]);
    expect(texts(await run(drain(at.session, { ...first("copy"), group: "workers" })))).toEqual(kept);
    const { messageBytes } = await run(at.session.stations.partition(first("copy")));
    expect(Math.round(messageBytes / 1000)).toBe(3);
    expect(await send(["x4"], "copy")).toMatchObject([{ error: { message: expect.stringContaining("is a mirror") } }]);
  });

  test("keeps its gaps in the bucket", async () => {
    const { cluster, run, at, make, send, all } = await start({ hasBucket: true, segmentBytes: 8000 });
    await make("copy", {
      ...mirror("a", { filter: "a.x" }),
      retention: { maxAgeMs: 1000 },
      tiering: { enabled: true },
    });
    for (const gap of [300, 2, 300, 0, 1000]) {
      await send([...Array(gap).fill("y"), "x".padEnd(5000)]);
      await cluster.world.run(gap === 2 ? 30_000 : 500);
    }
    await cluster.world.run(30_000);
    expect((await run(at.session.stations.partition(first("copy")))).tiering).toMatchObject({
      uploadedSequence: 1607,
      problem: "",
    });
    expect((await all("copy")).map(({ sequence }) => sequence)).toEqual([301, 304, 605, 606, 1607]);
  });

  test("says so while an origin that was made again is behind it", async () => {
    const { cluster, run, at, make, send, copied, status } = await start();
    await make("copy", mirror("a"));
    await send(["x1", "x2"]);
    await copied("copy");
    await run(at.session.stations.remove("a"));
    await make("a");
    await send(["y1"]);
    await cluster.world.run(6000);
    expect((await status("copy"))[0].problem.message).toContain("has been recreated");
    await send(["y2", "y3"]);
    expect(await copied("copy")).toEqual(["x1", "x2", "y3"]);
    expect((await status("copy"))[0].problem).toBeUndefined();
  });

  test("catches up within a small memory budget, and then lets every Raft group sleep", async () => {
    const { cluster, run, at, make, send } = await start({ memoryBudgetBytes: 8 * 1024 * 1024 });
    for (let round = 0; round < 6; round++) await send(numbered(10, 100_000));
    for (const name of ["one", "two", "three"]) await make(name, mirror("a"));
    const pools = [0, 1, 2].map((id) => cluster.broker(id).platform.memory.input);
    let peakBytes = 0;
    const notePeak = () => ((peakBytes = Math.max(peakBytes, ...pools.map((pool) => pool.heldBytes))), false);
    await cluster.world.runUntil(notePeak, 30_000);
    expect(peakBytes).toBeGreaterThan(1024 * 1024);
    expect(peakBytes).toBeLessThanOrEqual(2 * 1024 * 1024);
    const replicas = [0, 1, 2].flatMap((id) => [...cluster.broker(id).host.partitions.values()]);
    const isBusy = () =>
      replicas.some(({ replica }) => !replica.isQuiescent) || pools.some((pool) => pool.heldBytes > 0);
    expect(await cluster.world.runUntil(isBusy, 30_000)).toBe(false);
    expect((await run(at.session.stations.partition(first("three")))).messages).toBe(60);
  });
});

describe("cycles", () => {
  test("are refused over any kinds of path, unless filters break them", async () => {
    const { make, update } = await start();
    const cycle = { code: "Conflict", message: expect.stringContaining("cycle") };
    await make("b", { subjects: ["b.>"], ...sources(from("a", { filter: "a.>" })) });
    await update("a", sources(from("b", { filter: "b.>" })));
    await expect(update("a", sources(from("b")))).rejects.toMatchObject(cycle);
    const renamed = from("b", { transforms: [{ from: "a.*", to: "a.{{wildcard(1)}}.again" }] });
    await expect(update("a", sources(renamed))).rejects.toMatchObject(cycle);
    await make("c", mirror("b"));
    await expect(
      update("c", { copying: { ...republish(">", "a.>").copying, mirror: from("b") } }),
    ).rejects.toMatchObject(cycle);
    await make("d", { subjects: ["d.>"], ...republish(">", "e.>") });
    await make("e", republish(">", "d.>"));
    await expect(update("e", { subjects: ["e.>"] })).rejects.toMatchObject(cycle);
  });
});

describe("rights", () => {
  const DENIED = { code: "PermissionDenied" };

  test("a source needs the right to read its origin, for as long as it copies", async () => {
    const { cluster, run, at, make, update, send, copied, status, grant } = await start();
    await grant(["copy"], ["copy"]);
    const app = await cluster.login(2, "app", "app");
    await expect(make("copy", mirror("a"), app)).rejects.toMatchObject(DENIED);
    const forged = { copying: { ...sources(from("a")).copying, owner: { name: "root", id: 0 } } };
    await make("copy", {}, app);
    await expect(update("copy", forged, app)).rejects.toMatchObject(DENIED);
    await grant(["copy", "a"], ["copy"]);
    await update("copy", forged, await cluster.login(2, "app", "app"));
    await send(["x1"]);
    expect(await copied("copy")).toEqual(["x1"]);
    await grant(["copy"], ["copy"]);
    await send(["x2"]);
    expect(await copied("copy")).toEqual(["x1"]);
    expect(await status("copy")).toMatchObject([{ lag: 0, problem: DENIED }]);
    await grant(["copy", "a"], ["copy"]);
    expect(await copied("copy")).toEqual(["x1", "x2"]);
    await run(at.session.users.remove("app"));
    await grant(["copy", "a"], ["copy"]);
    await send(["x3"]);
    expect(await copied("copy")).toEqual(["x1", "x2"]);
    await update("copy", sources(from("a")));
    expect(await copied("copy")).toEqual(["x1", "x2", "x3"]);
  });

  test.each([
    ["read", [], ["own", "a", "news.*"]],
    ["write", ["own"], ["own"]],
  ])("republishing ends with the right to %s", async (_right, read, write) => {
    const { cluster, run, at, make, send, copied, grant } = await start();
    const login = () => cluster.login(2, "app", "app");
    await grant(read, write);
    await expect(make("own", republish("own.>", "a.>"), await login())).rejects.toMatchObject(DENIED);
    await grant(["own", "own2"], ["own", "own2", "a", "news.*"]);
    await make("own", republish("own.>", "a.>"), await login());
    await make("own2", republish("own2.>", "news.>"), await login());
    const heard = [];
    const bus = at.session.joinBus({ echo: true });
    bus.subscribe({ subject: "news.>" }, ({ subject }) => heard.push(subject));
    await run(Promise.resolve(bus.announced()));
    await cluster.world.run(1000);
    for (const station of ["own", "own2"]) await send(["x1"], station);
    expect([await copied("a"), heard]).toEqual([["x1"], ["news.x"]]);
    await grant(read.length > 0 ? ["own", "own2"] : [], [...write, "own2"]);
    for (const station of ["own", "own2"]) await send(["y2"], station);
    expect([await copied("a"), heard]).toEqual([["x1"], ["news.x"]]);
  });
});

test("a station republishes while another's waiting messages hold all the memory that they may", async () => {
  const { cluster, make, send, copied } = await start({}, republish("a.>", "b.>"));
  await make("b", { subjects: ["b.>"] });
  for (const { backlog } of [0, 1, 2].map((id) => cluster.broker(id).platform.memory))
    backlog.open().resize(backlog.limitBytes / 2 + 1024);
  await send(["x1"]);
  expect(await copied("b")).toEqual(["x1"]);
});

test("one user cannot take all the sources that a cluster may have", async () => {
  const { cluster, make, grant } = await start();
  await grant(["*"], ["*"]);
  const app = await cluster.login(1, "app", "app");
  const many = sources(...numbered(256).map((number) => from(`o${number}`)));
  for (const name of ["b", "c"]) await make(name, many, app);
  await expect(make("d", mirror("a"), app)).rejects.toMatchObject({ code: "LimitExceeded" });
  await make("d", mirror("a"));
});

test.each([
  ["sourcing stream", sources(from("a"))],
  ["mirror", mirror("a")],
])("a rollup of one subject carries over into a %s, and one of all messages does not", async (_, copying) => {
  const rules = { compaction: { by: "subject", keep: 0 }, stream: { allowRollups: true } };
  const { run, at, make, send, copied } = await start({}, rules);
  const rollUp = (text, rollup) =>
    run(put(at.session, first("a"), [[undefined, text, { subject: `a.${text[0]}`, directives: { rollup } }]]));
  await make("b", { ...rules, ...copying });
  await send(["x1", "y1"]);
  expect(await copied("b")).toEqual(["x1", "y1"]);
  await rollUp("x2", "key");
  expect(await copied("b")).toEqual(["y1", "x2"]);
  await rollUp("z1", "all");
  expect([await copied("a"), await copied("b")]).toEqual([["z1"], ["y1", "x2", "z1"]]);
});
