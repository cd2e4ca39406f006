import { expect, test, vi } from "vitest";
import { SeededRandom } from "../../../simulation/platform/seeded-random.ts";
import { GoneSet } from "../sets/gone-set.ts";
import { Compaction, type CompactionSnapshot } from "./compaction.ts";
import { KeyIndex, KEY_ROW_WORDS, writeRow } from "./key-index.ts";

const KEYS = 50_000;

function open(snapshot: CompactionSnapshot, gone: GoneSet) {
  const compaction = new Compaction(snapshot, gone, (sequence) => gone.addScattered(sequence, sequence + 1));
  const row = new Uint32Array(KEY_ROW_WORDS);
  const add = (key: number, sequence: number) => {
    writeRow(row, 0, compaction.hashOf(Buffer.from(`${key}`)), sequence);
    compaction.addRows([0, 0], row, undefined);
  };
  return { compaction, gone, add };
}

const digest = (snapshot: CompactionSnapshot) => Buffer.concat(snapshot.index.flatMap(([, ...arrays]) => arrays));

test("keeps the newest of each key through merges and splits, and a replica from a snapshot stays equal", () => {
  const random = new SeededRandom(1);
  const first = open({ rule: { by: "key", keep: 2 }, seed: "ab".repeat(16), unindexed: [0, 0] }, new GoneSet([[0, 1]]));
  const newest = new Map<number, number[]>();
  let [second, taken, takenDigest] = [];
  for (let sequence = 1; sequence <= 4 * KEYS; sequence++) {
    const key = random.integer(1, KEYS);
    newest.set(key, [...(newest.get(key) ?? []), sequence].slice(-2));
    first.add(key, sequence);
    second?.add(key, sequence);
    if (sequence !== 2 * KEYS) continue;
    taken = first.compaction.snapshot();
    takenDigest = digest(taken);
    second = open(taken, new GoneSet([[0, 1]], first.gone.encodeBitmap(sequence + 1)));
  }
  const { compaction, gone } = first;
  const found = (key) =>
    compaction.index.sequencesOf(compaction.hashOf(Buffer.from(`${key}`))).toSorted((a, b) => a - b);
  expect([...newest].filter(([key, sequences]) => found(key).join() !== sequences.join())).toEqual([]);
  const kept = [...newest.values()].flat().length;
  expect(gone.countAbsent(0, 4 * KEYS + 1)).toBe(kept);
  expect(compaction.index.bytes / kept).toBeLessThan(19);
  expect(digest(second.compaction.snapshot()).equals(digest(compaction.snapshot()))).toBe(true);
  expect(digest(taken).equals(takenDigest)).toBe(true);

  gone.addScattered(0, 4 * KEYS + 1);
  compaction.stale = kept;
  while (compaction.needsPruning(0)) compaction.prune();
  expect(compaction.index.bytes).toBeLessThan(20_000);
});

test("a long history is looked up once for an entry, and keeps the newest", () => {
  const rule = { by: "key", keep: 1000 } as const;
  const { compaction, gone } = open({ rule, seed: "ab".repeat(16), unindexed: [0, 0] }, new GoneSet([[0, 1]]));
  const lookUp = vi.spyOn(compaction.index, "sequencesOf");
  for (const first of [1, 4001]) {
    const rows = new Uint32Array(KEY_ROW_WORDS * 4000);
    for (let at = 0; at < 4000; at++)
      writeRow(rows, KEY_ROW_WORDS * at, compaction.hashOf(Buffer.from(`${at % 2}`)), first + at);
    compaction.addRows([0, 0], rows, undefined);
    gone.addScattered(first + 3999, first + 4000);
  }
  expect(lookUp).toHaveBeenCalledTimes(4);
  expect([...gone.within(0, 8001)]).toEqual([
    [0, 6001],
    [8000, 8001],
  ]);
  expect(compaction.lastOf(Buffer.from("1"))).toBe(7998);
});

test("hashes that differ in any one of their three words are different keys, also beyond sequence 2^32", () => {
  const index = new KeyIndex(new GoneSet([]));
  const hashes = [
    [1, 1, 1 << 16],
    [2, 1, 1 << 16],
    [1, 2, 1 << 16],
    [1, 1, 2 << 16],
  ].map((words) => Uint32Array.from(words));
  hashes.forEach((hash, place) => index.add(hash, 2 ** 47 + place));
  expect(hashes.map((hash) => [...index.sequencesOf(hash)])).toEqual([0, 1, 2, 3].map((place) => [2 ** 47 + place]));
});

test("a step of the minimum lag does not look up a busy key's messages that are still within the lag", () => {
  const rule = { by: "key", keep: 0, keepAfterLag: 1 } as const;
  const { compaction, gone, add } = open({ rule, seed: "ab".repeat(16), unindexed: [0, 0] }, new GoneSet([[0, 1]]));
  for (let sequence = 1; sequence <= 5000; sequence++) add(7, sequence);
  const row = new Uint32Array(KEY_ROW_WORDS);
  writeRow(row, 0, compaction.hashOf(Buffer.from("7")), 10);
  const has = vi.spyOn(gone, "has");
  compaction.supersedeOlder(11, row);
  expect(has).toHaveBeenCalledTimes(10);
  expect([...gone.within(0, 5001)]).toEqual([[0, 10]]);
});
