import { randomBytes } from "node:crypto";
import { setImmediate as turn } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { MemoryBudget } from "../base/memory/budget.ts";
import { bodyOf, encodeEntry, EntryKind } from "../storage/index.ts";
import { systemClock } from "../platform/clock.ts";
import { zlibCompression } from "../platform/compression.ts";
import { decodeDocument, encodeDocument } from "./documents.ts";
import { openTier } from "./tier.ts";

const MIB = 1024 * 1024;
const ORIGIN = { station: "orders", id: "c-1", partition: 1 };

function bucket(compression = zlibCompression) {
  const objects = new Map();
  const reads = [];
  const objectStore = {
    put: async (key, body) => void objects.set(key, body),
    remove: async (key) => void objects.delete(key),
    async get(key, range) {
      reads.push({ key, ...range });
      return objects.get(key)?.subarray(range?.position, range && range.position + range.length);
    },
    async *list(folder) {
      yield* [...objects.keys()]
        .map(String)
        .filter((key) => key.startsWith(folder))
        .sort();
    },
  };
  const open = () => openTier({ objectStore, compression, clock: systemClock, memory: new MemoryBudget() });
  const tier = open();
  /** One message to an entry, stored at ten times its sequence. */
  const upload = (first, bodies, origin = ORIGIN) => {
    const entries = bodies.map((body, place) => {
      const at = { index: first + place, sequence: first + place, timeMs: 10 * (first + place), offset: 0 };
      return encodeEntry({ ...at, term: 1, kind: EntryKind.messages, count: 1, startsSegment: false }, [body]);
    });
    const range = { firstIndex: first, endIndex: first + bodies.length, bytes: 0 };
    const log = { read: async (_, index) => entries.slice(index - first) };
    return tier.writer.upload(origin, { ...range, log, export: "none", messagesOf: () => [] });
  };
  return { objects, reads, open, upload, ...tier };
}

const blocksOf = (count) => Array.from({ length: count }, () => Buffer.alloc(MIB, "a"));

test("blocks are compressed where that pays, and a read fetches only the head and its own block", async () => {
  const { upload, reader, reads } = bucket();
  const bodies = [Buffer.alloc(MIB, "a"), randomBytes(MIB), Buffer.from("short")];
  const ref = await upload(1, bodies);
  expect(ref).toMatchObject({ firstSequence: 1, endSequence: 4, firstTimeMs: 10, lastTimeMs: 30 });
  expect(ref.bytes).toBeLessThan(1.01 * MIB);
  const [second] = await reader.read([ref], 2, false);
  expect(bodyOf(second).equals(bodies[1])).toBe(true);
  expect(reads.map(({ length }) => length)).toEqual([8192, second.bytes.length]);
});

test("a flipped byte or a cut anywhere in an object is an error that names it, or changes nothing", async () => {
  const { upload, open, objects } = bucket();
  const bodies = [Buffer.alloc(300, "a"), Buffer.from("b")];
  const ref = await upload(1, bodies);
  const whole = objects.get(ref.key);
  for (let place = 0; place < whole.length; place++) {
    const flipped = Buffer.from(whole);
    flipped[place] ^= 0x10;
    for (const spoilt of [flipped, whole.subarray(0, place)]) {
      objects.set(ref.key, spoilt);
      const outcome = await open()
        .reader.read([ref], 1, false)
        .then((all) => all.map(bodyOf), String);
      // DEFLATE has a few bits that mean nothing.
      expect(outcome).toBeOneOf([bodies, expect.stringContaining(ref.key)]);
    }
  }
});

test("an object under another's name is corrupt", async () => {
  const { upload, reader, objects } = bucket();
  const refs = [await upload(1, [Buffer.from("a")]), await upload(2, [Buffer.from("b")])];
  objects.set(refs[0].key, objects.get(refs[1].key));
  await expect(reader.read(refs, 1, false)).rejects.toThrow("messages do not match its name");
});

test("a document that is changed, or from a later release, is refused by name", () => {
  const text = encodeDocument({ count: 1 }).toString();
  const read = (changed) => () => decodeDocument("a.json", Buffer.from(changed));
  expect(read(text)()).toEqual({ count: 1 });
  for (const bad of [text.replace('"count":1', '"count":2'), "", "null"]) expect(read(bad)).toThrow(/a\.json.*corrupt/);
  expect(read(text.replace('"format":1', '"format":3'))).toThrow("a.json has format version 3");
});

