// A client that outlives brokers and numbers its own batches, on a station that remembers no ids and whose schema comes
// and goes. It disconnects at random, while its broker goes on retrying. Each message must be stored at most once, in
// order, and just as the client was told.

import assert from "node:assert/strict";
import { BrokerError } from "../../base/errors.ts";
import type { BatchOutcome, Broker, Session } from "../../contract/index.ts";
import { numberedBatch, readAll } from "../client.ts";
import { ROOT_PASSWORD, type SimulatedCluster } from "../cluster.ts";
import { DeliveryChecker } from "../checks/delivery-checker.ts";
import type { SimulatedProcess } from "../platform/world.ts";

const TARGET = { station: "numbered", partition: 1 };
const WINDOW = 4;

interface Batch {
  readonly number: number;
  readonly mark: number;
  readonly texts: readonly string[];
  tries: number;
}

interface Connection {
  isOpen: boolean;
}

export class NumberedWorkload {
  readonly #cluster: SimulatedCluster;
  readonly #pauseMs: number;
  readonly #checker = new DeliveryChecker();
  /** Oldest first. */
  readonly #unanswered: Batch[] = [];
  #nextNumber = 1;
  #nextText = 1;
  #isRunning = false;
  #metFullDisk = false;

  constructor(cluster: SimulatedCluster, pauseMs: number) {
    this.#cluster = cluster;
    this.#pauseMs = pauseMs;
  }

  get isOver(): boolean {
    return this.#unanswered.length === 0;
  }

  async setUp({ schemas, stations }: Session): Promise<void> {
    await schemas.put("even", { type: "json", definition: '{"multipleOf":2}', activate: true });
    await stations.ensure(TARGET.station, { idempotencyWindowMs: 0, deadLetter: { schemaViolations: false } });
  }

  begin(): void {
    this.#isRunning = true;
    this.#reconnectForever().catch(this.#cluster.world.fail);
  }

  end(): void {
    this.#isRunning = false;
  }

  async changeSchema({ stations }: Session): Promise<void> {
    await stations.update(TARGET.station, { schema: this.#cluster.world.random.pick(["", "even"]) });
  }

  async verify(session: Session): Promise<void> {
    const all = await readAll(session, TARGET, "auditor");
    for (const { sequence } of all) this.#checker.consumed.add(sequence);
    this.#checker.checkComplete(all);
    const order = all.map(({ text }) => Number(text));
    assert.deepEqual(
      order,
      order.toSorted((a, b) => a - b),
      "a client's retries changed the order of its messages",
    );
  }

  async #reconnectForever(): Promise<void> {
    const { world } = this.#cluster;
    while (this.#isRunning || !this.isOver) {
      const { broker, proc } = world.random.pick(this.#cluster.machines);
      const connection = { isOpen: broker !== undefined && proc?.ended === false };
      if (broker && proc)
        this.#publishThrough(broker, proc, connection).catch((error: unknown) => this.#disconnect(connection, error));
      const untilMs = world.nowMs + world.random.between(0, world.random.pick([30, 1000, 4000]));
      do await new Promise<void>((resolve) => world.after(world.random.between(1, 50), resolve));
      while (connection.isOpen && !proc?.ended && world.nowMs < untilMs);
      connection.isOpen = false;
    }
  }

  async #publishThrough(broker: Broker, proc: SimulatedProcess, connection: Connection): Promise<void> {
    const { random } = this.#cluster.world;
    await proc.sleep(0);
    const { messages } = await broker.login("root", ROOT_PASSWORD);
    const producer = await messages.numberedProducer(TARGET, "roamer");
    const send = (batch: Batch): void => {
      batch.tries++;
      const answered = (outcome: BatchOutcome): void => {
        this.#note(batch, outcome);
        // An answer that is lost takes its connection with it.
        connection.isOpen &&= random.chance(0.85);
        if (connection.isOpen) this.#answer(batch, outcome);
      };
      producer
        .send(numberedBatch(batch.number, batch.mark, batch.texts))
        .then(answered)
        .catch((error: unknown) => this.#disconnect(connection, error));
    };
    if (connection.isOpen) this.#unanswered.forEach(send);
    for (; connection.isOpen && this.#isRunning; await proc.sleep(random.between(0, random.pick([2, this.#pauseMs])))) {
      if (this.#unanswered.length === WINDOW) continue;
      const texts = Array.from({ length: random.integer(1, 5) }, () => String(this.#nextText++));
      const batch = { number: this.#nextNumber++, mark: messages.mark(), texts, tries: 0 };
      this.#unanswered.push(batch);
      send(batch);
    }
  }

  #disconnect(connection: Connection, error: unknown): void {
    connection.isOpen = false;
    if (!(error instanceof BrokerError && error.code === "Unavailable")) this.#cluster.world.fail(error);
  }

  /** What any try is told must be true, whether or not the client hears it. */
  #note({ texts }: Batch, outcome: BatchOutcome): void {
    this.#metFullDisk ||= outcome.kind === "refused";
    if (outcome.kind !== "stored") return;
    let sequence = outcome.firstSequence;
    for (const [place, text] of texts.entries()) {
      const omitted = outcome.omitted.find((one) => one.place === place);
      if (!omitted) this.#checker.stored(sequence++, text);
      else this.#checker.refused(text);
      assert(!omitted || ("error" in omitted && omitted.error.code === "SchemaViolation" && Number(text) % 2 === 1));
    }
  }

  #answer(batch: Batch, outcome: BatchOutcome): void {
    if (this.#unanswered[0] !== batch) return assert.fail(`batch ${batch.number} was answered out of turn`);
    this.#unanswered.shift();
    if (outcome.kind === "refused" && batch.tries === 1) for (const text of batch.texts) this.#checker.refused(text);
    // Only a batch that was refused, and then passed by a later one, can lack a receipt here.
    assert(outcome.kind !== "unknown" || this.#metFullDisk, `the outcome of batch ${batch.number} was not known`);
  }
}
