import type { Client } from "../client/index.ts";
import { checkWholeNumber } from "./checks.ts";
import type { Pool } from "./database.ts";
import { invalid, messageOf } from "./errors.ts";

const HOUR_MS = 3_600_000;

export interface RefusedEvent {
  readonly id: string;
  readonly station: string;
  readonly key: string | undefined;
  /** How often it has been refused. */
  readonly refusals: number;
  /** Of the last refusal, such as `SchemaViolation`. */
  readonly code: string;
  readonly reason: string;
}

export interface RelayOptions {
  readonly pool: Pool;
  readonly client: Pick<Client, "producer">;
  /**
   * Whether to keep one of the pool's connections for LISTEN, or another pool to take it from.
   * The default is to do so unless the pool has only one.
   */
  readonly listen?: boolean | Pool | undefined;
  /** How often it looks without being notified, and how long it rests after a failure. The default is a second. */
  readonly pollMs?: number | undefined;
  /** The most new events of one station in a batch. The default is 500. */
  readonly batchSize?: number | undefined;
  /** How long a batch or a statement may take, and so how long others wait for a dead relay. The default is 15 s. */
  readonly leaseMs?: number | undefined;
  /** The wait after an event's first refusal. It doubles each time, up to five minutes. The default is a second. */
  readonly retryMs?: number | undefined;
  /** Hears of failures of the database and the broker, which the relay outlasts. The default writes to stderr. */
  readonly onError?: ((error: unknown) => unknown) | undefined;
  /** Hears of each refusal. The default writes an event's first to stderr. */
  readonly onRefused?: ((event: RefusedEvent) => unknown) | undefined;
  /** Stops it, as `stop` does. */
  readonly signal?: AbortSignal | undefined;
}

export interface RelaySettings {
  readonly listenPool: Pool | undefined;
  readonly pollMs: number;
  readonly batchSize: number;
  readonly leaseMs: number;
  readonly retryMs: number;
  readonly onError: (error: unknown) => void;
  readonly onRefused: (event: RefusedEvent) => void;
}

const logError = (error: unknown): void => console.error(`Outbox relay: ${JSON.stringify(messageOf(error))}`);

function logRefusal({ id, station, refusals, reason }: RefusedEvent): void {
  if (refusals === 1) console.error(`Outbox relay: an event was refused: ${JSON.stringify({ id, station, reason })}`);
}

/** A callback that throws or rejects must not end the relay, or the process. */
function guarded<Detail>(callback: (detail: Detail) => unknown): (detail: Detail) => void {
  return (detail) => void (async () => callback(detail))().catch(logError);
}

export function settingsOf(options: RelayOptions): RelaySettings {
  const { pool, client } = options;
  if (typeof pool?.connect !== "function") throw invalid("The relay needs `pool`, a pg.Pool.");
  if (typeof client?.producer !== "function") throw invalid("The relay needs `client`, a Client from railhead.");
  const hasSpare = pool.options?.max !== 1;
  const { listen = hasSpare } = options;
  const listenPool = listen === true ? pool : listen || undefined;
  if (listenPool === pool && !hasSpare) throw invalid("LISTEN would take the pool's only connection. Raise its `max`.");
  return {
    listenPool,
    pollMs: checkWholeNumber("pollMs", options.pollMs ?? 1000, 1, HOUR_MS),
    batchSize: checkWholeNumber("batchSize", options.batchSize ?? 500, 1, 10_000),
    leaseMs: checkWholeNumber("leaseMs", options.leaseMs ?? 15_000, 100, HOUR_MS),
    retryMs: checkWholeNumber("retryMs", options.retryMs ?? 1000, 1, HOUR_MS),
    onError: guarded(options.onError ?? logError),
    onRefused: guarded(options.onRefused ?? logRefusal),
  };
}
