import { expect, test } from "vitest";
import { partitionOfKey } from "../../base/message/partition-key.ts";
import { lastOf, put } from "../../simulation/keyed-client.ts";
import { startScenario } from "../../simulation/scenario.ts";

/** Where `confluent-kafka` for Python put these keys by default, among three partitions. */
const LIBRDKAFKA = { tea: 1, sugar: 1, coffee: 2, salt: 2, milk: 3, rice: 3 };

async function start(settings) {
  const { cluster, run, session } = await startScenario({ keyHash: "murmur2", ...settings });
  return {
    write: async (partition, key, text) => {
      await cluster.world.run(1000);
      await run(put(session, { station: "orders", partition }, [[key, text]]));
    },
    read: async (key) => (await run(lastOf(session, "orders", key)))?.text,
    readIn: (partition, key) => run(session.messages.last("orders", { key: Buffer.from(key), partition })),
  };
}

test.each([{}, { compaction: { by: "key" } }])(
  "a key is found in any partition, with the settings %j",
  async (more) => {
    const { write, read, readIn } = await start({ partitions: 6, ...more });
    const keys = "abcdefgh".split("");
    for (const key of keys) await write(6, key, `${key}1`);
    for (const key of keys) expect(await read(key)).toBe(`${key}1`);
    expect(await read("absent")).toBeUndefined();
    await expect(readIn(1, "a")).rejects.toMatchObject({ code: "MessageNotFound" });
  },
);

test("a compacted station returns the newest value of a key that clients hash differently", async () => {
  const { write, read } = await start({ partitions: 3, compaction: { by: "key" } });
  for (const [key, ofLibrdkafka] of Object.entries(LIBRDKAFKA)) {
    const [ofJava, ofMemphis] = [partitionOfKey(key, 3, "murmur2"), partitionOfKey(key, 3, "murmur3")];
    for (const [turn, partition] of [ofJava, ofLibrdkafka, ofMemphis, ofJava].entries()) {
      await write(partition, key, `${key}${turn}`);
      expect(await read(key)).toBe(`${key}${turn}`);
    }
  }
});
