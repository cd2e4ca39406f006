// A work queue with acknowledgement retention, whose consumers fail, stall and give up. Whatever happens, each message
// must end as done or as a dead letter, and each dead letter must have reached the dead-letter station.

import assert from "node:assert/strict";
import type { Session } from "../../contract/index.ts";
import { drain, publish, readAll, unpack } from "../client.ts";
import type { SeededRandom } from "../platform/seeded-random.ts";
import { DeliveryChecker } from "../checks/delivery-checker.ts";

export const QUEUE = { station: "queue", partition: 1, group: "workers" };
const FAILED = { station: "failed", partition: 1 };

export class QueueWorkload {
  readonly #random: SeededRandom;
  readonly #checker = new DeliveryChecker();
  /** The sequences that some consumer acknowledged, whether or not that committed. */
  readonly #done = new Set<number>();
  #nextText = 0;

  constructor(random: SeededRandom) {
    this.#random = random;
  }

  async setUp({ stations, messages }: Session): Promise<void> {
    await stations.ensure(QUEUE.station, { retention: { untilAcked: true }, deadLetter: { station: FAILED.station } });
    await messages.ensureGroup(QUEUE.station, QUEUE.group, {
      ackWaitMs: 700,
      maxDeliveries: 2,
      start: { sequence: 1 },
    });
  }

  async produce(session: Session): Promise<void> {
    const texts = Array.from({ length: this.#random.integer(1, 4) }, () => `${this.#nextText++}`.padEnd(300, "."));
    for (const [place, outcome] of (await publish(session, QUEUE, texts)).entries()) {
      if ("sequence" in outcome) this.#checker.stored(outcome.sequence, texts[place] ?? "");
    }
  }

  async consume({ messages }: Session): Promise<void> {
    const pulled = await messages.pull(QUEUE, { maxMessages: 20, waitMs: 200 });
    if (pulled.count === 0) return;
    const ackWriter = await messages.ackWriter(QUEUE, pulled.groupToken);
    for (const { sequence, text } of unpack(pulled)) {
      this.#checker.saw(sequence, text);
      const action = this.#random.fraction();
      if (action < 0.02) ackWriter.terminate(sequence, "no good");
      else if (action < 0.04) ackWriter.nack(sequence, this.#random.pick([0, 4000]));
      else if (action > 0.08) ackWriter.ack(sequence);
      if (action > 0.08) this.#done.add(sequence);
    }
  }

  async resend({ deadLetters }: Session): Promise<void> {
    const listed = await deadLetters.list(QUEUE.station, { after: 0, limit: 1000 });
    await deadLetters.resend(
      QUEUE.station,
      listed.filter(() => this.#random.chance(0.5)).map(({ id }) => id),
    );
  }

  async skip({ messages }: Session): Promise<void> {
    const sequence = [...this.#checker.acknowledged.keys()].at(-1);
    if (sequence !== undefined) await messages.skipMessage(QUEUE.station, QUEUE.group, sequence);
  }

  async verify(session: Session): Promise<void> {
    for (const { sequence, text } of await drain(session, QUEUE)) {
      this.#checker.saw(sequence, text);
      this.#done.add(sequence);
    }
    const forwarded = new Set((await readAll(session, FAILED, "auditor")).map(({ text }) => text));
    const dead = new Set<number>();
    for (const { id, sequence } of await session.deadLetters.list(QUEUE.station, { after: 0, limit: 1000 })) {
      const text = (await session.deadLetters.get(QUEUE.station, id)).payload.toString();
      this.#checker.saw(sequence, text);
      assert(forwarded.has(text), `dead letter ${sequence} was not forwarded`);
      dead.add(sequence);
    }
    const lost = [...this.#checker.acknowledged.keys()].filter(
      (sequence) => !this.#done.has(sequence) && !dead.has(sequence),
    );
    assert.deepEqual(lost, [], "these messages were neither done nor dead letters");
  }
}
