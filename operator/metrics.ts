// What the operator serves on /metrics. docs/operate/operator.md describes each.

import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from "prom-client";
import { DATA_LOSS_REASONS } from "./condition.ts";
import type { CustomResource } from "./kubernetes/resources.ts";

/** What is read at each scrape, of an operator that leads. */
export interface Workload {
  readonly resources: Readonly<Record<string, readonly CustomResource[]>>;
  readonly queueDepths: Readonly<Record<string, number>>;
}

const PREFIX = "railhead_operator_";

const readiness = ({ status }: CustomResource): string =>
  status.conditions.find(({ type }) => type === "Ready")?.status ?? "Unknown";

const hasLostData = ({ status }: CustomResource): boolean =>
  status.conditions.some((one) => one.type === "Ready" && DATA_LOSS_REASONS.some((reason) => reason === one["reason"]));

export class OperatorMetrics {
  readonly #registry = new Registry();
  readonly contentType: string = this.#registry.contentType;
  readonly #leader = new Gauge(this.#described("leader", "1 while this process acts, and 0 while it stands by.", []));
  readonly #resources = new Gauge(this.#described("resources", "Resources by Ready's status.", ["kind", "ready"]));
  readonly #lost = new Gauge(this.#described("data_lost", "Resources whose recorded data is gone.", ["kind"]));
  readonly #depth = new Gauge(this.#described("queue_depth", "Reconciles that are due and not running.", ["task"]));
  readonly reconciles = new Counter(this.#described("reconciles_total", "Finished reconciles.", ["task", "result"]));
  readonly reconcileSeconds = new Histogram({
    ...this.#described("reconcile_duration_seconds", "How long reconciles took.", ["task"]),
    buckets: [0.01, 0.05, 0.25, 1, 5, 15, 60],
  });
  readonly requests = new Counter(
    this.#described("kubernetes_requests_total", "Requests to the API server.", ["method", "code"]),
  );
  readonly watchFailures = new Counter(this.#described("watch_failures_total", "Failed lists and watches.", ["kind"]));

  constructor() {
    collectDefaultMetrics({ register: this.#registry });
  }

  /** A standby has no workload. */
  render(workload: Workload | undefined): Promise<string> {
    this.#leader.set(workload === undefined ? 0 : 1);
    this.#resources.reset();
    this.#lost.reset();
    this.#depth.reset();
    for (const [kind, resources] of Object.entries(workload?.resources ?? {})) {
      this.#lost.set({ kind }, resources.filter(hasLostData).length);
      for (const ready of ["True", "False", "Unknown"]) {
        this.#resources.set({ kind, ready }, resources.filter((resource) => readiness(resource) === ready).length);
      }
    }
    for (const [task, depth] of Object.entries(workload?.queueDepths ?? {})) this.#depth.set({ task }, depth);
    return this.#registry.metrics();
  }

  #described<Label extends string>(
    name: string,
    help: string,
    labelNames: Label[],
  ): { name: string; help: string; labelNames: Label[]; registers: Registry[] } {
    return { name: PREFIX + name, help, labelNames, registers: [this.#registry] };
  }
}
