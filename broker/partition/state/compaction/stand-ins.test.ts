import { expect, test } from "vitest";
import { Partition } from "../partition.ts";
import { pendingUpload } from "../tier-rules.ts";

const KEYS = 5;

test.each([1, 2, 3, 4])(
  "the archive has just each key's newest uploaded value, in any order of events (%i)",
  (seed) => {
    let word = seed;
    const random = (bound: number): number => (word = (word * 48_271) % 2_147_483_647) % bound;
    const state = new Partition();
    const apply = (command) => state.applyCommand({ index: 1, timeMs: 0 }, command);
    apply({ op: "setCompaction", rule: null, seed: "" });
    const readable = new Map<number, number>();
    const archived = new Map<number, number>();
    /** What the upload has read, by key. */
    let read: Map<number, number> | undefined;

    function advanceUpload(): void {
      const { contents } = state;
      const { firstNeeded, nextSequence, tier, standIns } = contents;
      if (read) {
        const { fromSequence, endSequence } = tier.upload;
        const held = new Set(read.values());
        const omitted = [];
        for (let one = fromSequence; one < endSequence; one++)
          if (!standIns.gone.has(one) && !held.has(one)) omitted.push(one);
        apply({ op: "tiered", ref: { firstSequence: fromSequence, endSequence }, omitted });
        for (const [key, sequence] of read) archived.set(key, sequence);
        read = undefined;
      } else if (pendingUpload(contents)) {
        const { fromSequence, endSequence } = tier.upload;
        read = new Map([...readable].filter(([, sequence]) => fromSequence <= sequence && sequence < endSequence));
      } else if (firstNeeded < nextSequence) {
        const endSequence = firstNeeded + 1 + random(nextSequence - firstNeeded);
        apply({ op: "upload", upload: { fromSequence: firstNeeded, endSequence } });
      }
    }

    for (let step = 0; step < 3000; step++) {
      const [event, key] = [random(20), random(KEYS)];
      const last = readable.get(key);
      if (event < 10) {
        readable.set(key, state.contents.nextSequence++);
        if (last) state.removeMessage(last, readable.get(key));
      } else if (event === 10 && last) {
        apply({ op: "deleteMessages", sequences: [last] });
        for (const values of [readable, archived, read]) values?.delete(key);
      } else if (event === 11) state.restore(state.storedSnapshot());
      else if (event === 12) read = undefined;
      else advanceUpload();

      const { standIns, tier } = state.contents;
      expect(standIns.gone.countAbsent(0, tier.endSequence)).toBe(archived.size);
      expect([...archived.values()].filter((sequence) => standIns.gone.has(sequence))).toEqual([]);
    }
    expect(state.contents.standIns.memoryBytes).toBeLessThan(12_000);
  },
);
