// Changes tiering while faults are injected, and checks afterwards that the bucket holds all that it should and no
// more.

import assert from "node:assert/strict";
import type { TieringSettings } from "../../catalog/state/index.ts";
import type { Session } from "../../contract/index.ts";
import { discrepancies, exportedTexts } from "../checks/bucket-audit.ts";
import { publish, readAll, type Received } from "../client.ts";
import type { SimulatedCluster } from "../cluster.ts";

/** Its tiering is switched at any moment, and its history expires or is purged. */
const EXPIRING = { station: "fleeting", partition: 1 };
const COPY = "restored";
const CATCH_UP_MS = 30_000;

export class TierWorkload {
  readonly #cluster: SimulatedCluster;
  readonly #kept: string;
  readonly #stored = new Map<number, string>();
  #nextText = 0;

  /** `kept` is a station that must never lose a message. */
  constructor(cluster: SimulatedCluster, kept: string) {
    this.#cluster = cluster;
    this.#kept = kept;
  }

  drawKept(): Partial<TieringSettings> {
    return { enabled: true, export: "memphis", uploadAfterMs: this.#cluster.world.random.pick([0, 0, 300]) };
  }

  async setUp({ stations }: Session): Promise<void> {
    await stations.ensure(EXPIRING.station, { retention: { maxMessages: 3 }, tiering: this.#drawExpiring() });
  }

  async produce(session: Session): Promise<void> {
    const texts = Array.from({ length: 4 }, () => `${this.#nextText++}`.padEnd(400, "f"));
    for (const [place, outcome] of (await publish(session, EXPIRING, texts)).entries()) {
      if ("sequence" in outcome) this.#stored.set(outcome.sequence, texts[place] ?? "");
    }
  }

  async change({ stations }: Session): Promise<void> {
    const { random } = this.#cluster.world;
    if (random.chance(0.1)) await stations.purge(EXPIRING.station);
    await stations.update(EXPIRING.station, { tiering: this.#drawExpiring() });
    // Without history in the bucket, switching off would rightly let retention delete.
    const hasHistory = (await stations.partitions(this.#kept)).every(({ tiering }) => tiering.uploadedSequence > 0);
    await stations.update(this.#kept, { tiering: { ...this.drawKept(), enabled: !hasHistory || random.chance(0.5) } });
  }

  /** On a healed cluster. `contents` are all the messages of each partition of the kept station. */
  async verify(session: Session, contents: readonly Received[][]): Promise<void> {
    const { world } = this.#cluster;
    const tiering = { enabled: true, uploadAfterMs: 1 };
    await world.finish(session.stations.update(this.#kept, { tiering: { ...tiering, export: "memphis" } }));
    await world.finish(session.stations.update(EXPIRING.station, { tiering }));
    await world.finish(this.produce(session));
    await this.#untilInOrder(session, EXPIRING.station);
    const left = await world.finish(readAll(session, EXPIRING, "auditor"));
    assert.equal(left.at(-1)?.sequence, Math.max(...this.#stored.keys()), "the newest message is not there");
    for (const [place, { sequence, text }] of left.entries()) {
      assert.equal(sequence, (left[0]?.sequence ?? 0) + place, "tiering has left a hole");
      assert.equal(text, this.#stored.get(sequence) ?? text);
    }

    await this.#untilInOrder(session, this.#kept);
    await world.finish(session.archives.restore(COPY, { from: this.#kept, settings: { replicas: 1 } }));
    for (const [place, content] of contents.entries()) {
      const texts = content.map(({ text }) => text);
      assert.deepEqual(exportedTexts(this.#cluster, this.#kept, place + 1), texts, "the export differs");
      const restored = await world.finish(readAll(session, { station: COPY, partition: place + 1 }, "auditor"));
      assert.deepEqual(restored, content, "the restored messages differ");
    }
  }

  #drawExpiring(): Partial<TieringSettings> {
    const { random } = this.#cluster.world;
    return { enabled: random.chance(0.7), maxAgeMs: random.pick([0, 500, 2000]), uploadAfterMs: random.pick([0, 100]) };
  }

  async #untilInOrder({ stations }: Session, station: string): Promise<void> {
    const { world } = this.#cluster;
    let faults: string[] = [];
    let mostUploaded = 0;
    for (let deadline = world.nowMs + CATCH_UP_MS; world.nowMs < deadline; await world.run(300)) {
      const partitions = await world.finish(stations.partitions(station));
      // A heavy run leaves hundreds of small segments to upload, so only time without progress counts.
      const uploaded = partitions.reduce((sum, { tiering }) => sum + tiering.uploadedSequence, 0);
      if (uploaded > mostUploaded) [mostUploaded, deadline] = [uploaded, world.nowMs + CATCH_UP_MS];
      const behind = partitions.filter(({ tiering, lastSequence }) => tiering.uploadedSequence < lastSequence);
      faults = [...behind.map((one) => JSON.stringify(one)), ...discrepancies(this.#cluster, station)];
      if (faults.length === 0) return;
    }
    assert.fail(`the bucket did not come into order: ${faults.join(", ")}`);
  }
}
