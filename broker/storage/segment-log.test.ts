import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { SimulatedDisk } from "../simulation/platform/disk.ts";
import { SimulatedProcess, World } from "../simulation/platform/world.ts";
import { bodyOf, encodeEntry, EntryKind, Layout, SegmentLog } from "./index.ts";

const layout = new Layout(7);

/** A log on a simulated disk, which can be killed and opened again. */
class Bench {
  constructor(seed = 1) {
    this.world = new World(seed);
    this.disk = new SimulatedDisk(this.world.random);
    this.failures = [];
  }

  async open() {
    if (this.proc) this.proc.ended = true;
    this.proc = new SimulatedProcess(this.world);
    const disk = this.disk.mount(this.proc);
    await this.world.finish(disk.makeDirectory("groups").then(() => disk.syncDirectory(".")));
    this.replayed = [];
    const recovery = { snapshot: (file) => (this.snapshot = file), entry: ({ index }) => this.replayed.push(index) };
    const events = { synced: () => undefined, failed: (error) => this.failures.push(error) };
    const opened = await this.world.finish(SegmentLog.open({ disk, group: 7, cacheBytes: 0, recovery, events }));
    this.log = opened.log;
    if (!opened.hardState) this.log.saveHardState({ term: 1 });
    return opened;
  }

  append(body, { startsSegment = false, count = 1, term = 1, bypassCache = false } = {}) {
    const { end, segments } = this.log;
    const place = {
      index: end.index + 1,
      sequence: end.nextSequence,
      offset: end.nextOffset,
      timeMs: 10 * (end.index + 1),
    };
    const header = {
      ...place,
      term,
      count,
      kind: EntryKind.messages,
      startsSegment: startsSegment || segments.length === 0,
    };
    this.log.append(encodeEntry(header, [Buffer.from(body)]), bypassCache);
  }

  async sync() {
    await this.world.finish(new Promise((resolve) => this.log.afterSync(resolve)));
    await this.world.run(5);
  }

  read(key, value, bytesMax = 0) {
    return this.world.finish(this.log.read(key, value, bytesMax));
  }

  async bodies() {
    const bodies = [];
    for (let index = this.log.start.index + 1; index <= this.log.end.index; index++) {
      bodies.push(bodyOf((await this.read("index", index))[0]).toString());
    }
    return bodies;
  }

  edit(path, change) {
    this.disk.tamper(path, change(this.disk.contentOf(path)));
  }

  get files() {
    return Object.fromEntries(
      this.disk.list(layout.directory).map((name) => [name, this.disk.contentOf(`${layout.directory}/${name}`)]),
    );
  }
}

/** Six synced entries of 1,060 bytes, in segments that begin at 1 and at 4. */
async function sixEntries() {
  const bench = new Bench();
  await bench.open();
  for (const letter of "abcdef") bench.append(letter.repeat(1000), { startsSegment: letter === "d" });
  await bench.sync();
  return bench;
}

const flip = (at) => (bytes) =>
  bytes.fill(bytes.at(at) ^ 1, (at + bytes.length) % bytes.length, ((at + bytes.length) % bytes.length) + 1);

test("entries are found by index, sequence, time and offset, in memory and on disk", async () => {
  const bench = new Bench();
  await bench.open();
  for (let index = 1; index <= 300; index++)
    bench.append("x".repeat(2000), { count: 3, startsSegment: index % 100 === 1 });
  const lookups = async () => [
    (await bench.read("index", 150))[0].index,
    (await bench.read("sequence", 3 * 150))[0].index,
    (await bench.read("timeMs", 1509))[0].index,
    (await bench.read("offset", 149 * 2000 + 5))[0].index,
  ];
  expect(await lookups()).toEqual([150, 150, 150, 150]);
  bench.log.saveSnapshot(300, null);
  await bench.sync();
  await bench.open();
  expect(await lookups()).toEqual([150, 150, 150, 150]);
  expect((await bench.read("index", 98, 1e6)).map(({ index }) => index)).toEqual([98, 99, 100]);
  expect(await bench.read("timeMs", 9)).toEqual([]);
});

test("a start reads only what follows the snapshot", async () => {
  const bench = new Bench();
  await bench.open();
  for (let index = 1; index <= 400; index++) bench.append("x".repeat(10_000), { startsSegment: index % 100 === 1 });
  bench.log.saveSnapshot(398, { kept: true });
  await bench.sync();
  bench.disk.bytesRead = 0;
  await bench.open();
  expect(bench.snapshot.content).toEqual({ kept: true });
  expect(bench.replayed).toEqual([399, 400]);
  expect(bench.disk.bytesRead).toBeLessThan(120_000);
});

test.each([
  ["missing", () => undefined],
  ["damaged", flip(30)],
])("a %s index is rebuilt from its segment", async (_, change) => {
  const bench = await sixEntries();
  bench.log.saveSnapshot(6, null);
  await bench.sync();
  for (const first of [1, 4]) bench.edit(layout.index(first), change);
  await bench.open();
  expect((await bench.bodies()).map((body) => body[0]).join("")).toBe("abcdef");
});

