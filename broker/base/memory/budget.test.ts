import { expect, test } from "vitest";
import { budgetBytesOf, MemoryBudget } from "./budget.ts";

const MIB = 1024 * 1024;

/** Takes 1 MiB at a time until the pool has no more. */
function spend(pool) {
  const leases = [];
  for (let lease; (lease = pool.tryAcquire(MIB));) leases.push(lease);
  return leases;
}

function filledCache(memory, name, bytes) {
  const account = memory.cache(name, (wanted) => account.resize(Math.max(0, account.bytes - wanted)));
  account.resize(bytes);
  return account;
}

test.each([
  [256, 48],
  [1024, 307],
  [4096, 1536],
])("a limit of %i MiB gives a budget of %i MiB", (limit, budget) => {
  expect(Math.floor(budgetBytesOf(limit * MIB) / MIB)).toBe(budget);
});

test("requests wait in order, and one that gives up frees its place", async () => {
  const memory = new MemoryBudget(100 * MIB);
  const leases = spend(memory.input);
  expect(leases).toHaveLength(15);
  const granted = [];
  const abort = new AbortController();
  const given = memory.input.acquire(9 * MIB, abort.signal);
  const waits = [1, 2].map((id) => memory.input.acquire(MIB).then((lease) => (granted.push(id), lease)));
  for (const lease of leases.splice(0, 2)) lease.release();
  expect(memory.input.waitingCount).toBe(3);
  abort.abort(new Error("gone"));
  await expect(given).rejects.toThrow("gone");
  for (const lease of [...leases, ...(await Promise.all(waits)), ...leases]) lease.release();
  expect(granted).toEqual([1, 2]);
  expect(memory.usedBytes).toBe(0);
});

test("small requests and other pools do not wait behind large requests", () => {
  const memory = new MemoryBudget(100 * MIB);
  spend(memory.input);
  void memory.input.acquire(MIB);
  expect([memory.input.hasRoom(1000), memory.output.hasRoom(MIB)]).toEqual([true, true]);
});

test("a request for more than the whole pool is granted once the others have gone", async () => {
  const memory = new MemoryBudget(100 * MIB);
  const leases = spend(memory.input);
  const huge = memory.input.acquire(64 * MIB);
  for (const lease of leases) lease.release();
  expect((await huge).bytes).toBe(64 * MIB);
  expect(memory.input.hasRoom(MIB)).toBe(false);
});

test("state stops at its share, evicts the caches, and cannot stop traffic", () => {
  const memory = new MemoryBudget(100 * MIB);
  const cache = filledCache(memory, "tail", 30 * MIB);
  const state = memory.state("ids");
  expect([state.mayGrow(75 * MIB), state.mayGrow(76 * MIB)]).toEqual([true, false]);
  state.resize(120 * MIB);
  expect(cache.bytes).toBe(0);
  expect(spend(memory.input)).toHaveLength(4);
  state.close();
  state.resize(MIB);
  expect(memory.uses()).toContainEqual({ kind: "state", name: "ids", bytes: 0 });
});

test("the cache that was used longest ago is evicted first", () => {
  const memory = new MemoryBudget(100 * MIB);
  const [first, second] = [filledCache(memory, "a", 14 * MIB), filledCache(memory, "b", 14 * MIB)];
  first.touch();
  const third = filledCache(memory, "c", 10 * MIB);
  expect([first.bytes, third.bytes]).toEqual([14 * MIB, 10 * MIB]);
  expect(second.bytes).toBeLessThan(6 * MIB);
});

test("work that grows stays within its pool, and is run again where it could not grow", async () => {
  const { background } = new MemoryBudget(400 * MIB);
  let [held, peak, runs] = [0, 0, 0];
  const work = async (reserve) => {
    runs++;
    await Promise.resolve();
    reserve(20 * MIB);
    peak = Math.max(peak, (held += 20 * MIB));
    await Promise.resolve();
    held -= 20 * MIB;
    return "done";
  };
  expect(await Promise.all(Array.from({ length: 30 }, () => background.runGrowing(MIB, work)))).toEqual(
    Array(30).fill("done"),
  );
  expect(peak).toBeLessThanOrEqual(background.limitBytes);
  expect([runs > 30, background.heldBytes]).toEqual([true, 0]);
});
