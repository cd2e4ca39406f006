// A station whose limit on messages keeps overtaking its group. No message may go in silence: it is done, a dead letter,
// or counted as missed, and a scheduled one is never just missed.

import assert from "node:assert/strict";
import type { Session } from "../../contract/index.ts";
import { drain, publish, unpack } from "../client.ts";
import type { SimulatedCluster } from "../cluster.ts";

const CAPPED = { station: "capped", partition: 1, group: "workers" };
const MESSAGES_MAX = 4;
const ACK_WAIT_MS = 600;

export class LimitWorkload {
  readonly #cluster: SimulatedCluster;
  readonly #scheduled = new Set<number>();
  /** The sequences that some consumer acknowledged, whether or not that committed. */
  readonly #done = new Set<number>();

  constructor(cluster: SimulatedCluster) {
    this.#cluster = cluster;
  }

  async setUp({ stations, messages }: Session): Promise<void> {
    await stations.ensure(CAPPED.station, { retention: { maxMessages: MESSAGES_MAX } });
    const request = { ackWaitMs: ACK_WAIT_MS, maxDeliveries: 0, start: { sequence: 1 } };
    await messages.ensureGroup(CAPPED.station, CAPPED.group, request);
  }

  async produce(session: Session): Promise<void> {
    const { random } = this.#cluster.world;
    const messages = Array.from({ length: random.integer(1, 5) }, () =>
      random.chance(0.1) ? { text: "later", headers: { "Railhead-Deliver-After": "1d" } } : "now",
    );
    for (const [place, outcome] of (await publish(session, CAPPED, messages)).entries())
      if ("sequence" in outcome && messages[place] !== "now") this.#scheduled.add(outcome.sequence);
  }

  async consume({ messages }: Session): Promise<void> {
    const { random } = this.#cluster.world;
    const pulled = await messages.pull(CAPPED, { maxMessages: 3, waitMs: 100 });
    if (pulled.count === 0) return;
    const ackWriter = await messages.ackWriter(CAPPED, pulled.groupToken);
    for (const { sequence } of unpack(pulled)) {
      const action = random.pick(["ack", "ack", "nack", "nothing"]);
      if (action === "nack") ackWriter.nack(sequence, 1000);
      if (action !== "ack") continue;
      ackWriter.ack(sequence);
      this.#done.add(sequence);
    }
  }

  async verify(session: Session): Promise<void> {
    const { world } = this.#cluster;
    for (const { sequence } of await world.finish(drain(session, CAPPED))) this.#done.add(sequence);
    await world.run(2 * ACK_WAIT_MS);
    const { firstSequence, messages, groups } = await world.finish(session.stations.partition(CAPPED));
    assert(messages <= MESSAGES_MAX, "a station holds more than its limit");
    const listed = await world.finish(session.deadLetters.list(CAPPED.station, { after: 0, limit: 1000 }));
    const dead = new Set(listed.map(({ sequence }) => sequence));
    const removed = Array.from({ length: firstSequence - 1 }, (_, place) => place + 1).filter((one) => !dead.has(one));
    const scheduled = removed.filter((sequence) => this.#scheduled.has(sequence));
    assert.deepEqual(scheduled, [], "retention removed scheduled messages without a dead letter");
    const undone = removed.filter((sequence) => !this.#done.has(sequence)).length;
    const missed = groups[0]?.missed ?? 0;
    assert(missed >= undone, `a group missed ${undone} messages, and counted ${missed}`);
    assert(missed <= removed.length, `a group counted ${missed} missed messages of ${removed.length} removed`);
  }
}
