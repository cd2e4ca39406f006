// A webhook whose endpoint fails, stalls and refuses, on a station that keeps a message only until it is settled.
// Whatever happens, each message must be taken by the endpoint or be a dead letter, and always come under one id.

import assert from "node:assert/strict";
import type { Session } from "../service/api.ts";
import { publish } from "./client.ts";
import type { SimulatedCluster } from "./cluster.ts";
import type { Arrival, Endpoint } from "./endpoints.ts";

const STATION = "events";
const PARTITIONS = 2;
const WEBHOOK = "shop";
const ENDPOINT = "https://shop.test/events";
const DRAIN_MS = 60_000;

export class WebhookWorkload {
  readonly #cluster: SimulatedCluster;
  readonly #acknowledged: string[] = [];
  /** The messages to which the endpoint said 2xx, whether or not the sender heard it. */
  readonly #taken = new Set<string>();
  /** Each message's id by its text, and the other way round. */
  readonly #pairs = new Map<string, string>();
  #nextText = 0;

  constructor(cluster: SimulatedCluster) {
    this.#cluster = cluster;
    cluster.endpoints.servers.set(ENDPOINT, (arrival) => this.#answer(arrival));
  }

  async setUp({ stations, webhooks }: Session): Promise<void> {
    await stations.ensure(STATION, { partitions: PARTITIONS, retention: { untilAcked: true } });
    const settings = { maxInFlight: 3, timeoutMs: 500, backoffMs: [50, 400], maxDeliveries: 4 };
    await webhooks.put(WEBHOOK, {
      station: STATION,
      url: ENDPOINT,
      secret: this.#cluster.world.dice.hex(16),
      settings,
    });
  }

  async produce(session: Session): Promise<void> {
    const { dice } = this.#cluster.world;
    const texts = Array.from({ length: dice.integer(1, 4) }, () => `event ${this.#nextText++}`);
    const fates = await publish(session, { station: STATION, partition: dice.integer(1, PARTITIONS) }, texts);
    this.#acknowledged.push(...texts.filter((_, place) => "sequence" in (fates[place] ?? {})));
  }

  async change({ webhooks }: Session): Promise<void> {
    const { dice } = this.#cluster.world;
    const rateLimit = { requests: dice.pick([0, 20]), perMs: 1000 };
    const settings = { paused: dice.chance(0.2), batchSize: dice.pick([1, 1, 5]), rateLimit };
    await webhooks.put(WEBHOOK, { secret: dice.hex(16), settings });
  }

  async verify(session: Session): Promise<void> {
    const { world } = this.#cluster;
    await world.finish(session.webhooks.put(WEBHOOK, { settings: { paused: false } }));
    await world.finish(this.produce(session));
    const deadline = world.nowMs + DRAIN_MS;
    while ((await world.finish(session.webhooks.get(WEBHOOK))).status.waiting > 0) {
      assert(world.nowMs < deadline, "a healed cluster did not send what its webhook had waiting");
      await world.run(500);
    }
    await world.run(200);
    const dead = new Set<string>();
    for (const { id } of await world.finish(session.deadLetters.list(STATION, { after: 0, limit: 1000 })))
      dead.add((await world.finish(session.deadLetters.get(STATION, id))).payload.toString());
    const lost = this.#acknowledged.filter((text) => !this.#taken.has(text) && !dead.has(text));
    assert.deepEqual(lost, [], "these messages reached neither the endpoint nor the dead letters");
    assert(this.#pairs.size > 0, "the endpoint got no request");
  }

  #answer({ headers, body }: Arrival): ReturnType<Endpoint> {
    const { dice, fail } = this.#cluster.world;
    const id = headers["webhook-id"] ?? "";
    const messages = id.startsWith("batch_")
      ? (JSON.parse(body.toString()) as { messages: { id: string; payload: string }[] }).messages
      : [{ id, payload: body.toString() }];
    for (const message of messages) {
      for (const [key, value] of [
        [message.id, message.payload],
        [message.payload, message.id],
      ] as const) {
        if ((this.#pairs.get(key) ?? value) !== value) fail(new Error(`"${key}" came with two ids or texts`));
        this.#pairs.set(key, value);
      }
    }
    if (dice.chance(0.05)) return { failure: "The request ended with ECONNRESET." };
    const status = dice.chance(0.75) ? 204 : dice.pick([400, 429, 500, 503]);
    if (status === 204) for (const { payload } of messages) this.#taken.add(payload);
    return { status, retryAfter: dice.pick(["", "", "1"]), afterMs: dice.pick([1, 5, 50, 300, 300, Infinity]) };
  }
}
