import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { MemoryBudget } from "../../base/memory/budget.ts";
import { SimulatedDisk } from "../../simulation/platform/disk.ts";
import { SimulatedProcess, World } from "../../simulation/platform/world.ts";
import { bodyOf, encodeEntry, EntryKind, Journal, Layout, SegmentLog } from "../index.ts";
import { FRAMES_START, JOURNAL_PATHS } from "./header.ts";

const [FIRST, SECOND] = JOURNAL_PATHS;
const LOST = /were lost with the broker's journal/;

/** A journal and the logs that share it, on a simulated disk. Time passes for the journal only at `tick`. */
class Bench {
  constructor({ seed = 1, logCount = 3, fileBytesMax = 65_536, memory = new MemoryBudget() } = {}) {
    this.world = new World(seed);
    this.disk = new SimulatedDisk(this.world.random);
    Object.assign(this, { logCount, fileBytesMax, memory, hasSpace: true, writes: [] });
  }

  /** Each log has one entry in its segment, and is ready to use the journal. */
  static async started(options) {
    const bench = new Bench(options);
    await bench.open();
    for (const log of bench.logs) log.saveHardState({ term: 1 });
    for (const body of ["first", "second"]) await bench.appendToAll(body);
    await bench.world.run(20);
    bench.writes = [];
    return bench;
  }

  /** A log that does not open is left as its error. */
  async open() {
    const mustExist = this.proc !== undefined;
    if (this.proc) this.proc.ended = true;
    const clock = (this.proc = new SimulatedProcess(this.world));
    const mounted = this.disk.mount(clock);
    const open = async (path, options) => {
      const file = await mounted.open(path, options);
      return { ...file, write: (buffers, position) => (this.writes.push(path), file.write(buffers, position)) };
    };
    const disk = { ...mounted, open };
    this.said = [];
    const say = (fields, message) => this.said.push(`${message} ${JSON.stringify(fields)}`);
    const { random, fail } = this.world;
    const platform = { disk, clock, random, memory: this.memory, logger: { info: say, error: say }, halt: fail };
    await this.world.finish(disk.makeDirectory("groups"));
    const options = { platform, mustExist, fileBytesMax: this.fileBytesMax, hasSpace: () => this.hasSpace };
    const journal = (this.journal = await this.world.finish(Journal.open(options)));
    const recovery = { snapshot() {}, entry() {} };
    const events = { synced() {}, failed: fail };
    const openLog = (_, group) =>
      SegmentLog.open({ disk, journal, group, cacheBytes: 0, recovery, events }).then(
        ({ log }) => log,
        (error) => (error.code === "DataDamaged" ? error : Promise.reject(error)),
      );
    this.logs = await this.world.finish(Promise.all(Array.from({ length: this.logCount }, openLog)));
  }

  cutPower() {
    this.proc.ended = true;
    this.disk.losePower();
  }

  append(group, body, { startsSegment = false, kind = EntryKind.messages } = {}) {
    const { end, segments } = this.logs[group];
    const place = { index: end.index + 1, sequence: end.nextSequence, offset: end.nextOffset, timeMs: 0 };
    const header = { ...place, term: 1, count: 1, kind, startsSegment: startsSegment || segments.length === 0 };
    this.logs[group].append(encodeEntry(header, [Buffer.from(body)]));
  }

  appendToAll(body) {
    for (const group of this.logs.keys()) this.append(group, body);
    return this.sync();
  }

  sync() {
    return this.world.finish(Promise.all(this.logs.map((log) => new Promise((resolve) => log.afterSync(resolve)))));
  }

  async tick(afterMs) {
    await this.world.run(afterMs);
    this.journal.tick();
    for (const log of this.logs) log.flush();
    await this.world.run(200);
  }

  /** Of each log, the bodies after the two that `started` gave it, or why it did not open. */
  async contents() {
    const contents = [];
    for (const log of this.logs) {
      const bodies = [];
      for (let index = 3; index <= log.end?.index; index++)
        bodies.push(bodyOf((await this.world.finish(log.read("index", index, 0)))[0]).toString());
      contents.push(log instanceof Error ? log.message : bodies);
    }
    return contents;
  }

  edit(path, change) {
    this.disk.tamper(path, change(this.disk.contentOf(path)));
  }

  has(path, text) {
    return this.disk.contentOf(path).includes(text);
  }
}

const segmentOf = (group) => new Layout(group).segment(1);
const flipAt = (position) => (bytes) => bytes.fill(bytes[position] ^ 1, position, position + 1);
const thrice = (value) => [value, value, value];

