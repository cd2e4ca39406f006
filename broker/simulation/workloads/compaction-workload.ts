// Updates, deletes and reads the keys of a compacted station while faults are injected. No reader may find a key's last
// value missing or older than one that was acknowledged, nor a message whose deletion was, also in a restored copy.

import assert from "node:assert/strict";
import { hasCode } from "../../base/errors.ts";
import type { PartitionRef, Session } from "../../contract/index.ts";
import { drain, FROM_THE_START, type PublishOutcome, unpack } from "../client.ts";
import type { SimulatedCluster } from "../cluster.ts";
import { browseAll, type Keyed, type KeyedValue, lastOf, put } from "../keyed-client.ts";

const STATION: PartitionRef = { station: "latest", partition: 1 };
const GROUP = { ...STATION, group: "workers" };
/** Written once, so that they are copied forward again and again. */
const COLD = ["cold-1", "cold-2"];
const HOT = ["hot-1", "hot-2", "hot-3"];
/** It gets tombstones too. */
const FLEETING = "fleeting";
/** It is only ever raised by one, on the condition that nobody else has. */
const COUNTER = "counter";
const ACK_WAIT_MS = 600;
const CATCH_UP_MS = 30_000;

export class CompactionWorkload {
  readonly #cluster: SimulatedCluster;
  /** By key, the newest sequence that was acknowledged or read. */
  readonly #newest = new Map<string, number>();
  readonly #stored = new Map<number, KeyedValue>();
  /** Those whose deletion was asked for, and whether that was acknowledged. */
  readonly #deletions = new Map<number, boolean>();
  readonly #tombstones = { newest: 0, unanswered: 0 };
  readonly #counts = new Set<number>();
  readonly #delivered = new Set<number>();
  #isTiered = false;
  #nextText = 0;

  constructor(cluster: SimulatedCluster) {
    this.#cluster = cluster;
  }

