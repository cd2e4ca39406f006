import { expect, test } from "vitest";
import { keysOf } from "../../simulation/checks/bucket-audit.ts";
import { publish } from "../../simulation/client.ts";
import { browseAll, put } from "../../simulation/keyed-client.ts";
import { numbered, ORDERS, texts } from "../../simulation/scenario.ts";
import { startTierScenario } from "../../simulation/tier-scenario.ts";

const COPY = { station: "copy", partition: 1 };
const AT_ONCE = { tiering: { enabled: true, uploadAfterMs: 1 } };

test.each([
  ["an object", 3],
  ["an object below a page", 70],
])("a copy keeps its other messages when the original rewrites %s after a deletion", async (_, objects) => {
  const { cluster, session, run } = await startTierScenario(AT_ONCE);
  const messages = numbered(2 * objects);
  const upload = async (batch) => {
    await run(publish(session, ORDERS, batch));
    await cluster.world.run(1000);
  };
  for (let at = 0; at < messages.length; at += 2) await upload(messages.slice(at, at + 2));
  await run(session.archives.restore("copy", { from: "orders" }));
  await run(publish(session, COPY, ["the copy's own"]));
  await upload(["the original's own"]);
  const [borrowed] = keysOf(cluster, /^stations\/orders\/.*\.tier$/);
  await run(session.stations.deleteMessage(ORDERS, 2));
  await cluster.world.run(90_000);
  expect(cluster.bucket.objects.has(borrowed)).toBe(false);

  const expected = [...messages.toSpliced(1, 1), "the copy's own"];
  const { firstTimeMs } = cluster.broker(0).host.partitions.get(2).state.contents.tier.refs[0];
  const page = await run(session.messages.browse(COPY, { from: { timeMs: firstTimeMs + 500 }, limit: 1 }));
  expect(page.messages).toMatchObject([{ sequence: 3 }]);
  expect(texts(await run(browseAll(session, COPY)))).toEqual(expected);
  await cluster.world.run(90_000);
  expect(await run(session.stations.partition(COPY))).toMatchObject({
    messages: expected.length,
    tiering: { reason: "" },
  });
  expect(texts(await run(browseAll(session, COPY)))).toEqual(expected);
});

test.each([
  ["the original had grown", 3, 3, true],
  ["the copy has more partitions", 2, 3, true],
  ["the keys have never moved", 2, 2, false],
])("compacting a restored station when %s", async (_, original, restored, isRefused) => {
  const { cluster, session, run } = await startTierScenario({ ...AT_ONCE, partitions: 2 });
  await run(put(session, ORDERS, [["key", "value"]]));
  await run(session.stations.update("orders", { partitions: original }));
  await cluster.world.run(2000);
  await run(session.archives.restore("copy", { from: "orders", settings: { partitions: restored } }));
  const compact = () => run(session.stations.update("copy", { compaction: { by: "key" } }));
  const refusal = await compact().then(() => "", String);
  expect(refusal.includes("when keys mapped to other partitions")).toBe(isRefused);
  await run(session.stations.purge("copy"));
  expect((await compact()).settings.compaction).toMatchObject({ by: "key" });
});
