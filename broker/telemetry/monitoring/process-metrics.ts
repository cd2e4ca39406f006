// What is measured as it happens, and gathers between scrapes: the process, its event loop and the disk's syncs.

import { collectDefaultMetrics, Histogram, Registry } from "prom-client";

const PROBE_MS = 250;
/** The default of 10 ms would wake an idle broker a hundred times a second. */
const NODE_MONITOR_MS = 50;
const SYNC_BUCKETS = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10];
const DELAY_BUCKETS = [0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10];

export class ProcessMetrics {
  readonly registry = new Registry();
  readonly #syncs = new Histogram({
    name: "railhead_disk_sync_duration_seconds",
    help: "Duration of fsync calls, including the wait for a thread.",
    buckets: SYNC_BUCKETS,
    registers: [this.registry],
  });
  // Node.js's own figures include its monitor's period, and each scrape resets them for every other scraper.
  readonly #delays = new Histogram({
    name: "railhead_event_loop_delay_seconds",
    help: "Event loop delay, sampled four times a second.",
    buckets: DELAY_BUCKETS,
    registers: [this.registry],
  });
  readonly #probe: NodeJS.Timeout;

  constructor() {
    collectDefaultMetrics({ register: this.registry, eventLoopMonitoringPrecision: NODE_MONITOR_MS });
    let setAtMs = performance.now();
    this.#probe = setInterval(() => {
      const nowMs = performance.now();
      this.#delays.observe(Math.max(0, nowMs - setAtMs - PROBE_MS) / 1000);
      setAtMs = nowMs;
    }, PROBE_MS).unref();
  }

  observeSync(tookMs: number): void {
    this.#syncs.observe(tookMs / 1000);
  }

  close(): void {
    clearInterval(this.#probe);
  }
}
