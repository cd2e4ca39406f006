import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { SipHash } from "../../base/binary/siphash.ts";
import { MemoryBudget } from "../../base/memory/budget.ts";
import { FileDisk } from "../../platform/disk.ts";
import { AttachmentStore } from "../../replication/snapshots/attachment-store.ts";
import { SeededRandom } from "../../simulation/platform/seeded-random.ts";
import { AttachmentFiles } from "../../storage/index.ts";
import { HASH_WORDS, IdTable, ID_ROW_WORDS, sequenceIn, setRow, untilMsIn } from "../state/index.ts";
import { FilterCache } from "./filter-cache.ts";
import { planMerge } from "./merge-plan.ts";
import { RunFiles } from "./run-files.ts";
import { RunLookup } from "./run-lookup.ts";

const hasher = new SipHash(Buffer.alloc(16, 7));
const range = (from, end) => Array.from({ length: end - from }, (_, place) => from + place);

/** The id of each message is its sequence. */
function tableOf(sequences, untilMs = () => 1000) {
  const table = new IdTable();
  for (const sequence of sequences) {
    const id = Buffer.from(`${sequence}`);
    table.add(hasher, id, 0, id.length, sequence, untilMs(sequence), 0);
  }
  return table;
}

async function open(budgetBytes) {
  const root = await mkdtemp(join(tmpdir(), "railhead-ids-"));
  onTestFinished(() => rm(root, { recursive: true }));
  const clock = { monotonic: () => 0 };
  const store = new AttachmentStore(
    new AttachmentFiles(new FileDisk(root), "."),
    { clock, random: new SeededRandom(1) },
    [],
  );
  const memory = new MemoryBudget(budgetBytes);
  const lookup = new RunLookup(new FilterCache(memory, clock));
  const files = new RunFiles(store, []);
  return {
    store,
    memory,
    files,
    write: ({ rows, count }) => files.write([() => [rows]], count, 0),
    find: async (runs, sequences, nowMs = 0) => {
      const { rows } = tableOf(sequences);
      const hashes = rows.filter((_, at) => at % ID_ROW_WORDS < HASH_WORDS);
      const unknown = range(0, sequences.length);
      return [...(await lookup.complete(store, runs, { hashes, unknown, duplicates: new Map() }, nowMs))]
        .sort(([a], [b]) => a - b)
        .map(([, sequence]) => sequence);
    },
  };
}

test("a row holds any sequence and time below 2^48", () => {
  const row = new Int32Array(ID_ROW_WORDS);
  for (const [sequence, untilMs] of [
    [1, 2 ** 48 - 1],
    [2 ** 48 - 1, 1],
    [2 ** 31, 2 ** 32],
    [2 ** 32, 1.8e12],
  ]) {
    setRow(row, 0, sequence, untilMs);
    expect([sequenceIn(row, 0), untilMsIn(row, 0)]).toEqual([sequence, untilMs]);
  }
});

test("a merge of runs of any sizes has exactly their ids that have not expired", async () => {
  const { files, write, find } = await open();
  const untilMs = (sequence) => (sequence % 3 === 0 ? 500 : 1000);
  const parts = [range(1, 2), range(2, 50_000), range(50_000, 50_100), range(50_100, 75_000)];
  const runs = await Promise.all(parts.map((part) => write(tableOf(part, untilMs))));
  const live = parts.flat().filter((sequence) => untilMs(sequence) > 500);
  expect(await find(runs, range(1, 80_000))).toEqual(parts.flat());
  expect(await find(runs, range(1, 80_000), 500)).toEqual(live);
  const merged = await files.write(
    runs.map((run) => (hashes) => files.rowsOf(run, hashes)),
    75_000,
    500,
  );
  expect(merged).toMatchObject({ count: live.length, firstSequence: 1, lastSequence: 74_999, untilMs: 1000 });
  expect(await find([merged], range(1, 80_000))).toEqual(live);
});

test("new ids seldom cost a read, and known ones are found without the filter too", async () => {
  const { store, write, find } = await open();
  const run = await write(tableOf(range(1, 30_000)));
  await find([run], [0]);
  const read = vi.spyOn(store, "read");
  expect(await find([run], range(30_000, 80_000))).toEqual([]);
  expect(read.mock.calls.length).toBeLessThan(20);

  const small = await open(100_000);
  const runs = [await small.write(tableOf(range(1, 30_000))), await small.write(tableOf(range(30_000, 31_000)))];
  expect(await small.find(runs, range(29_000, 32_000))).toEqual(range(29_000, 31_000));
  expect(small.memory.usedBytes).toBe(runs[1].pages * 256);
});

test("a run whose page overflows is written again with more pages", async () => {
  const { files, find } = await open();
  const { rows } = tableOf(range(1, 301));
  expect(await find([await files.write([() => [rows]], 170, 0)], range(1, 400))).toEqual(range(1, 301));
});

test("merges keep the runs few, and write an id only a few times", () => {
  let runs = [];
  let written = 0;
  for (let table = 0; table < 5000; table++) {
    runs.push({ count: 1 });
    for (let merged; (merged = planMerge(runs, () => true));) {
      const count = merged.reduce((sum, run) => sum + run.count, 0);
      written += count;
      runs = runs.toSpliced(runs.indexOf(merged[0]), merged.length, { count });
    }
    expect(runs.length).toBeLessThan(30);
  }
  expect(written / 5000).toBeLessThan(5);
});