describe("reading ahead", () => {
  test("goes on into the next object, several blocks to a request", async () => {
    const { upload, reader, reads } = bucket();
    const refs = [await upload(1, blocksOf(2)), await upload(3, blocksOf(6))];
    await reader.read(refs, 1, true);
    // Two heads, the block itself, the rest of its object, and four blocks of the next.
    await expect.poll(() => reads.length).toBe(5);
    for (const sequence of [2, 3, 4, 5, 6])
      expect(await reader.read(refs, sequence, false)).toMatchObject([{ sequence }]);
    expect(reads).toHaveLength(5);
  });

  test("into a corrupt block fails only the read of that block", async () => {
    const { upload, reader, objects } = bucket();
    const ref = await upload(1, blocksOf(4));
    objects.get(ref.key).fill(0, ref.bytes - 100);
    for (const sequence of [1, 2, 3]) expect(await reader.read([ref], sequence, true)).toMatchObject([{ sequence }]);
    await expect(reader.read([ref], 4, true)).rejects.toThrow("the block with messages 4 to 4");
  });

  test("fetches no block twice for forty readers at once, within a bounded cache that empties when idle", async () => {
    const { upload, reader, reads } = bucket();
    const refs = [];
    for (let partition = 1; partition <= 40; partition++)
      refs.push(await upload(1, blocksOf(4), { ...ORIGIN, partition }));
    for (let sequence = 1; sequence <= 4; sequence++) {
      for (const ref of refs) {
        expect(await reader.read([ref], sequence, true)).toMatchObject([{ sequence }]);
        expect(reader.cachedBytes).toBeLessThanOrEqual(32 * MIB);
      }
    }
    const sum = (numbers) => numbers.reduce((all, one) => all + one);
    const heads = await Promise.all(refs.map(({ key }) => reader.head(key)));
    expect(sum(reads.filter(({ position }) => position > 0).map(({ length }) => length))).toBe(
      sum(heads.flatMap(({ blocks }) => blocks.map(({ bytes }) => bytes))),
    );
    reader.releaseIdleBlocks();
    reader.releaseIdleBlocks();
    expect(reader.cachedBytes).toBe(0);
  });
});

test("uploads at once leave all but one thread of the pool to the disk", async () => {
  let [running, most] = [0, 0];
  const deflate = async (bytes) => {
    most = Math.max(most, ++running);
    await turn();
    running--;
    return bytes;
  };
  const { upload } = bucket({ deflate });
  await Promise.all([1, 2, 3, 4].map((first) => upload(first, [Buffer.from("a")])));
  expect(most).toBe(1);
});

test("exports at once let the event loop turn between any two pieces", async () => {
  const { writer } = bucket();
  let [turns, running] = [0, true];
  const encodedIn = [];
  const message = {
    sequence: 1,
    timeMs: 0,
    headers: Buffer.alloc(0),
    payload: { length: 1, toString: () => String(encodedIn.push(turns)) },
  };
  const job = { firstIndex: 1, endIndex: 1, bytes: 0, export: "memphis", messagesOf: () => [message] };
  const uploads = Promise.all([1, 2, 3, 4].map(() => writer.upload(ORIGIN, job))).finally(() => (running = false));
  for (; running; turns++) await turn();
  await uploads;
  expect(new Set(encodedIn).size).toBe(4);
});

test("pages of pages lead to a sequence or a time in one read each, and a sweep keeps those still needed", async () => {
  const { upload, writer, reader, reads, objects, open } = bucket();
  const pages = [];
  for (let first = 1; first <= 300; first += 30) {
    const refs = [];
    for (let sequence = first; sequence < first + 30; sequence++) refs.push(await upload(sequence, [Buffer.from("a")]));
    pages.push(await writer.writePage(ORIGIN, refs));
  }
  const top = await writer.writePage(ORIGIN, pages);
  expect(top).toMatchObject({ level: 2, firstSequence: 1, endSequence: 301, lastTimeMs: 3000 });
  expect(await reader.read([top], 137, false)).toMatchObject([{ sequence: 137 }]);
  expect(reads).toHaveLength(4);
  expect(await reader.firstSince([top], 1, 2001)).toMatchObject({ sequence: 201 });

  expect([await writer.sweep(ORIGIN, 250), await writer.sweep(ORIGIN, 250)]).toEqual([false, true]);
  expect(objects.size).toBe(51 + 2 + 1);
  expect(await open().reader.firstSince([top], 250, 0)).toMatchObject({ sequence: 250 });
  objects.delete(pages[9].key);
  await expect(open().reader.read([top], 300, false)).rejects.toThrow(pages[9].key);
});