test("compacted segments go only after the snapshot that drops them, and sequences go on", async () => {
  const bench = await sixEntries();
  bench.log.compact(4);
  await bench.sync();
  expect(bench.disk.contentOf(layout.segment(1))).toBeDefined();
  bench.log.saveSnapshot(6, null);
  await bench.sync();
  expect(bench.disk.contentOf(layout.segment(1))).toBeUndefined();
  await bench.open();
  expect([bench.log.start.nextSequence, bench.log.end.nextSequence]).toEqual([4, 7]);
  expect(await bench.read("sequence", 3)).toEqual([]);
});

test("after a failed write nothing more is promised", async () => {
  const bench = await sixEntries();
  let promised = false;
  bench.disk.broken = true;
  bench.append("g");
  await bench.world.run(50);
  bench.disk.broken = false;
  bench.append("h");
  bench.log.afterSync(() => (promised = true));
  await bench.world.run(50);
  expect(bench.failures.map(String)).toEqual(["Error: EIO: i/o error, write"]);
  expect(promised).toBe(false);
});

describe("a torn tail is cut", () => {
  test.each([
    ["ends inside an entry's body", (bytes) => bytes.subarray(0, -10)],
    ["ends inside an entry's header", (bytes) => bytes.subarray(0, -1030)],
    ["has a sector of zeros", (bytes) => bytes.fill(0, 3584, 4096)],
  ])("where the last write %s", async (_, tear) => {
    const bench = await sixEntries();
    const mark = bench.disk.contentOf(layout.syncMark);
    bench.append("g".repeat(1000));
    await bench.sync();
    bench.disk.tamper(layout.syncMark, mark);
    bench.edit(layout.segment(4), tear);
    expect((await bench.open()).tornBytes).toBeGreaterThan(0);
    bench.append("h");
    await bench.sync();
    await bench.open();
    expect((await bench.bodies()).map((body) => body[0]).join("")).toBe("abcdefh");
  });
});

describe("corruption to synced data is reported, and nothing is changed", () => {
  test.each([
    ["a flipped bit in the last entry", layout.segment(4), flip(-1), /entry 6 at byte 2152 fails its checksum/],
    ["a flipped bit in a length", layout.segment(4), flip(32 + 10), /entry 4 at byte 32 fails its checksum/],
    ["a flipped bit in an earlier segment", layout.segment(1), flip(1500), /entry 2 .* fails its checksum/],
    ["a flipped bit in a segment's header", layout.segment(4), flip(20), /entry 4 at byte 0 fails its checksum/],
    ["a sector of zeros", layout.segment(4), (bytes) => bytes.fill(0, 2560, 3072), /entry 6 .* fails its checksum/],
    ["a segment cut inside an entry", layout.segment(4), (bytes) => bytes.subarray(0, -10), /entry 6 .* is cut short/],
    [
      "a segment cut between entries",
      layout.segment(4),
      (bytes) => bytes.subarray(0, -1060),
      /entries 6 to 6 were synced/,
    ],
    ["a missing last segment", layout.segment(4), () => undefined, /entries 4 to 6 were synced/],
    ["a missing first segment", layout.segment(1), () => undefined, /entries 1 to 3 are missing/],
    ["a missing hard state", layout.hardState, () => undefined, /ballot is corrupt: the file is missing/],
    ["a flipped bit in the hard state", layout.hardState, flip(-2), /ballot is corrupt/],
  ])("%s", async (_, path, change, message) => {
    const bench = await sixEntries();
    bench.edit(path, change);
    const before = bench.files;
    await expect(bench.open()).rejects.toMatchObject({ code: "DataDamaged", message: expect.stringMatching(message) });
    expect(bench.files).toEqual(before);
  });

  test("a flipped bit in the last entry, with the sync mark lost too", async () => {
    const bench = await sixEntries();
    bench.disk.tamper(layout.syncMark, undefined);
    bench.edit(layout.segment(4), flip(-1));
    await expect(bench.open()).rejects.toThrow(/entry 6 .* fails its checksum/);
  });

  test("corruption before the snapshot is found by the read that meets it", async () => {
    const bench = await sixEntries();
    bench.log.saveSnapshot(6, null);
    await bench.sync();
    bench.edit(layout.segment(1), flip(1500));
    await bench.open();
    expect((await bench.read("index", 1, 1e6)).map(({ index }) => index)).toEqual([1]);
    await expect(bench.read("index", 2)).rejects.toThrow(/entry 2 .* fails its checksum/);
  });
});

