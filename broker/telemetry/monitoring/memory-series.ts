import type { MemoryBudget } from "../../base/memory/budget.ts";
import type { Page } from "./page.ts";

export function writeMemory(page: Page, memory: MemoryBudget): void {
  const { totals } = memory;
  page.gauge("railhead_memory_budget_bytes", "The memory budget.").set(memory.limitBytes);
  page
    .gauge("railhead_memory_state_limit_bytes", "The part of the memory budget that long-lived state may use.")
    .set(memory.stateLimitBytes);
  const used = page.gauge("railhead_memory_used_bytes", "Bytes of the memory budget in use.", "kind", "use");
  for (const { kind, name, bytes } of memory.uses()) used.set({ kind, use: name }, bytes);
  const waiting = page.gauge("railhead_memory_waiting", "Requests that are waiting for memory.", "use");
  const waits = page.counter("railhead_memory_waits_total", "Requests that had to wait for memory.", "use");
  for (const [use, pool] of Object.entries(memory.pools)) {
    waiting.set({ use }, pool.waitingCount);
    waits.inc({ use }, pool.waitCount);
  }
  page.counter("railhead_memory_evicted_bytes_total", "Bytes evicted from caches.").inc(totals.evictedBytes);
  page
    .counter("railhead_memory_refusals_total", "Times that long-lived state was not allowed to grow.")
    .inc(totals.refusedGrowths);
  const dropped = page.counter(
    "railhead_memory_dropped_clients_total",
    "Slow clients disconnected to free memory.",
    "role",
  );
  dropped.inc({ role: "reader" }, totals.droppedReaders);
  dropped.inc({ role: "sender" }, totals.droppedSenders);
}
