// The programs of ../failover/programs.ts keep running while their cluster loses every volume and is restored from a backup
// that lacks their latest records.

import { rm } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import type { Child } from "../../support/child.ts";
import { testCluster, testDirectory, testProcess, testS3 } from "../../support/fixtures.ts";
import { addAppUser, WAIT } from "../cluster.ts";
import { PROGRAMS, prepareAll } from "../failover/programs.ts";

/** The Java client, librdkafka and franz-go. */
const NAMES = ["java", "avro", "go"];
const RESTORED_FIRST_OFFSET = 10_000_000_000;

/** The partitions for which the program has printed an offset of at least `from`, after so many characters. */
function partitionsIn({ stdout }: Child, word: "acknowledged" | "consumed", from: number, after = 0): Set<string> {
  const lines = stdout.slice(after).matchAll(new RegExp(`^${word} (\\d+) (\\d+) `, "gm"));
  return new Set([...lines].flatMap(([, partition, offset]) => (Number(offset) >= from ? partition : [])));
}

test("idempotent producers and consumer groups go on after a restore, without a restart", async () => {
  const s3 = await testS3();
  const cluster = await testCluster({ env: { ...s3.env, RAILHEAD_BACKUP_RECOVERY_POINT: "86400" } });
  await addAppUser(cluster);
  const folder = await testDirectory();
  const programs = PROGRAMS.filter(({ name }) => NAMES.includes(name));
  const starts = await prepareAll(programs, folder, cluster, join(folder, "stop"));
  const children = [...starts.values()].map((start) => testProcess(start()));
  const progress = (word: "acknowledged" | "consumed", from: number) =>
    Promise.all(
      children.map(async (child) => {
        const after = child.stdout.length;
        const seen = () => partitionsIn(child, word, from, after);
        const all = partitionsIn(child, "acknowledged", 0);
        await child.waitFor(`records to be ${word}`, () => seen().size >= Math.max(2, all.size), WAIT);
      }),
    );

  await progress("consumed", 0);
  await cluster.admin().backups.backUp();
  await progress("consumed", 0);
  await progress("acknowledged", 0);
  await Promise.all(cluster.brokers.map((broker) => broker.kill()));
  for (const broker of cluster.brokers) {
    await rm(broker.dataDirectory, { recursive: true });
    broker.start({ RAILHEAD_RESTORE_FROM: "latest" });
  }
  await cluster.waitReady();

  await progress("acknowledged", RESTORED_FIRST_OFFSET);
  await progress("consumed", RESTORED_FIRST_OFFSET);
  expect(children.map(({ running }) => running)).toEqual([true, true, true]);
}, 600_000);
