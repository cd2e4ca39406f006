import { describe, expect, test, vi } from "vitest";
import { publish } from "../../simulation/client.ts";
import { cutShort, entriesOn, flipBit } from "../../simulation/corruption.ts";
import { numbered, ORDERS, startScenario } from "../../simulation/scenario.ts";
import { Layout } from "../../storage/index.ts";
import { FilterFiles } from "./filter-files.ts";

const PARTITION = new Layout(1);
const [MANIFEST, FILTERS] = ["groups/1/filters", "groups/1/0000000000000000.flt"];

/** Two complete blocks, and the start of a third. */
const keyed = (prefix, count = 9000) =>
  numbered(count).map((text) => ({ text, headers: { "Railhead-Key": `${prefix}${text}` } }));

async function filled(options = {}) {
  const { cluster, run, session } = await startScenario({}, { scrubIntervalMs: 1e9, ...options });
  await cluster.world.run(1000);
  const messages = keyed("k");
  for (let at = 0; at < messages.length; at += 500) await run(publish(session, ORDERS, messages.slice(at, at + 500)));
  await cluster.world.run(3000);
  async function find(key, broker = 0) {
    const own = await cluster.login(broker);
    const found = [];
    for (let cursor; cursor !== "";) {
      const step = await run(own.messages.search("orders", { query: { key: Buffer.from(key) }, cursor }));
      found.push(...step.messages.map(({ sequence }) => sequence), ...step.problems);
      ({ cursor } = step);
    }
    return found;
  }
  const entryOf = (id, sequence) =>
    entriesOn(cluster.machine(id).disk, PARTITION).findLast((entry) => entry.count > 0 && entry.sequence <= sequence);
  const corrupt = (id, { path, position, bytes }) => flipBit(cluster.machine(id).disk, path, position + bytes - 1);
  return { cluster, run, find, entryOf, corrupt };
}

test("a follower that becomes leader after a restart skips a block without reading it", async () => {
  const { cluster, run, find, entryOf, corrupt } = await filled();
  for (const id of [2, 1, 0]) await run(cluster.terminate(id));
  // With no intact copy, a search that read this message would report it.
  for (const id of [1, 2]) corrupt(id, entryOf(id, 2000));
  for (const id of [1, 2]) cluster.start(id);
  await cluster.world.run(10_000);
  expect(await find("k8000", 1)).toEqual([8000]);
  expect(await find("k9000", 1)).toEqual([9000]);
  expect(await find("k2000", 1)).toEqual([expect.stringContaining("not searched")]);
});

test.each([
  ["zeroed filters", (disk) => disk.tamper(FILTERS, disk.contentOf(FILTERS).fill(0, 4, 8196))],
  ["filters that are cut short", (disk) => cutShort(disk, FILTERS, 5000)],
  ["missing filters", (disk) => disk.tamper(FILTERS, undefined)],
  ["a corrupt manifest", (disk) => flipBit(disk, MANIFEST, 30)],
])("%s: no match is missed, and the search saves them again", async (_, harm) => {
  const { cluster, run, find } = await filled({ brokerCount: 1 });
  const { disk } = cluster.machine(0);
  const before = disk.contentOf(FILTERS);
  await run(cluster.terminate(0));
  harm(disk);
  await cluster.startAll();
  for (const sequence of [10, 5000]) expect(await find(`k${sequence}`)).toEqual([sequence]);
  await cluster.world.run(3000);
  expect(disk.contentOf(FILTERS)).toEqual(before);
});

test("filters are not used once a recovery has given their sequences to other messages", async () => {
  const { cluster, run, find, entryOf, corrupt } = await filled({ brokerCount: 1 });
  const { disk } = cluster.machine(0);
  const stale = [MANIFEST, FILTERS].map((path) => [path, disk.contentOf(path)]);
  cluster.kill(0);
  const lost = entryOf(0, 2000);
  corrupt(0, lost);
  cluster.start(0);
  await cluster.world.run(10_000);
  const session = await cluster.login(0);
  cluster.safetyChecker.forget(1);
  expect(await run(session.cluster.recover({ apply: true }))).toMatchObject([{ action: "cut" }]);
  await cluster.startAll();
  // In small batches, so that the log grows past the index that the old manifest names.
  const messages = keyed("new");
  for (let at = 0; at < messages.length; at += 200) await run(publish(session, ORDERS, messages.slice(at, at + 200)));
  await run(cluster.terminate(0));
  for (const [path, content] of stale) disk.tamper(path, content);
  await cluster.startAll();
  expect(await find("new100")).toEqual([lost.sequence + 99]);
  expect(await find("k2000")).toEqual([]);
});

describe("files are deleted", () => {
  const FILE_MESSAGES = 128 * 4096;

  /** Files 0 to 2 have a filter each. The partition stands in for one with millions of messages. */
  async function withThreeFiles() {
    const { cluster, run } = await startScenario({}, { brokerCount: 1 });
    const { platform, replicator } = cluster.broker(0);
    const { raft, appliedIndex } = replicator.replicaOf(1);
    const start = { nextSequence: 1 };
    const contents = { nextSequence: 2 * FILE_MESSAGES + 5000, countBetween: (from, to) => to - from };
    const files = new FilterFiles(platform, PARTITION, "a", { replica: { raft, log: { start } }, state: { contents } });
    const add = (blocks, firstBlock = 0) => {
      const filters = blocks.map((block) => [block, Buffer.alloc(8192, 1)]);
      return run(files.add(filters, { index: appliedIndex, term: raft.term }, firstBlock));
    };
    async function saved() {
      const read = await run(Promise.all([0, 1, 2].map((file) => files.read(file, () => true))));
      const blocks = read.flat().map(([block]) => block);
      const names = await run(platform.disk.list(PARTITION.directory));
      expect(names.filter((name) => name.endsWith(".flt"))).toHaveLength(blocks.length);
      return blocks;
    }
    await add([0, 128, 256]);
    expect(await saved()).toEqual([0, 128, 256]);
    return { platform, start, contents, add, saved };
  }

  test("once compaction has left few of their messages, and are not saved again", async () => {
    const { contents, add, saved } = await withThreeFiles();
    contents.countBetween = (from) => (from === 0 ? 4096 : 10);
    await add([129]);
    expect(await saved()).toEqual([0, 256]);
  });

  test("once they lie far before the start of the log on disk", async () => {
    const { start, add, saved } = await withThreeFiles();
    start.nextSequence = 65 * FILE_MESSAGES;
    await add([1]);
    expect(await saved()).toEqual([128, 256]);
  });

  test("even while the disk has no room for new filters", async () => {
    const { platform, add, saved } = await withThreeFiles();
    vi.spyOn(platform.disk, "canSpare").mockReturnValue(false);
    await add([257], 256);
    expect(await saved()).toEqual([256]);
  });
});
