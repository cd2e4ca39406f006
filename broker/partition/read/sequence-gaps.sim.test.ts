// Counts and positions among messages whose sequences have gaps: the one that a restore of the cluster leaves, and a deletion's.

import { expect, test } from "vitest";
import { contentsOf } from "../../base/edits/station-losses.ts";
import { BACKUP, restoreOf } from "../../simulation/backup-scenario.ts";
import { drain, FROM_THE_START, publish } from "../../simulation/client.ts";
import { GROUP, ORDERS, texts } from "../../simulation/scenario.ts";
import { startTierScenario } from "../../simulation/tier-scenario.ts";

const STEP = 10_000_000_000;
const sequencesOf = ({ messages }) => messages.map(({ sequence }) => sequence);

/** It holds a, b and c from before the restore, and d, e and f. */
async function restored(settings = {}) {
  const lost = await startTierScenario(settings, { backup: BACKUP });
  await lost.send(["a", "b", "c"]);
  await lost.run(lost.session.backups.backUp());
  const next = await restoreOf(lost.cluster);
  await next.run(publish(next.session, ORDERS, ["d", "e", "f"]));
  return { ...next, info: () => next.run(next.session.stations.partition(ORDERS)) };
}

test("pages, starts and counts go by messages", async () => {
  const { cluster, session, run, info } = await restored();
  await run(session.stations.deleteMessage(ORDERS, STEP + 2));
  const browse = (from, before, limit = 10) => run(session.messages.browse(ORDERS, { from, before, limit }));
  expect(sequencesOf(await browse({ last: 3 }, undefined))).toEqual([3, STEP + 1, STEP + 3]);
  const older = await browse({ last: 2 }, STEP + 1);
  expect([sequencesOf(older), older]).toMatchObject([[2, 3], { count: 2, next: STEP + 1 }]);
  expect(sequencesOf(await browse({ last: 2 }, STEP + 3))).toEqual([3, STEP + 1]);
  expect(sequencesOf(await browse({ last: 50 }, 3))).toEqual([1, 2]);
  expect(await browse({ sequence: 2 }, 2 * STEP, 1)).toMatchObject({ count: 4, next: 3 });
  expect(await browse({ last: 5 }, 1)).toMatchObject({ messages: [], count: 0, next: 1 });
  await expect(browse({ last: 5 }, 0)).rejects.toMatchObject({ code: "InvalidArgument" });

  expect(await info()).toMatchObject({ messages: 5, stored: 6, skipped: STEP - 3, groups: [{ pending: 5 }] });
  expect(await run(session.messages.contents(ORDERS, { listsDeleted: true }))).toMatchObject({ deleted: [STEP + 2] });

  await run(session.messages.ensureGroup("orders", "late", { ...FROM_THE_START, start: { last: 4 } }));
  expect(texts(await run(drain(session, { ...GROUP, group: "late" })))).toEqual(["b", "c", "d", "f"]);

  const hook = { station: "orders", url: "https://shop.test/hook", secret: "a".repeat(32) };
  await run(session.webhooks.put("hook", { ...hook, settings: { paused: true }, start: { last: 4 } }));
  expect(cluster.broker(0).catalog.state.webhooks.get("hook").starts).toEqual([{ sequence: 2 }]);
});

test("retention by count keeps so many messages, and a group misses only messages", async () => {
  const { cluster, session, run, info } = await restored({ retention: { maxMessages: 4 } });
  await cluster.world.run(5000);
  expect(await info()).toMatchObject({ firstSequence: 3, messages: 4, groups: [{ missed: 2, pending: 4 }] });
  await run(publish(session, ORDERS, ["g", "h"]));
  await cluster.world.run(5000);
  expect(await info()).toMatchObject({ messages: 4, skipped: 0, groups: [{ missed: 4, pending: 4 }] });
});

test("only messages wait for the bucket", async () => {
  const { cluster, session, run, info } = await restored();
  cluster.bucket.refused.add("put");
  await run(session.stations.update("orders", { retention: { maxMessages: 1 }, tiering: { enabled: true } }));
  await cluster.world.run(5000);
  expect(await info()).toMatchObject({ notInBucket: 6, tiering: { waiting: 5 } });
});

test("what a removal would lose leaves out the uploaded messages before the gap", () => {
  const partition = { messages: 6, notInBucket: 3, deadLetters: 0, lastSequence: STEP + 3 };
  expect(contentsOf([{ ...partition, tiering: { uploadedSequence: 3 } }]).notInBucket).toBe(3);
});
