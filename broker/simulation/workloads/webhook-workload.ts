// A webhook whose endpoint fails, stalls and says that it is gone, on a station that keeps a message only until it is
// settled. Whatever happens, each message must be taken by the endpoint or be a dead letter, and always come under one
// id. None is given up before its last attempt or for a 410, none goes around a loop, and no secret reaches a disk.

import assert from "node:assert/strict";
import type { Session } from "../../contract/index.ts";
import { publish } from "../client.ts";
import type { SimulatedCluster } from "../cluster.ts";
import type { Arrival, Endpoint } from "../platform/endpoints.ts";

const STATION = "events";
const PARTITIONS = 2;
const WEBHOOK = "shop";
const ENDPOINT = "https://shop.test/path-token";
const MAX_DELIVERIES = 4;
const LOOPED = "looped";
const DRAIN_MS = 60_000;

/** The catalog's files, on every machine, whose content matches. */
export function catalogFilesWith({ machines }: SimulatedCluster, pattern: RegExp): string[] {
  return machines.flatMap(({ id, disk }) =>
    disk
      .list("groups/0")
      .filter((name) => pattern.test(disk.contentOf(`groups/0/${name}`)?.toString("latin1") ?? ""))
      .map((name) => `${name} of broker ${id}`),
  );
}

export class WebhookWorkload {
  readonly #cluster: SimulatedCluster;
  readonly #acknowledged: string[] = [];
  /** The messages to which the endpoint said 2xx, whether or not the sender heard it. */
  readonly #taken = new Set<string>();
  /** Each message's id by its text, and the other way round. */
  readonly #pairs = new Map<string, string>();
  #nextText = 0;
  /** What a relay would copy from a request into a message. */
  #via = "";
  #mayBeGone = true;

  constructor(cluster: SimulatedCluster) {
    this.#cluster = cluster;
    cluster.endpoints.servers.set(ENDPOINT, (arrival) => this.#answer(arrival));
  }

  async setUp({ stations, webhooks }: Session): Promise<void> {
    await stations.ensure(STATION, { partitions: PARTITIONS, retention: { untilAcked: true } });
    const settings = { maxInFlight: 3, timeoutMs: 500, backoffMs: [50, 400], maxDeliveries: MAX_DELIVERIES };
    await webhooks.put(WEBHOOK, {
      station: STATION,
      url: ENDPOINT,
      secret: this.#cluster.world.random.hex(16),
      settings,
    });
  }

  async produce(session: Session): Promise<void> {
    const { random } = this.#cluster.world;
    const texts = Array.from({ length: random.integer(1, 4) }, () => `event ${this.#nextText++}`);
    const outcomes = await publish(session, { station: STATION, partition: random.integer(1, PARTITIONS) }, texts);
    this.#acknowledged.push(...texts.filter((_, place) => "sequence" in (outcomes[place] ?? {})));
    if (this.#via && random.chance(0.1))
      await publish(session, { station: STATION, partition: 1 }, [
        { text: LOOPED, headers: { "Railhead-Via": this.#via } },
      ]);
  }

  async change({ webhooks }: Session): Promise<void> {
    const { random } = this.#cluster.world;
    const rateLimit = { requests: random.pick([0, 20]), perMs: 1000 };
    const settings = { paused: random.chance(0.2), batchSize: random.pick([1, 1, 5]), rateLimit };
    await webhooks.put(WEBHOOK, { secret: random.hex(16), settings });
  }

  async verify(session: Session): Promise<void> {
    const { world } = this.#cluster;
    this.#mayBeGone = false;
    // For a 410 that is on its way to become a pause.
    await world.run(2000);
    await world.finish(session.webhooks.put(WEBHOOK, { settings: { paused: false } }));
    await world.finish(this.produce(session));
    const deadline = world.nowMs + DRAIN_MS;
    while ((await world.finish(session.webhooks.get(WEBHOOK))).status.waiting > 0) {
      assert(world.nowMs < deadline, "a healed cluster did not send what its webhook had waiting");
      await world.run(500);
    }
    await world.run(200);
    const dead = new Set<string>();
    for (const { id, groups } of await world.finish(session.deadLetters.list(STATION, { after: 0, limit: 1000 }))) {
      const text = (await world.finish(session.deadLetters.get(STATION, id))).payload.toString();
      dead.add(text);
      for (const { reason, deliveries } of text === LOOPED ? [] : groups) {
        // A nack that reaches the leader during the last delivery gives its own reason, which has no count.
        const attempts = Number(/(?:attempt|acknowledged in) (\d+)/.exec(reason)?.[1] ?? deliveries);
        assert(attempts >= MAX_DELIVERIES && !reason.includes("410"), `"${text}" was given up early: ${reason}`);
      }
    }
    assert.deepEqual(catalogFilesWith(this.#cluster, /path-token|whsec_/), [], "these files hold a secret");
    const lost = this.#acknowledged.filter((text) => !this.#taken.has(text) && !dead.has(text));
    assert.deepEqual(lost, [], "these messages reached neither the endpoint nor the dead letters");
    assert(this.#pairs.size > 0, "the endpoint got no request");
  }

  #answer({ headers, body }: Arrival): ReturnType<Endpoint> {
    const { random, fail } = this.#cluster.world;
    const id = headers["webhook-id"] ?? "";
    const messages = id.startsWith("batch_")
      ? (JSON.parse(body.toString()) as { messages: { id: string; payload: string }[] }).messages
      : [{ id, payload: body.toString() }];
    this.#via = headers["railhead-via"] ?? "";
    for (const message of messages) {
      if (message.payload === LOOPED) fail(new Error("a webhook sent a message that had been through it"));
      for (const [key, value] of [
        [message.id, message.payload],
        [message.payload, message.id],
      ] as const) {
        if ((this.#pairs.get(key) ?? value) !== value) fail(new Error(`"${key}" came with two ids or texts`));
        this.#pairs.set(key, value);
      }
    }
    if (random.chance(0.05)) return { failure: "The request ended with ECONNRESET." };
    if (this.#mayBeGone && random.chance(0.02)) return { status: 410, retryAfter: "", afterMs: 5 };
    const status = random.chance(0.75) ? 204 : random.pick([302, 400, 404, 429, 500, 503]);
    if (status === 204) for (const { payload } of messages) this.#taken.add(payload);
    return { status, retryAfter: random.pick(["", "", "1"]), afterMs: random.pick([1, 5, 50, 300, 300, Infinity]) };
  }
}