describe("writing", () => {
  test("the appends of a hundred logs cost one write", async () => {
    const bench = await Bench.started({ logCount: 100 });
    await bench.appendToAll("shared");
    expect(bench.writes).toEqual([FIRST]);
    bench.cutPower();
    await bench.open();
    expect(await bench.contents()).toEqual(Array(100).fill(["shared"]));
  });

  test("reads, repair and the scrub see entries that are not yet in their segment", async () => {
    const bench = await Bench.started();
    await bench.appendToAll("behind");
    expect(bench.has(segmentOf(0), "behind")).toBe(false);
    expect(await bench.contents()).toEqual(thrice(["behind"]));
    const [log] = bench.logs;
    expect(bodyOf(await bench.world.finish(log.stored.lastIntact())).toString()).toBe("behind");
    const check = log.check(log.segments[0], { copies: async () => [] });
    expect(await bench.world.finish(check)).toMatchObject({ repaired: 0, holes: [] });
  });

  test.each([
    ["a large batch", (bench) => bench.append(0, "direct".padEnd(40_000))],
    ["a change of members", (bench) => bench.append(0, "direct", { kind: EntryKind.membership })],
    ["an append to a disk that is nearly full", (bench) => ((bench.hasSpace = false), bench.append(0, "direct"))],
  ])("%s goes straight to its segment, with what was held before it", async (_, append) => {
    const bench = await Bench.started();
    await bench.appendToAll("held");
    append(bench);
    await bench.sync();
    bench.cutPower();
    expect([bench.has(segmentOf(0), "held"), bench.has(segmentOf(0), "direct")]).toEqual([true, true]);
    expect(bench.has(FIRST, "direct")).toBe(false);
  });

  test("a checkpoint leaves the entries in their segments, and erases them from the journal", async () => {
    const bench = await Bench.started();
    await bench.appendToAll("moved");
    await bench.tick(1000);
    bench.cutPower();
    expect([FIRST, SECOND, segmentOf(2)].map((path) => bench.has(path, "moved"))).toEqual([false, false, true]);
  });

  test("the files start small, grow to their limit under load, and are used again", async () => {
    const bench = await Bench.started({ fileBytesMax: 524_288 });
    const sizes = () => JOURNAL_PATHS.map((path) => bench.disk.contentOf(path).length);
    expect(sizes()).toEqual([262_144, 262_144]);
    const body = "x".repeat(10_000);
    for (let round = 0; round < 60; round++) await bench.appendToAll(body);
    expect(sizes()).toEqual([524_288, 524_288]);
    expect(bench.writes.filter((path) => path.endsWith(".seg")).length).toBeLessThan(40);
    bench.cutPower();
    await bench.open();
    expect(await bench.contents()).toEqual(thrice(Array(60).fill(body)));
  });

  test("what is written behind stays within its share of memory, and is given back", async () => {
    const memory = new MemoryBudget(3_200_000);
    const bench = await Bench.started({ logCount: 10, memory });
    let most = 0;
    bench.world.afterEvent = () => (most = Math.max(most, memory.usedBytes));
    for (let round = 0; round < 100; round++) await bench.appendToAll("x".repeat(2000));
    // One frame may take it past its limit.
    expect([most > 0, most < 2 * 200_000]).toEqual([true, true]);
    await bench.tick(0);
    await bench.tick(1000);
    expect(memory.usedBytes).toBe(0);
  });

  test("after a failed write nothing more is promised", async () => {
    const bench = await Bench.started();
    let promised = false;
    bench.disk.broken = true;
    bench.append(0, "lost");
    bench.logs[0].afterSync(() => (promised = true));
    await expect(bench.world.run(50)).rejects.toThrow("EIO");
    expect(promised).toBe(false);
  });
});

describe("a replay", () => {
  test("does not bring back a truncated entry, nor write it over a later one", async () => {
    const bench = await Bench.started();
    await bench.appendToAll("stale");
    for (const group of [0, 1]) bench.logs[group].truncate(3);
    bench.append(1, "fresh".padEnd(40_000));
    await bench.sync();
    bench.cutPower();
    await bench.open();
    expect(await bench.contents()).toEqual([[], ["fresh".padEnd(40_000)], ["stale"]]);
  });

  test("does not bring back a compacted segment", async () => {
    const bench = await Bench.started();
    await bench.appendToAll("old");
    bench.append(0, "new", { startsSegment: true });
    bench.logs[0].compact(4);
    bench.logs[0].saveSnapshot(4, null);
    await bench.sync();
    bench.writes = [];
    await bench.open();
    expect([bench.writes.includes(segmentOf(0)), bench.disk.contentOf(segmentOf(0))]).toEqual([false, undefined]);
  });

  test("does not touch a sealed segment, which may have been rewritten", async () => {
    const bench = await Bench.started();
    await bench.appendToAll("old");
    bench.append(0, "new", { startsSegment: true });
    await bench.sync();
    bench.cutPower();
    bench.writes = [];
    await bench.open();
    expect([bench.writes.includes(segmentOf(0)), (await bench.contents())[0]]).toEqual([false, ["old", "new"]]);
  });

  test("does not bring back a removed replica, nor write into its next generation", async () => {
    const bench = await Bench.started();
    await bench.appendToAll("gone");
    const disk = bench.disk.mount(bench.proc);
    const later = new Layout(2, 1);
    await bench.world.finish(disk.rename(new Layout(2).directory, later.directory));
    bench.logCount = 2;
    await bench.open();
    expect(bench.disk.list("groups").sort()).toEqual(["0", "1", "2.1"]);
    expect(bench.has(later.segment(1), "gone")).toBe(false);
  });
});

