// Prometheus metrics, read from the broker's state at each scrape, so that the data path pays nothing for them.
// A label's values are brokers, a capped number of stations and groups, or a fixed list: never what a message carries.

import type { MemoryBudget } from "../../base/memory/budget.ts";
import type { PlaintextConnections } from "../../base/net/plaintext-connections.ts";
import type { Broker, Counters } from "../../contract/index.ts";
import type { SlackTotals } from "../slack/index.ts";
import { writeBackup } from "./backup-series.ts";
import { GroupSeries } from "./group-series.ts";
import { writeMemory } from "./memory-series.ts";
import { Page } from "./page.ts";
import { writePlaintext } from "./plaintext-series.ts";
import { QuotaSeries } from "./quota-series.ts";
import { RaftSeries } from "./raft-series.ts";
import { StationSeries } from "./station-series.ts";
import { ProcessMetrics } from "./process-metrics.ts";
import { writeWebhooks } from "./webhook-series.ts";
import { writeRoutes } from "./route-series.ts";

/** The question waits for a thread behind the syncs, and a stalled disk must not stall the metrics that show it. */
const DISK_ANSWER_MS = 1000;

const COUNTERS: Record<keyof Counters, [name: string, help: string]> = {
  messagesPublished: ["railhead_messages_published_total", "Messages stored for producers."],
  messagesRefused: ["railhead_messages_refused_total", "Published messages that were rejected."],
  messagesDelivered: ["railhead_messages_delivered_total", "Deliveries to consumers, including redeliveries."],
  messagesAcknowledged: ["railhead_messages_acknowledged_total", "Messages that consumers acknowledged."],
  segmentsUploaded: ["railhead_segments_uploaded_total", "Segments uploaded to the bucket."],
  uploadFailures: ["railhead_upload_failures_total", "Uploads to the bucket that failed."],
  deadLettersStored: [
    "railhead_dead_letters_stored_total",
    "Dead letters stored by the partitions that this broker leads.",
  ],
  deadLettersDiscarded: [
    "railhead_dead_letters_discarded_total",
    "Dead letters discarded because their store was full.",
  ],
  deadLettersRedriven: [
    "railhead_dead_letters_redriven_total",
    "Dead letters redelivered by a group's redrive policy.",
  ],
  messagesScheduled: ["railhead_messages_scheduled_total", "Messages accepted with a delivery time or delay."],
  messagesExpired: [
    "railhead_messages_expired_total",
    "Messages skipped because their time to live expired, counted once per group.",
  ],
  messagesFiltered: ["railhead_messages_filtered_total", "Messages skipped by a group's filter."],
  schemaViolationsObserved: [
    "railhead_schema_violations_observed_total",
    "Schema violations accepted because the station's schemaMode is observe.",
  ],
};

interface DiskUsage {
  readonly freeBytes: number;
  readonly totalBytes: number;
}

/** How many get series of their own on one broker. */
export interface MetricLimits {
  readonly maxStations: number;
  readonly maxGroups: number;
}

export interface MetricSources {
  readonly isReady: () => boolean;
  readonly memory: MemoryBudget;
  /** Undefined while the broker opens its data. */
  readonly broker: () =>
    | Pick<Broker, "status" | "ledPartitions" | "sentWebhooks" | "runningRoutes" | "quotaUsage" | "teamQuotaUsage">
    | undefined;
  /** It never rejects. Undefined where the file system does not say. */
  readonly diskUsage: () => Promise<DiskUsage | undefined>;
  /** Undefined without a webhook. */
  readonly slack: Readonly<SlackTotals> | undefined;
  /** Given while clients are served both with and without TLS. */
  readonly plaintext?: PlaintextConnections | undefined;
}

export class Metrics {
  readonly processMetrics = new ProcessMetrics();
  readonly contentType: string = this.processMetrics.registry.contentType;
  readonly #sources: MetricSources;
  readonly #raft = new RaftSeries();
  readonly #quotas = new QuotaSeries();
  readonly #stations: StationSeries;
  readonly #groups: GroupSeries;
  #rendering: Promise<string> | undefined;
  #usage: DiskUsage | undefined;
  #askingDisk: Promise<void> | undefined;

  constructor(sources: MetricSources, limits: MetricLimits) {
    this.#sources = sources;
    this.#stations = new StationSeries(limits.maxStations);
    this.#groups = new GroupSeries(limits.maxGroups);
  }

  /** Scrapes that overlap share one answer. */
  render(): Promise<string> {
    return (this.#rendering ??= this.#render().finally(() => (this.#rendering = undefined)));
  }

  async #render(): Promise<string> {
    const { isReady, slack } = this.#sources;
    await this.#askDisk();
    const page = new Page(this.processMetrics.registry);
    page.gauge("railhead_ready", "1 while /readyz answers 200.").set(Number(isReady()));
    page
      .counter("railhead_event_loop_busy_seconds_total", "Time that the event loop was busy.")
      .inc(performance.eventLoopUtilization().active / 1000);
    if (this.#usage !== undefined) {
      page.gauge("railhead_disk_free_bytes", "Free space on the data folder's file system.").set(this.#usage.freeBytes);
      page.gauge("railhead_disk_size_bytes", "Size of the data folder's file system.").set(this.#usage.totalBytes);
    }
    if (slack !== undefined) {
      const posts = page.counter("railhead_slack_posts_total", "Attempts to post to Slack, by result.", "result");
      for (const [result, total] of Object.entries(slack)) posts.inc({ result }, total);
    }
    writePlaintext(page, this.#sources.plaintext);
    writeMemory(page, this.#sources.memory);
    await this.#writeBroker(page);
    return page.text();
  }

  async #writeBroker(page: Page): Promise<void> {
    const broker = this.#sources.broker();
    if (broker === undefined) return;
    const [led, quotaUsage] = await Promise.all([broker.ledPartitions(), broker.quotaUsage()]);
    const status = broker.status();
    for (const [key, [name, help]] of Object.entries(COUNTERS)) {
      page.counter(name, help).inc(status.counters[key as keyof Counters]);
    }
    page.counter("railhead_repairs_total", "Repairs of corrupt files.").inc(status.repairs);
    page
      .counter("railhead_scrub_rounds_total", "Completed checks of all stored data for corruption.")
      .inc(status.scrubRounds);
    this.#raft.write(page, status, led);
    writeWebhooks(page, broker.sentWebhooks());
    writeRoutes(page, broker.runningRoutes());
    writeBackup(page, status.backup);
    this.#quotas.write(page, quotaUsage);
    this.#quotas.writeTeams(page, broker.teamQuotaUsage());
    const unnamed = page.gauge("railhead_metrics_unnamed", "Stations and groups that are summed as (others).", "kind");
    unnamed.set({ kind: "station" }, this.#stations.write(page, status.replicas, led));
    unnamed.set({ kind: "group" }, this.#groups.write(page, led));
  }

  /** While an answer is overdue, the last one stands and nothing more is asked. */
  #askDisk(): Promise<void> {
    return (this.#askingDisk ??= new Promise((resolve) => {
      const timer = setTimeout(resolve, DISK_ANSWER_MS);
      void this.#sources.diskUsage().then((usage) => {
        clearTimeout(timer);
        this.#usage = usage;
        this.#askingDisk = undefined;
        resolve();
      });
    }));
  }
}
