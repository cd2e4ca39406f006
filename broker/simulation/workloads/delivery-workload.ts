// Messages with keys, schedules and times to live, for two groups whose members fail and stall. One group filters, backs
// off and keeps each key's order, and the other has its dead letters redriven.

import assert from "node:assert/strict";
import type { GroupRef, Session } from "../../contract/index.ts";
import { type Outgoing, publish, type Received, unpack } from "../client.ts";
import type { SimulatedCluster } from "../cluster.ts";
import { KeyOrderChecker } from "../checks/key-order-checker.ts";
import { SKEW_MS_MAX } from "../platform/world.ts";

const JOBS = { station: "jobs", partition: 1 };
const ORDERED = { ...JOBS, group: "ordered" };
const REDRIVEN = { ...JOBS, group: "redriven" };
const ACK_WAIT_MS = 900;
const ROUNDS = 2;
const TTL_MS = 1000;
const DRAINING_MS = 30_000;

/** It is its own message's text, so that a consumer knows what was asked for. */
interface Job {
  readonly number: number;
  readonly key: string;
  readonly kind: "urgent" | "usual" | "other";
  readonly dueAtMs: number;
  readonly expires: boolean;
}

export class DeliveryWorkload {
  readonly #cluster: SimulatedCluster;
  readonly #keys = new KeyOrderChecker(ACK_WAIT_MS);
  /** By sequence, those that are known to be stored. */
  readonly #jobs = new Map<number, Job>();
  readonly #done = { [ORDERED.group]: new Set<number>(), [REDRIVEN.group]: new Set<number>() };
  /** Set for the final drain, before which every message with a time to live has expired. */
  #isHealed = false;
  #nextNumber = 0;

  constructor(cluster: SimulatedCluster) {
    this.#cluster = cluster;
  }

  async setUp({ stations, messages }: Session): Promise<void> {
    await stations.ensure(JOBS.station, { retention: { untilAcked: true } });
    const common = { ackWaitMs: ACK_WAIT_MS, start: { sequence: 1 } };
    await messages.ensureGroup(JOBS.station, ORDERED.group, {
      ...common,
      maxDeliveries: 0,
      policy: { orderBy: "key", backoffMs: [0, 300], headerFilter: [{ name: "kind", pattern: "u*" }] },
    });
    await messages.ensureGroup(JOBS.station, REDRIVEN.group, {
      ...common,
      maxDeliveries: 1,
      policy: { redrive: { afterMs: 300, maxRounds: ROUNDS } },
    });
  }

  async produce(session: Session): Promise<void> {
    const { random } = this.#cluster.world;
    const jobs = Array.from({ length: random.integer(1, 4) }, () => this.#drawJob());
    for (const [place, outcome] of (await publish(session, JOBS, jobs.map(messageOf))).entries()) {
      if ("sequence" in outcome) this.#jobs.set(outcome.sequence, jobs[place] as Job);
    }
  }

  consumeInOrder(session: Session): Promise<void> {
    return this.#consume(session, ORDERED, 0.15);
  }

  consumeWithRedrive(session: Session): Promise<void> {
    return this.#consume(session, REDRIVEN, 0.4);
  }

  async verify(session: Session): Promise<void> {
    const { world } = this.#cluster;
    this.#isHealed = true;
    const deadline = world.nowMs + DRAINING_MS;
    while (!(await world.finish(this.#isDrained(session)))) {
      assert(world.nowMs < deadline, "a group with a policy never got to its end");
      await world.finish(Promise.all([ORDERED, REDRIVEN].map((group) => this.#consume(session, group, 0))));
    }
    const listed = await world.finish(session.deadLetters.list(JOBS.station, { after: 0, limit: 1000 }));
    const dead = new Map(listed.map(({ sequence, groups }) => [sequence, groups[0]?.redrives ?? 0]));
    assert(Math.max(0, ...dead.values()) <= ROUNDS, "a dead letter was redriven too often");
    for (const [sequence, job] of this.#jobs) {
      if (job.expires) continue;
      assert(
        job.kind === "other" || this.#done[ORDERED.group]?.has(sequence),
        `job ${sequence} was never done in order`,
      );
      const hasEnded = this.#done[REDRIVEN.group]?.has(sequence) === true || dead.get(sequence) === ROUNDS;
      assert(hasEnded, `job ${sequence} is neither done nor a dead letter that has had its rounds`);
    }
    this.#keys.checkOrder();
  }

  async #isDrained({ messages, deadLetters }: Session): Promise<boolean> {
    const listed = await deadLetters.list(JOBS.station, { after: 0, limit: 1000 });
    if (listed.some(({ groups }) => groups.some((one) => one.resent || one.redriveAtMs > 0))) return false;
    const floors = await Promise.all([ORDERED, REDRIVEN].map(async (one) => (await messages.groupInfo(one)).ackFloor));
    const isSettled = Math.min(...floors) >= Math.max(0, ...this.#jobs.keys());
    // A message may have become a dead letter between the two looks.
    return isSettled && (await deadLetters.list(JOBS.station, { after: 0, limit: 1000 })).length === listed.length;
  }

  #drawJob(): Job {
    const { world } = this.#cluster;
    const { random } = world;
    const timing = random.pick(["none", "none", "none", "scheduled", "expires"]);
    return {
      number: this.#nextNumber++,
      key: random.pick(["a", "b", "c", "d"]),
      kind: random.pick(["urgent", "usual", "usual", "other"] as const),
      dueAtMs: timing === "scheduled" ? Math.ceil(world.wallMs) + random.integer(0, 4000) : 0,
      expires: timing === "expires",
    };
  }

  async #consume({ messages }: Session, target: GroupRef, failing: number): Promise<void> {
    const { world } = this.#cluster;
    const { random } = world;
    const got = this.#keys.beginPull(world.nowMs);
    const pulled = await messages.pull(target, { maxMessages: random.integer(1, 8), waitMs: random.pick([3, 400]) });
    const received = unpack(pulled);
    for (const message of received) {
      const { key, kind, dueAtMs, expires } = this.#check(message);
      if (target !== ORDERED) continue;
      assert.notEqual(kind, "other", `job ${message.sequence} passed a filter that it does not match`);
      got({ sequence: message.sequence, key, keepsItsPlace: dueAtMs === 0 && !expires }, world.nowMs);
    }
    if (received.length === 0) return;
    const ackWriter = await messages.ackWriter(target, pulled.groupToken);
    for (const { sequence } of received) {
      const action = random.fraction();
      if (action < failing / 2) continue;
      if (target === ORDERED) this.#keys.answered(sequence, action < failing ? "nack" : "ack");
      if (action < failing) ackWriter.nack(sequence, 0);
      else ackWriter.ack(sequence);
      if (action >= failing) this.#done[target.group]?.add(sequence);
    }
  }

  #check({ sequence, text }: Received): Job {
    const job = JSON.parse(text) as Job;
    this.#jobs.set(sequence, job);
    assert(this.#cluster.world.wallMs + SKEW_MS_MAX + 1 >= job.dueAtMs, `job ${sequence} came before its time`);
    assert(!(job.expires && this.#isHealed), `job ${sequence} came after its time to live`);
    return job;
  }
}

function messageOf(job: Job): Outgoing {
  const headers = {
    key: job.key,
    kind: job.kind,
    ...(job.dueAtMs > 0 && { "Railhead-Deliver-At": `${job.dueAtMs}` }),
    ...(job.expires && { "Railhead-TTL": `${TTL_MS}ms` }),
  };
  return { text: JSON.stringify(job), headers };
}
