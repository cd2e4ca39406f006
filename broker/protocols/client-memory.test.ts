import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { MemoryBudget } from "../base/memory/budget.ts";
import { ClientMemory } from "./client-memory.ts";

const MIB = 1024 * 1024;

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** Input and output have 20 MiB each. */
function setUp() {
  const budget = new MemoryBudget(100 * MIB);
  const memory = new ClientMemory(budget);
  const dropped = [];
  return { budget, dropped, open: (name) => memory.open(() => dropped.push(name)) };
}

test("a stalled sender is dropped only once another waits, and one that keeps sending is not", async () => {
  const { budget, dropped, open } = setUp();
  const [stalled, steady, waiting] = ["stalled", "steady", "waiting"].map(open);
  for (const account of [stalled, steady]) {
    account.tryReserve(7 * MIB);
    account.receiving();
  }
  const sending = setInterval(() => steady.receiving(MIB / 4), 1000);
  await vi.advanceTimersByTimeAsync(20_000);
  expect(dropped).toEqual([]);
  const room = waiting.reserve(7 * MIB, 4096);
  await vi.advanceTimersByTimeAsync(200);
  expect([dropped, (await room).bytes]).toEqual([["stalled"], 7 * MIB]);
  clearInterval(sending);
  for (const account of [steady, waiting]) account.close();
  expect(budget.usedBytes).toBe(0);
});

test("a sender that trickles is dropped too", async () => {
  const { dropped, open } = setUp();
  const trickling = open("trickling");
  trickling.tryReserve(15 * MIB);
  trickling.receiving();
  setInterval(() => trickling.receiving(1), 100);
  void open("waiting").reserve(MIB, 0);
  await vi.advanceTimersByTimeAsync(16_000);
  expect(dropped).toEqual(["trickling"]);
});

test("a buffer that many are sent counts once, and past the limit the slowest reader goes first", async () => {
  const { budget, dropped, open } = setUp();
  const [slowest, slow, quick] = ["slowest", "slow", "quick"].map(open);
  const message = Buffer.alloc(MIB);
  for (const account of [slowest, slow, quick]) account.share(message);
  expect(budget.output.heldBytes).toBe(MIB);
  for (const account of [slowest, slow, quick]) {
    account.unread(10 * MIB);
    await vi.advanceTimersByTimeAsync(100);
  }
  expect([dropped, budget.output.heldBytes]).toEqual([["slowest"], 21 * MIB]);
});

test("past the backlog's limit, a request is refused rather than kept waiting", async () => {
  const { open } = setUp();
  open("holder").tryReserve(15 * MIB);
  void open("first").reserve(MIB, 34 * MIB);
  await expect(open("second").reserve(MIB, MIB)).rejects.toMatchObject({ code: "Unavailable" });
});

test("the reader of one message that is larger than the pool is not dropped when another is sent something", async () => {
  const { dropped, open } = setUp();
  open("large").unread(40 * MIB);
  await vi.advanceTimersByTimeAsync(100);
  const other = open("other");
  other.unread(MIB);
  expect(dropped).toEqual([]);
  other.unread(11 * MIB);
  expect(dropped).toEqual(["large"]);
});