describe("torn or corrupt", () => {
  const [A, B] = ["a", "b"].map((letter) => letter.repeat(1000));

  /** Two frames of 3,584 bytes, each with an entry of each log, none of which is in its segment. */
  async function twoFrames() {
    const bench = await Bench.started();
    for (const body of [A, B]) await bench.appendToAll(body);
    bench.cutPower();
    return bench;
  }
  const [ONE, TWO] = [FRAMES_START, FRAMES_START + 3584];
  const zeroSector = (position) => (bytes) => bytes.fill(0, position, position + 512);

  test.each([
    ["its first sector", zeroSector(TWO)],
    ["a later sector", zeroSector(TWO + 2048)],
  ])("a last frame that lacks %s is torn, and only that frame is dropped", async (_, tear) => {
    const bench = await twoFrames();
    bench.edit(FIRST, tear);
    await bench.open();
    expect(await bench.contents()).toEqual(thrice([A]));
    expect(bench.said.join()).not.toMatch(/damaged|corrupt/);
  });

  test.each([
    ["a flipped bit in the last frame", flipAt(TWO + 1800), /entries 4 to 4 were synced/],
    ["a flipped bit in an earlier frame", flipAt(ONE + 1800), /entry 3 .* fails its checksum/],
    ["a sector of zeros in an earlier frame", zeroSector(ONE + 1536), /entry 3 .* fails its checksum/],
  ])("%s is corruption of the one log whose entry it is", async (_, change, message) => {
    const bench = await twoFrames();
    bench.edit(FIRST, change);
    await bench.open();
    expect(await bench.contents()).toEqual([[A, B], expect.stringMatching(message), [A, B]]);
  });

  test("a corrupt entry is not written over its good copy", async () => {
    const bench = await Bench.started();
    await bench.appendToAll(A);
    for (const log of bench.logs) log.flush();
    await bench.world.run(10);
    bench.edit(FIRST, flipAt(ONE + 1800));
    await bench.open();
    expect(await bench.contents()).toEqual(thrice([A]));
  });

  test.each([
    ["a flipped bit in a frame's header", FIRST, flipAt(ONE + 9)],
    ["a flipped bit in the last frame's header", FIRST, flipAt(TWO + 9)],
    ["a flipped bit in a table", FIRST, flipAt(TWO + 30)],
    ["zeros for a frame's header", FIRST, zeroSector(ONE)],
    ["a file cut between frames", FIRST, (bytes) => bytes.subarray(0, TWO)],
    ["a missing file", FIRST, () => undefined],
    ["a missing second file", SECOND, () => undefined],
  ])("%s closes every log that was using the journal, at each start", async (_, path, change) => {
    const bench = await twoFrames();
    bench.edit(path, change);
    await bench.open();
    expect(bench.said.join()).toContain("The journal is corrupt");
    bench.cutPower();
    await bench.open();
    expect(await bench.contents()).toEqual(thrice(expect.stringMatching(/lost with the broker's journal|entry 3 /)));
  });

  test("zeros for the last frames are corruption once the header has heard of them", async () => {
    const bench = await Bench.started();
    await bench.world.run(1000);
    bench.journal.tick();
    await bench.appendToAll(A);
    await bench.tick(0);
    bench.cutPower();
    bench.edit(FIRST, (bytes) => bytes.fill(0, FRAMES_START));
    await bench.open();
    expect(await bench.contents()).toEqual(thrice(expect.stringMatching(/is corrupt:/)));
  });

  test("one corrupt header costs nothing", async () => {
    const bench = await twoFrames();
    bench.edit(FIRST, flipAt(20));
    await bench.open();
    expect(await bench.contents()).toEqual(thrice([A, B]));
  });

  test("the loss of the journal does not touch a log that was idle, or closed", async () => {
    const bench = await Bench.started();
    await bench.appendToAll(A);
    await bench.tick(1000);
    await bench.world.run(60_000);
    bench.journal.tick();
    for (const group of [1, 2]) bench.append(group, B);
    await bench.tick(20);
    await bench.world.finish(bench.logs[1].close());
    bench.cutPower();
    for (const path of JOURNAL_PATHS) bench.disk.tamper(path, undefined);
    await bench.open();
    expect(await bench.contents()).toEqual([[A], [A, B], expect.stringMatching(LOST)]);
  });

  test("a file that is removed while the journal is open is made again", async () => {
    const bench = await Bench.started();
    bench.disk.tamper(FIRST, undefined);
    await bench.appendToAll(A);
    await bench.tick(1000);
    bench.cutPower();
    await bench.open();
    expect(await bench.contents()).toEqual(thrice([A]));
  });
});

test("whenever the power goes, during a start too, each log opens as it was since its last promise", async () => {
  const kinds = ["append", "append", "append", "large", "roll", "truncate", "snapshot", "wait", "wait", "tick", "kill"];
  const step = fc.record({ kind: fc.constantFrom(...kinds), group: fc.nat(2), size: fc.nat(1500) });
  const check = async (seed, steps, startMs) => {
    const bench = await Bench.started({ seed, fileBytesMax: 12_288 });
    let states = [0, 1, 2].map(() => ({ history: [[]], promised: 0, settled: 0 }));
    const reopen = async () => {
      await bench.open();
      expect(bench.said.join()).not.toMatch(/damaged|corrupt/);
      states = (await bench.contents()).map((bodies, group) => {
        const { history, promised, settled } = states[group];
        expect(history.slice(promised)).toContainEqual(bodies);
        return { history: [bodies], promised: 0, settled };
      });
    };
    for (const [place, { kind, group, size }] of steps.entries()) {
      const [log, state] = [bench.logs[group], states[group]];
      let bodies = state.history.at(-1);
      if (kind === "kill") {
        await reopen();
        continue;
      }
      if (["append", "large", "roll"].includes(kind)) {
        bodies = [...bodies, `${place}`.padEnd(kind === "large" ? 33_000 : size, size % 2 ? "\0" : "x")];
        bench.append(group, bodies.at(-1), { startsSegment: kind === "roll" });
      } else if (kind === "truncate" && bodies.length > state.settled) {
        const kept = state.settled + (size % (bodies.length - state.settled));
        log.truncate(kept + 3);
        while (bodies.length > kept) state.history.push((bodies = bodies.slice(0, -1)));
      } else if (kind === "snapshot") log.saveSnapshot((state.settled = bodies.length) + 2, null);
      else if (kind === "tick") {
        await bench.world.run(size);
        bench.journal.tick();
        log.flush();
      } else await bench.world.run(size / 100);
      const moment = state.history.push(bodies) - 1;
      log.afterSync(() => (state.promised = moment));
    }
    bench.cutPower();
    const proc = new SimulatedProcess(bench.world);
    const quiet = { info() {}, error: (fields) => bench.world.fail(new Error(fields.reason)) };
    const { random, fail } = bench.world;
    const platform = { disk: bench.disk.mount(proc), clock: proc, random, memory: bench.memory, logger: quiet };
    Journal.open({ platform, mustExist: true, hasSpace: () => true }).catch((error) => fail(error));
    await bench.world.run(startMs);
    proc.ended = true;
    bench.disk.losePower();
    await reopen();
  };
  const steps = fc.array(step, { maxLength: 60, size: "max" });
  await fc.assert(fc.asyncProperty(fc.nat(), steps, fc.nat(25), check), { numRuns: 300 });
});

test("whatever is done to the journal, each log reports corruption or gives back all that was written", async () => {
  const harm = fc.record({
    path: fc.constantFrom(FIRST, SECOND),
    way: fc.constantFrom("flip", "flip", "cut", "remove"),
  });
  const outcomes = new Set();
  const check = async (seed, sizes, harms) => {
    const bench = await Bench.started({ seed, fileBytesMax: 12_288 });
    const written = sizes.map((size, place) => `${place}`.padEnd(size, "x"));
    for (const body of written) await bench.appendToAll(body);
    bench.cutPower();
    for (const { path, way } of harms) {
      const position = bench.world.random.integer(0, 12_287);
      const change = way === "flip" ? flipAt(position) : (bytes) => bytes.subarray(0, position);
      bench.edit(path, (bytes) => (way === "remove" || !(bytes?.length > position) ? undefined : change(bytes)));
    }
    await bench.open();
    for (const content of await bench.contents()) {
      outcomes.add(typeof content);
      expect(String(content).includes("is corrupt:") ? written : content).toEqual(written);
    }
  };
  const sizes = fc.array(fc.nat(900), { minLength: 1, maxLength: 10 });
  await fc.assert(fc.asyncProperty(fc.nat(), sizes, fc.array(harm, { maxLength: 3 }), check), { numRuns: 300 });
  expect(outcomes.size).toBe(2);
});
