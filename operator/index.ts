// The operator as a process: the real API server, the real brokers, the election, and an endpoint for monitoring.

import { randomBytes } from "node:crypto";
import { setMaxListeners } from "node:events";
import { hostname } from "node:os";
import type { Logger } from "pino";
import { AdminClient } from "../client/index.ts";
import { customResourceDefinition, KINDS } from "../crds/index.ts";
import type { Context } from "./context.ts";
import { Controller } from "./controller.ts";
import { LeaderElection } from "./leader-election.ts";
import { HttpKubernetesApi, type HttpApiOptions } from "./kubernetes/http-api.ts";
import { DEFINITIONS, type ObjectKey } from "./kubernetes/resources.ts";
import { OperatorMetrics } from "./metrics.ts";
import { serveMonitoring } from "./monitoring.ts";
import { Leadership } from "./leadership.ts";
import type { ServedNamespaces } from "./scope.ts";

/** Short enough that a renewal on a dead connection leaves time for another. */
const LEASE_SILENCE_MS_MAX = 4000;

export interface OperatorOptions {
  readonly brokerImage: string;
  readonly served: ServedNamespaces;
  /** Left out, there is no election, and this must be the only operator. */
  readonly lease?: ObjectKey | undefined;
  /** The operator's ServiceAccount. Left out, it creates no RoleBindings and must have its permissions already. */
  readonly bindRolesTo?: ObjectKey | undefined;
  /** Where `/healthz`, `/readyz` and `/metrics` are served. */
  readonly host: string;
  readonly port: number;
  readonly log: Logger;
}

function adminDuring(leadership: Leadership): Context["withAdmin"] {
  return async (connection, work) => {
    leadership.check();
    const admin = new AdminClient({ ...connection, discover: false });
    const close = (): void => admin.close();
    leadership.signal.addEventListener("abort", close);
    try {
      return await work(leadership.fence(admin));
    } finally {
      leadership.signal.removeEventListener("abort", close);
      close();
    }
  };
}

/** Runs until the signal aborts. */
export async function runOperator(options: OperatorOptions, signal: AbortSignal): Promise<void> {
  const { brokerImage, served, lease, bindRolesTo, host, port, log } = options;
  const metrics = new OperatorMetrics();
  const onAnswer: HttpApiOptions["onAnswer"] = (method, code) => metrics.requests.inc({ method, code: code ?? "none" });
  const election =
    lease &&
    new LeaderElection({
      api: new HttpKubernetesApi(new AbortController().signal, { onAnswer, silenceMsMax: LEASE_SILENCE_MS_MAX }),
      lease,
      identity: `${hostname()}_${randomBytes(4).toString("hex")}`,
      log,
    });

  let controller: Controller | undefined;
  // Each new leader lists everything afresh. What a standby had watched could lag behind what the last leader acted on.
  const lead = async (leadership: Leadership): Promise<void> => {
    // Every watch and every request in flight listens to it.
    setMaxListeners(0, leadership.signal);
    const api = new HttpKubernetesApi(leadership.signal, { onAnswer, guard: () => leadership.check() });
    controller = new Controller({
      api,
      log,
      brokerImage,
      withAdmin: adminDuring(leadership),
      metrics,
      served,
      bindRolesTo,
    });
    await controller.run(leadership.signal);
    controller = undefined;
  };

  const closeMonitoring = await serveMonitoring(host, port, {
    whyNotReady() {
      if (election?.joined === false) return "The Lease has not been read yet.";
      return controller?.ready === false ? "The resources have not been listed yet." : undefined;
    },
    metrics: () => metrics.render(controller?.workload),
    metricsType: metrics.contentType,
  });
  log.info({ brokerImage, served }, "The operator has started.");
  try {
    await (election ? election.run(lead, signal) : lead(new Leadership(signal)));
  } finally {
    closeMonitoring();
  }
  log.info("The operator has stopped.");
}

/** Makes the CRDs those of this version. Helm installs them, but never upgrades them. */
export async function applyDefinitions(log: Logger, signal: AbortSignal): Promise<void> {
  // Under another name, a later `helm install` of another version would meet a conflict.
  const api = new HttpKubernetesApi(signal, { fieldManager: "helm" });
  for (const kind of KINDS) {
    const { metadata } = await api.apply(DEFINITIONS, { ...customResourceDefinition(kind) });
    log.info({ name: metadata.name }, "Applied the CRD.");
  }
}