test("whenever the power goes, the log opens as it was at some moment since the last promise", async () => {
  const step = fc.record({
    kind: fc.constantFrom("append", "append", "roll", "truncate", "snapshot", "wait"),
    size: fc.nat(3000),
  });
  const check = async (seed, steps) => {
    const bench = new Bench(seed);
    await bench.open();
    const history = [[]];
    let promised = 0;
    let settled = 0;
    for (const [place, { kind, size }] of steps.entries()) {
      let bodies = history.at(-1);
      if (kind === "append" || kind === "roll") {
        bodies = [...bodies, `${place}`.padEnd(size, size % 2 ? "\0" : "x")];
        bench.append(bodies.at(-1), { startsSegment: kind === "roll" });
      } else if (kind === "truncate" && bodies.length > settled) {
        const kept = settled + (size % (bodies.length - settled));
        bench.log.truncate(kept + 1);
        while (bodies.length > kept) history.push((bodies = bodies.slice(0, -1)));
      } else if (kind === "snapshot") bench.log.saveSnapshot((settled = bodies.length), null);
      else await bench.world.run(size / 200);
      const moment = history.push(bodies) - 1;
      bench.log.afterSync(() => (promised = moment));
    }
    bench.proc.ended = true;
    bench.disk.losePower();
    await bench.open();
    expect(history.slice(promised)).toContainEqual(await bench.bodies());
  };
  await fc.assert(fc.asyncProperty(fc.nat(), fc.array(step, { maxLength: 30, size: "max" }), check), { numRuns: 400 });
});

test("whatever is done to its files, a log reports corruption or gives back just what was written", async () => {
  const corruption = fc.record({
    file: fc.nat(),
    way: fc.constantFrom("flip", "flip", "zeros", "cut", "remove", "junk", "swap"),
    at: fc.nat(),
  });
  const outcomes = new Set();
  const check = async (sizes, covered, harms) => {
    const bench = new Bench();
    await bench.open();
    const written = sizes.map((size, place) => `${place}`.padEnd(size, "x"));
    for (const [place, body] of written.entries()) bench.append(body, { startsSegment: place % 4 === 0 });
    if (covered > 0) bench.log.saveSnapshot(Math.min(covered, written.length), null);
    await bench.sync();
    // Without the sync mark, a log that is cut between two entries is just a shorter log.
    const paths = bench.disk.list(layout.directory).map((name) => `${layout.directory}/${name}`);
    const targets = paths.filter((path) => path !== layout.syncMark);
    for (const { file, way, at } of harms) {
      bench.edit(targets[file % targets.length], (bytes) => {
        if (!bytes?.length || way === "remove") return undefined;
        const position = at % bytes.length;
        if (way === "flip") return flip(position)(bytes);
        if (way === "zeros") return bytes.fill(0, position, Math.min(bytes.length, position + 512));
        if (way === "cut") return bytes.subarray(0, position);
        return way === "junk"
          ? Buffer.concat([bytes, Buffer.alloc(position, at)])
          : bench.disk.contentOf(paths[at % paths.length]);
      });
    }
    const orDamage = (work) =>
      work.catch((error) => (error.code === "DataDamaged" ? undefined : Promise.reject(error)));
    if (!(await orDamage(bench.open()))) return void outcomes.add("closed");
    expect(bench.log.end.index).toBe(written.length);
    for (const [place, body] of written.entries()) {
      const entries = await orDamage(bench.read("index", place + 1));
      outcomes.add(entries ? "read" : "unreadable");
      expect(entries ? bodyOf(entries[0]).toString() : body).toBe(body);
    }
  };
  const sizes = fc.array(fc.nat(2000), { minLength: 1, maxLength: 12 });
  await fc.assert(fc.asyncProperty(sizes, fc.nat(12), fc.array(corruption, { maxLength: 3 }), check), { numRuns: 600 });
  expect(outcomes.size).toBe(3);
});

describe("appends that bypass the page cache", () => {
  const BODIES = ["a", "b".repeat(5000), "c".repeat(4096), "d", "e".repeat(100), "f"];

  /** The fifth entry begins a second segment. */
  async function written(bypassesCache) {
    const bench = new Bench();
    await bench.open();
    for (const [place, body] of BODIES.entries()) {
      bench.append(body, { startsSegment: place === 4, bypassCache: bypassesCache(place) });
      await bench.sync();
    }
    return bench;
  }
  const segmentsOf = (bench) => Object.entries(bench.files).filter(([name]) => name.endsWith(".seg"));

  test.each([
    ["all", () => true],
    ["every other", (place) => place % 2 === 1],
  ])("leave the same files as others after a flush (%s)", async (_, bypassesCache) => {
    const [bench, expected] = [await written(bypassesCache), segmentsOf(await written(() => false))];
    expect(segmentsOf(bench)[0]).toEqual(expected[0]);
    expect(segmentsOf(bench)[1][1]).toHaveLength(4096);
    bench.log.flush();
    await bench.sync();
    expect(segmentsOf(bench)).toEqual(expected);
  });

  test("survive a power cut, and their padding is not reported as a torn write", async () => {
    const bench = await written(() => true);
    bench.disk.losePower();
    expect((await bench.open()).tornBytes).toBe(0);
    expect(await bench.bodies()).toEqual(BODIES);
    expect(segmentsOf(bench)).toEqual(segmentsOf(await written(() => false)));
  });

  test("do not let a corrupt last entry pass for a torn one", async () => {
    const bench = await written(() => true);
    bench.disk.tamper(layout.syncMark, undefined);
    bench.edit(layout.segment(5), (bytes) => bytes.fill("g", bytes.lastIndexOf("f"), bytes.lastIndexOf("f") + 1));
    await expect(bench.open()).rejects.toThrow("fails its checksum");
  });
});
