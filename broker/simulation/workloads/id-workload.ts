// A station whose messages all have ids, and which retention soon removes. Whatever happens to the replicas and their
// files, an id keeps the sequence that it first got, and a new id is never taken for a repeat.

import assert from "node:assert/strict";
import type { Session } from "../../contract/index.ts";
import { MessageIds } from "../../partition/state/index.ts";
import { publish } from "../client.ts";
import type { SimulatedCluster } from "../cluster.ts";

const TARGET = { station: "deduplicated", partition: 1 };

export class IdWorkload {
  readonly #cluster: SimulatedCluster;
  readonly #sequences = new Map<string, number>();
  readonly #ids = new Map<number, string>();
  #idCount = 0;

  constructor(cluster: SimulatedCluster) {
    this.#cluster = cluster;
  }

  async setUp({ stations }: Session): Promise<void> {
    await stations.ensure(TARGET.station, { retention: { maxMessages: 10 }, idempotencyWindowMs: 86_400_000 });
  }

  produce(session: Session): Promise<void> {
    const { random } = this.#cluster.world;
    const ids = Array.from({ length: random.integer(1, 8) }, () =>
      random.chance(0.3) ? `id-${random.integer(0, this.#idCount)}` : `id-${this.#idCount++}`,
    );
    return this.#publish(session, ids);
  }

  async verify(session: Session): Promise<void> {
    const { world, members } = this.#cluster;
    await world.finish(this.#publish(session, [...this.#sequences.keys()]));
    for (const { id, broker } of members) {
      for (const { address, state } of broker?.host.partitions.values() ?? []) {
        if (address.station !== TARGET.station || !(state.ids instanceof MessageIds)) continue;
        const { active, sealed, runs } = state.ids;
        const held = [active, ...sealed, ...runs].reduce((sum, { count }) => sum + count, 0);
        assert.equal(held, state.contents.nextSequence - 1, `broker ${id} does not hold one id for each message`);
      }
    }
  }

  async #publish(session: Session, ids: readonly string[]): Promise<void> {
    const messages = ids.map((id) => ({ id, text: id.padEnd(200, ".") }));
    for (const [place, outcome] of (await publish(session, TARGET, messages)).entries()) {
      if ("error" in outcome) continue;
      const id = ids[place] ?? "";
      assert.equal(this.#sequences.get(id) ?? outcome.sequence, outcome.sequence, `the id ${id} was stored twice`);
      assert.equal(this.#ids.get(outcome.sequence) ?? id, id, `the id ${id} was taken for another`);
      this.#sequences.set(id, outcome.sequence);
      this.#ids.set(outcome.sequence, id);
    }
  }
}
