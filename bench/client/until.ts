import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../broker/base/errors.ts";

/** Tries again for as long as the attempt throws. */
export async function until<T>(
  what: string,
  attempt: () => Promise<T>,
  { pauseMs = 20, timeoutMs = 30_000 }: { pauseMs?: number; timeoutMs?: number } = {},
): Promise<T> {
  for (const deadline = performance.now() + timeoutMs; ; await sleep(pauseMs)) {
    try {
      return await attempt();
    } catch (cause) {
      if (performance.now() > deadline) throw new Error(`Gave up waiting for ${what}. ${messageOf(cause)}`, { cause });
    }
  }
}
