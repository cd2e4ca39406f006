// Hears of commits through LISTEN. It only makes the relay quicker: polling finds whatever it misses.

import { setTimeout as sleep } from "node:timers/promises";
import { abortable, connect, within, type Pool } from "./database.ts";
import { CHANNEL } from "./layout.ts";

const RECONNECT_MS = 1000;

export interface Listening {
  readonly pool: Pool;
  /** How often the connection is tried, and how long it may take to answer. */
  readonly timeoutMs: number;
  readonly wake: () => void;
  readonly onError: (error: unknown) => void;
}

async function listenUntilLost({ pool, timeoutMs, wake }: Listening, stopped: AbortSignal): Promise<never> {
  const connection = await connect(pool, stopped);
  const ended = new AbortController();
  const stop = (): void => ended.abort(stopped.reason);
  stopped.addEventListener("abort", stop);
  connection.on("error", (error) => ended.abort(error));
  connection.on("notification", wake);
  try {
    stopped.throwIfAborted();
    for (;;) {
      // Saying it again shows whether the connection has died in silence.
      const listening = abortable(connection.query(`LISTEN ${CHANNEL}`), ended.signal);
      await within(timeoutMs, (signal) => abortable(listening, signal));
      wake();
      await sleep(timeoutMs, undefined, { signal: ended.signal }).catch(() => ended.signal.throwIfAborted());
    }
  } finally {
    stopped.removeEventListener("abort", stop);
    connection.release(true);
  }
}

export async function listen(listening: Listening, stopped: AbortSignal): Promise<void> {
  while (!stopped.aborted) {
    await listenUntilLost(listening, stopped).catch((error: unknown) => stopped.aborted || listening.onError(error));
    await sleep(RECONNECT_MS, undefined, { signal: stopped }).catch(() => {});
  }
}
