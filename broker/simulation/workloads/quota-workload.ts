// One user asks every broker for more partitions than its quota allows while faults are injected. It never has more, and
// on a healed cluster it gets the rest.

import assert from "node:assert/strict";
import type { Broker, Session } from "../../contract/index.ts";
import type { SimulatedCluster } from "../cluster.ts";

const USER = "limited";
const QUOTA = 2;

export class QuotaWorkload {
  readonly #cluster: SimulatedCluster;
  #nextStation = 0;

  constructor(cluster: SimulatedCluster) {
    this.#cluster = cluster;
  }

  async setUp({ users }: Session): Promise<void> {
    const permissions = { read: [], write: [`${USER}-*`] };
    await users.put({ name: USER, type: "application", permissions, quotas: { partitions: QUOTA } }, USER);
  }

  /** The calls come together, so that a check which is not the catalog's own would let too many pass. */
  async create(broker: Broker): Promise<void> {
    const { stations } = await broker.login(USER, USER);
    const ensure = () => stations.ensure(`${USER}-${this.#nextStation++}`, {});
    const outcomes = await Promise.allSettled(Array.from({ length: QUOTA + 1 }, ensure));
    assert((await stations.list()).length <= QUOTA, "a user has more partitions than its quota");
    for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
  }

  async verify(): Promise<void> {
    const { world, members } = this.#cluster;
    const broker = this.#cluster.broker(world.random.pick(members).id);
    await assert.rejects(world.finish(this.create(broker)), { code: "QuotaExceeded" });
    const { users } = await world.finish(broker.login(USER, USER));
    assert.equal((await world.finish(users.quotaUsage(USER))).partitions.used, QUOTA);
  }
}
