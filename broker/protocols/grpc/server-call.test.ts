import { PassThrough } from "node:stream";
import { expect, onTestFinished, test, vi } from "vitest";
import { framed } from "../../../proto/index.ts";
import { MemoryBudget } from "../../base/memory/budget.ts";
import { ClientMemory } from "../client-memory.ts";
import { ServerCall, singleRequest } from "./server-call.ts";

const MIB = 1024 * 1024;

test("a unary call that begins a second request does not keep the room of its first while it waits", async () => {
  vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
  onTestFinished(() => void vi.useRealTimers());
  const budget = new MemoryBudget(20 * MIB);
  const stream = Object.assign(new PassThrough(), { respond() {} });
  const call = new ServerCall(stream, {}, { memory: new ClientMemory(budget), onBusy() {}, onWait() {} });
  call.read(singleRequest(call, () => {}));
  const request = framed(Buffer.alloc(2 * MIB));
  stream.write(Buffer.concat([request, request.subarray(0, 100)]));
  await vi.waitUntil(() => budget.input.waitingCount === 1 && stream.writableLength === 0, { timeout: 30_000 });
  await vi.advanceTimersByTimeAsync(16_000);
  expect([call.isOpen, budget.input.heldBytes, budget.input.waitingCount]).toEqual([false, 0, 0]);
});
