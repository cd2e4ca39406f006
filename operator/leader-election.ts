// Leader election by a Lease. No two machines' clocks are compared: a candidate takes the Lease once it has seen it
// unchanged for its duration, and a leader stops acting a shorter time after it sent its last successful renewal.

import type { Logger } from "pino";
import { hasStatus, type KubernetesApi } from "./kubernetes/api.ts";
import { LEASES, microTime, type Lease } from "./kubernetes/lease.ts";
import type { ObjectKey } from "./kubernetes/resources.ts";
import { Leadership } from "./leadership.ts";

const LEASE_SECONDS = 15;
/** The rest of the Lease's duration is for requests that were in flight when the leadership ended. */
const RENEW_DEADLINE_MS = 10_000;
const RETRY_PERIOD_MS = 2000;

export interface LeaderElectionOptions {
  /** Its requests must have a deadline, and outlast the signal to stop. */
  readonly api: Pick<KubernetesApi, "get" | "apply" | "merge">;
  readonly lease: ObjectKey;
  /** Unique to this process. */
  readonly identity: string;
  readonly log: Pick<Logger, "info" | "warn">;
}

function pause(ms: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const finish = (): void => {
      clearTimeout(timer);
      signal.removeEventListener("abort", finish);
      resolve();
    };
    const timer = setTimeout(finish, signal.aborted ? 0 : ms);
    signal.addEventListener("abort", finish);
  });
}

export class LeaderElection {
  readonly #options: LeaderElectionOptions;
  #seen: { readonly lease: Lease; readonly freeAtMs: number } | undefined;

  constructor(options: LeaderElectionOptions) {
    this.#options = options;
  }

  /** Whether the Lease has been read, which shows that this process could take over. */
  get joined(): boolean {
    return this.#seen !== undefined;
  }

  /**
   * Calls `lead` each time this process becomes the leader; it must resolve once that leadership has ended. Runs until
   * `stop` aborts or `lead` fails.
   */
  async run(lead: (leadership: Leadership) => Promise<void>, stop: AbortSignal): Promise<void> {
    const { log, identity } = this.#options;
    while (!stop.aborted) {
      const untilMs = await this.#claim();
      if (typeof untilMs !== "number") {
        await pause(RETRY_PERIOD_MS, stop);
        continue;
      }
      const leadership = new Leadership(stop);
      leadership.limitTo(untilMs);
      log.info({ identity }, "This operator is the leader.");
      await Promise.all([
        lead(leadership).finally(() => leadership.end("The work has ended.")),
        this.#renew(leadership),
      ]);
      if (!stop.aborted) log.warn({ identity }, `This operator is on standby. ${String(leadership.signal.reason)}`);
    }
    await this.#release();
  }

  async #renew(leadership: Leadership): Promise<void> {
    for (;;) {
      await pause(RETRY_PERIOD_MS, leadership.signal);
      if (!leadership.isRunning()) return;
      const untilMs = await this.#claim();
      if (untilMs === "taken") leadership.end("Another operator holds the Lease.");
      else if (untilMs !== "failed") leadership.limitTo(untilMs);
    }
  }

  /** Takes or renews the Lease, and gives the time until which that allows acting. */
  async #claim(): Promise<number | "taken" | "failed"> {
    const { api, lease: key, identity, log } = this.#options;
    try {
      // Made with no holder, so that of two that make it at once only one can then claim it.
      const lease = (await api.get(LEASES, key)) ?? (await api.apply(LEASES, { metadata: { ...key } }));
      const isOurs = lease.spec.holderIdentity === identity;
      const freeAtMs = this.#observe(lease);
      const sentMs = performance.now();
      if (sentMs < freeAtMs) return "taken";
      const now = microTime(new Date());
      const spec = {
        holderIdentity: identity,
        leaseDurationSeconds: LEASE_SECONDS,
        renewTime: now,
        ...(!isOurs && { acquireTime: now, leaseTransitions: lease.spec.leaseTransitions + 1 }),
      };
      this.#observe(await api.merge(LEASES, lease, { spec }));
      return sentMs + RENEW_DEADLINE_MS;
    } catch (error) {
      if (!hasStatus(error, 409)) log.warn(key, `Could not claim the Lease. ${String(error)}`);
      return "failed";
    }
  }

  /** Gives the time from which this process may claim the Lease. */
  #observe(lease: Lease): number {
    const before = this.#seen;
    if (before?.lease.metadata.resourceVersion === lease.metadata.resourceVersion) return before.freeAtMs;
    const isOthers = ({ spec }: Lease): boolean => !["", this.#options.identity].includes(spec.holderIdentity);
    // The holder of a Lease that somebody has deleted may still be acting.
    const wasDeleted = before !== undefined && before.lease.metadata.uid !== lease.metadata.uid;
    const mustWait = isOthers(lease) || (wasDeleted && isOthers(before.lease));
    const freeAtMs = mustWait ? performance.now() + (lease.spec.leaseDurationSeconds ?? LEASE_SECONDS) * 1000 : 0;
    this.#seen = { lease, freeAtMs };
    return freeAtMs;
  }

  async #release(): Promise<void> {
    const { api, lease: key, identity, log } = this.#options;
    try {
      const lease = await api.get(LEASES, key);
      if (lease?.spec.holderIdentity !== identity) return;
      await api.merge(LEASES, lease, { spec: { holderIdentity: null } });
      log.info({ identity }, "Released the Lease.");
    } catch (error) {
      log.warn(key, `Could not release the Lease, which will expire instead. ${String(error)}`);
    }
  }
}
