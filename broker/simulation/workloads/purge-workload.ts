// Purges tiered stations and removes them at once while faults are injected, and checks afterwards that no archive
// would give the purged messages back.

import assert from "node:assert/strict";
import type { Session } from "../../contract/index.ts";
import { publish } from "../client.ts";
import type { SimulatedCluster } from "../cluster.ts";
import type { SimulatedProcess } from "../platform/world.ts";

export class PurgeWorkload {
  readonly #cluster: SimulatedCluster;
  /** By station, the last sequence that an acknowledged purge has removed. */
  readonly #purged = new Map<string, number>();
  #nextStation = 0;

  constructor(cluster: SimulatedCluster) {
    this.#cluster = cluster;
  }

  async purgeAndRemove(session: Session, proc: SimulatedProcess): Promise<void> {
    const station = `purged-${this.#nextStation++}`;
    await session.stations.ensure(station, { tiering: { enabled: true, uploadAfterMs: 1 } });
    const outcomes = await publish(session, { station, partition: 1 }, ["a", "b", "c"]);
    // The purge comes before, during or after the upload.
    await proc.sleep(this.#cluster.world.random.between(0, 1500));
    await session.stations.purge(station);
    this.#purged.set(
      station,
      Math.max(0, ...outcomes.map((outcome) => ("sequence" in outcome ? outcome.sequence : 0))),
    );
    await session.stations.remove(station);
  }

  /** On a healed cluster. It also removes the stations whose removal failed. */
  async verify({ stations, archives }: Session): Promise<void> {
    for (const { name } of await stations.list()) if (this.#purged.has(name)) await stations.remove(name);
    for (const [station, purgedThrough] of this.#purged) {
      for (const { archive, partitions } of await archives.list(station)) {
        const restorable = partitions.filter((one) => one.messages > 0 && one.firstSequence <= purgedThrough);
        assert.deepEqual(restorable, [], `the archive ${archive} would give back purged messages`);
      }
    }
  }
}