  async setUp(session: Session): Promise<void> {
    const { random } = this.#cluster.world;
    this.#isTiered = random.chance(0.5);
    const tiered = {
      retention: { maxAgeMs: random.pick([0, 1000]) },
      tiering: { enabled: true, uploadAfterMs: random.pick([0, 300]) },
    };
    await session.stations.ensure(STATION.station, this.#isTiered ? tiered : {});
    await session.messages.ensureGroup(STATION.station, GROUP.group, { ...FROM_THE_START, ackWaitMs: ACK_WAIT_MS });
    await this.#put(
      session,
      [...HOT, ...COLD, ...HOT].map((key) => [key, this.#text()]),
    );
    await session.stations.update(STATION.station, { compaction: { by: "key", tombstoneMs: 700 } });
  }

  async produce(session: Session): Promise<void> {
    const { random } = this.#cluster.world;
    const keys = Array.from({ length: random.integer(1, 6) }, () => random.pick([...HOT, FLEETING]));
    await this.#put(
      session,
      keys.map((key) => [key, key === FLEETING && random.chance(0.5) ? null : this.#text()]),
    );
  }

  async deleteOne(session: Session): Promise<void> {
    const [outcome] = await this.#put(session, [[`once-${this.#nextText}`, this.#text()]]);
    // An earlier one may be in a compacted batch, or in the bucket, by now.
    const once = [...this.#stored.values()].filter(({ key }) => key?.startsWith("once"));
    if (!outcome || once.length === 0) return;
    const { sequence } = this.#cluster.world.random.pick(once);
    if (this.#deletions.has(sequence)) return;
    this.#deletions.set(sequence, false);
    await session.stations.deleteMessage(STATION, sequence);
    this.#deletions.set(sequence, true);
  }

  async count(session: Session): Promise<void> {
    const last = await this.#read(session, COUNTER);
    const count = Number(last?.text ?? 0) + 1;
    const [outcome] = await this.#put(session, [[COUNTER, `${count}`, { expectedKeySequence: last?.sequence ?? 0 }]]);
    if (!outcome || "error" in outcome) return;
    assert(!this.#counts.has(count), `two conditional messages raised the counter to ${count}`);
    this.#counts.add(count);
  }

  async read(session: Session): Promise<void> {
    const { random } = this.#cluster.world;
    await this.#read(session, random.pick([...COLD, ...HOT, FLEETING]));
    if (random.chance(0.7)) return;
    const check = this.#beginRead();
    const values = await browseAll(session, STATION);
    for (const { sequence, text } of values) check(sequence, text);
    for (const key of COLD)
      assert(
        values.some((value) => value.key === key),
        `a reader did not get ${key}`,
      );
  }

  async consume({ messages }: Session): Promise<void> {
    const check = this.#beginRead();
    const pulled = await messages.pull(GROUP, { maxMessages: 4, waitMs: 100 });
    if (pulled.count === 0) return;
    const ackWriter = await messages.ackWriter(GROUP, pulled.groupToken);
    for (const { sequence, text } of unpack(pulled)) {
      check(sequence, text || null);
      this.#delivered.add(sequence);
      const action = this.#cluster.world.random.pick(["ack", "ack", "ack", "nack", "nothing"]);
      if (action === "nack") ackWriter.nack(sequence, 300);
      if (action === "ack") ackWriter.ack(sequence);
    }
  }

  async verify(session: Session): Promise<void> {
    const { world } = this.#cluster;
    // After this no tombstone is left to expire.
    await world.finish(this.#put(session, [[FLEETING, this.#text()]]));
    const check = this.#beginRead();
    const values = await world.finish(browseAll(session, STATION));
    for (const { sequence, text } of values) check(sequence, text);
    const keys = new Set(values.map(({ key }) => key));
    assert.equal(keys.size, values.length, "a key has two messages");
    for (const [key, sequence] of this.#newest)
      assert(keys.has(key) || this.#deletions.has(sequence), `${key} is lost`);

    for (const { sequence } of await world.finish(drain(session, GROUP))) this.#delivered.add(sequence);
    assert.deepEqual(
      values.filter(({ sequence }) => !this.#delivered.has(sequence)),
      [],
      "the group lacks last values",
    );
    const { messages, groups } = await world.finish(session.stations.partition(STATION));
    assert.deepEqual([messages, groups[0]?.pending, groups[0]?.missed], [values.length, 0, 0], "the counts are wrong");
    if (this.#isTiered) assert.deepEqual(await this.#restored(session), values, "the restored messages differ");
  }

  async #restored(session: Session): Promise<KeyedValue[]> {
    const { world } = this.#cluster;
    const { stations, archives } = session;
    await world.finish(stations.update(STATION.station, { tiering: { enabled: true, uploadAfterMs: 1 } }));
    for (const deadline = world.nowMs + CATCH_UP_MS; ; await world.run(300)) {
      const { tiering, lastSequence } = await world.finish(stations.partition(STATION));
      if (tiering.uploadedSequence === lastSequence) break;
      assert(world.nowMs < deadline, `the compacted station's uploads did not catch up: ${tiering.problem}`);
    }
    // Values that are never uploaded must not cost the archive those that they supersede.
    await world.finish(
      stations.update(STATION.station, { retention: {}, tiering: { enabled: true, uploadAfterMs: 0 } }),
    );
    await world.run(1000);
    await world.finish(
      this.#put(
        session,
        [...HOT, ...COLD, ...HOT].map((key) => [key, this.#text()]),
      ),
    );
    await world.finish(stations.remove(STATION.station));
    await world.finish(archives.restore(STATION.station, { settings: { replicas: 1 } }));
    return world.finish(browseAll(session, STATION));
  }

  #text(): string {
    return `${this.#nextText++}`.padEnd(this.#cluster.world.random.pick([10, 600]), "k");
  }

  async #put(session: Session, messages: readonly Keyed[]): Promise<PublishOutcome[]> {
    this.#tombstones.unanswered += messages.filter(([, text]) => text === null).length;
    const outcomes = await put(session, STATION, messages);
    for (const [place, [key = "", text]] of messages.entries()) {
      const outcome = outcomes[place];
      if (outcome && "sequence" in outcome) this.#saw({ sequence: outcome.sequence, key, text });
      if (text === null && !(outcome && "error" in outcome && hasCode(outcome.error, "Unavailable")))
        this.#tombstones.unanswered--;
    }
    return outcomes;
  }

  #saw(value: KeyedValue): void {
    const { sequence, key = "", text } = value;
    assert.deepEqual(value, this.#stored.get(sequence) ?? value, `sequence ${sequence} has two messages`);
    this.#stored.set(sequence, value);
    this.#newest.set(key, Math.max(sequence, this.#newest.get(key) ?? 0));
    if (text === null) this.#tombstones.newest = Math.max(this.#tombstones.newest, sequence);
  }

  async #read(session: Session, key: string): Promise<KeyedValue | undefined> {
    const floor = this.#newest.get(key) ?? 0;
    const last = await lastOf(session, STATION.station, key);
    const mayBeGone =
      floor === 0 || (key === FLEETING && (this.#tombstones.unanswered > 0 || this.#tombstones.newest >= floor));
    assert(last ? last.sequence >= floor : mayBeGone, `${key} was at ${floor}, and is read at ${last?.sequence}`);
    if (last) this.#saw(last);
    return last;
  }

  /** The check of each message that a read gives which begins now. */
  #beginRead(): (sequence: number, text: string | null) => void {
    const [floors, deletions] = [new Map(this.#newest), new Map(this.#deletions)];
    return (sequence, text) => {
      const known = this.#stored.get(sequence);
      assert(!deletions.get(sequence), `the deleted message ${sequence} has come back`);
      assert(sequence >= (floors.get(known?.key ?? "") ?? 0), `the superseded message ${sequence} was read`);
      if (known) assert.equal(text, known.text, `message ${sequence} has changed`);
    };
  }
}
