// Leaves a cluster of which no volume holds any data. Only with `manualBootstrap`, since otherwise the brokers would go
// on to bootstrap an empty cluster unasked.
//
// When volumes are lost one after another, each new one joins the cluster through a broker that still runs, but without
// a quorum none receives the catalog. They would keep the lost cluster's id forever, which hides the loss and prevents
// a restore. Leaving deletes no data, and the broker joins again as soon as it hears from a volume that has some.

import type { Replica, Replicator } from "../replication/index.ts";
import { CATALOG_GROUP } from "./state/index.ts";

export class EmptyVolume {
  readonly #replicator: Replicator;
  readonly #catalog: { replica: Replica | undefined };
  /** Read once. A partition opens only after the catalog has entries, and then this is not needed. */
  #hadPartitions: boolean | undefined;
  #isBusy = false;

  constructor(replicator: Replicator, catalog: { replica: Replica | undefined }) {
    this.#replicator = replicator;
    this.#catalog = catalog;
  }

  tick(): void {
    const { peers, member, openedGroups } = this.#replicator;
    if (!peers.manualBootstrap || this.#isBusy) return;
    // A founder's log is empty until the first election. A corrupt replica is not open, and so counts as data.
    const lacksCatalog =
      peers.founding?.founders.includes(member) === false && this.#catalog.replica?.raft.log.lastIndex === 0;
    peers.isEmpty = lacksCatalog && this.#hadPartitions === false;
    if (lacksCatalog && this.#hadPartitions === undefined)
      this.#run(async () => void (this.#hadPartitions = await openedGroups.mayHaveHeldAbove(CATALOG_GROUP)));
    else if (peers.areAllEmpty) this.#run(() => this.#leave());
  }

  #run(work: () => Promise<void>): void {
    this.#isBusy = true;
    work().then(() => (this.#isBusy = false), this.#replicator.platform.halt);
  }

  /** The replica is deleted first, so that a crash cannot carry its term into another cluster. */
  async #leave(): Promise<void> {
    const replicator = this.#replicator;
    this.#catalog.replica = undefined;
    await replicator.removeReplica({ group: CATALOG_GROUP, generation: 0 });
    if (!replicator.stopped) await replicator.peers.leaveCluster();
  }
}
