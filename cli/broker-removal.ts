// Removes a broker, and follows the move of its replicas to the end.

import { setTimeout as sleep } from "node:timers/promises";
import { hasCode, RailheadError, type AdminClient } from "../client/index.ts";

const POLL_MS = 1000;
const CALL = { timeoutMs: 5000 };
/** Long enough for the answering broker to be restarted. */
const SILENCE_MS_MAX = 60_000;

const isPassing = (error: unknown): boolean => error instanceof RailheadError && error.retryable;

/** How many partitions the broker still votes in, or whose new replicas are not filled. `moved` are not asked again. */
async function countMoving({ stations }: AdminClient, id: number, moved: Set<string>): Promise<number> {
  let count = 0;
  for (const { name, placements } of await stations.list(CALL)) {
    if (moved.has(name)) continue;
    const moving = (await stations.partitions(name, CALL)).filter(
      ({ partition, inSync }) =>
        inSync.includes(id) || placements[partition - 1]?.brokers.some((broker) => !inSync.includes(broker)),
    );
    if (moving.length === 0) moved.add(name);
    count += moving.length;
  }
  return count;
}

/** Undefined once the broker is no longer listed. */
async function progressOf(client: AdminClient, id: number, moved: Set<string>): Promise<string | undefined> {
  const { brokers } = await client.brokerStatus(CALL);
  const leaver = brokers.find((broker) => broker.id === id);
  if (leaver === undefined) return undefined;
  if (!leaver.leaving) throw new Error(`Broker ${id} has been added again, so it must keep running.`);
  const obstacles = brokers.flatMap(({ id: other, reachable, diskFull }) => {
    if (!reachable) return ` Broker ${other} cannot be reached.`;
    return diskFull && other !== id ? ` The disk of broker ${other} is full.` : [];
  });
  const count = await countMoving(client, id, moved).catch((error: unknown) => {
    if (isPassing(error) || hasCode(error, "StationNotFound")) return "unknown";
    throw error;
  });
  return `Partitions still to move: ${count}.${obstacles.join("")}`;
}

export async function removeBroker(client: AdminClient, id: number, report: (line: string) => void): Promise<void> {
  const { id: answering, brokers } = await client.brokerStatus();
  // The other brokers stop replicating to a broker as they remove it, so it cannot itself report when that is done.
  if (answering === id && brokers.length > 1) {
    throw new Error(`--server is broker ${id} itself. Give the address of a broker that stays.`);
  }
  await client.cluster.removeBroker(id);
  report(`Removing broker ${id}. Do not stop it yet.`);
  const moved = new Set<string>();
  let reported = "";
  for (let heardAtMs = performance.now(); ; await sleep(POLL_MS)) {
    let progress: string | undefined;
    try {
      progress = await progressOf(client, id, moved);
      heardAtMs = performance.now();
    } catch (cause) {
      if (!isPassing(cause)) throw cause;
      if (performance.now() - heardAtMs > SILENCE_MS_MAX) {
        throw new Error(`--server no longer answers. The removal continues: run this command again to wait for it.`, {
          cause,
        });
      }
      progress = "--server does not answer; still trying.";
    }
    if (progress === undefined) return report(`Broker ${id} has left the cluster, and may now be stopped.`);
    if (progress !== reported) report(progress);
    reported = progress;
  }
}
