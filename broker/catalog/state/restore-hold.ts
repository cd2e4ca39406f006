// A restored cluster has its original's endpoints. While the original may still run, the copy sends nothing to them.

import type { StoredRoute } from "./routes/route-model.ts";
import type { StoredWebhook } from "./webhooks/webhook-model.ts";

/** A cluster that may still run, with what its backup's summary said when the restore began. */
export interface Original {
  readonly clusterId: string;
  readonly writtenAtMs: number;
  readonly targetMs: number;
}

export interface RestoreHold {
  /** More than one if the backup was that of a copy which was itself held. */
  readonly originals: readonly Original[];
  /** The id of one that has written since. Silence then no longer ends the hold. */
  readonly running?: string;
}

export type HoldChange =
  | { readonly op: "keepRestoreHold"; readonly running: string }
  | { readonly op: "endRestoreHold"; readonly cause: "silence" | "user" };

export function holdAfter(hold: RestoreHold | undefined, change: HoldChange): RestoreHold | undefined {
  if (change.op === "keepRestoreHold") return hold && { running: change.running, ...hold };
  return change.cause === "silence" && hold?.running ? hold : undefined;
}

export function markRestored(
  webhooks: readonly StoredWebhook[],
  routes: readonly StoredRoute[] = [],
): { webhooks: StoredWebhook[]; routes: StoredRoute[] } {
  return {
    webhooks: webhooks.map((webhook) => ({ ...webhook, hasRestoredUrl: true })),
    routes: routes.map((route) =>
      route.function ? { ...route, function: { ...route.function, hasRestoredUrl: true } } : route,
    ),
  };
}

/** For people: the cause and the remedy. */
export function describeHold({ originals, running }: RestoreHold): string {
  const command = "run `railhead backup --end-hold`.";
  if (running) {
    const cause = `This cluster is a restored copy of cluster ${running}, which was still running after the restore began.`;
    return `${cause} If this cluster should send in place of the original, ${command}`;
  }
  const ids = originals.map(({ clusterId }) => clusterId).join(" and ");
  const seconds = Math.max(...originals.map(({ targetMs }) => targetMs)) / 1000;
  const cause = `This cluster is a restored copy of cluster ${ids}, which may still be running.`;
  return `${cause} The hold ends once the original cluster has written nothing to the bucket for ${seconds} s. If the original is lost, you can ${command}`;
}

/** Why nothing may be sent to this webhook or function, or "". */
export function holdOn(
  { restored }: { readonly restored: { readonly hold?: RestoreHold | undefined } | undefined },
  endpoint: { readonly hasRestoredUrl?: true } | undefined,
): string {
  return restored?.hold && endpoint?.hasRestoredUrl ? describeHold(restored.hold) : "";
}
