// Spark Structured Streaming, with the program of docs/guides/kafka.md.

import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Child } from "../../support/child.ts";
import { clientOf } from "../../support/client.ts";
import { testProcess } from "../../support/fixtures.ts";
import { example, kafkaCluster, sharedFolder, WAIT, whileKilled } from "../cluster.ts";
import { installed } from "../installed.ts";
import { jvmOptions } from "../java/jvm.ts";

const cluster = kafkaCluster();
const folder = sharedFolder();

async function startSpark(): Promise<Child> {
  const settings = [
    "spark.ui.enabled=false",
    "spark.driver.host=127.0.0.1",
    `spark.driver.extraClassPath=${installed("spark-kafka")}/*`,
  ];
  const env = {
    SPARK_LOCAL_IP: "127.0.0.1",
    JAVA_TOOL_OPTIONS: (await jvmOptions(folder)).join(" "),
    PYSPARK_SUBMIT_ARGS: `--master local[2] ${settings.map((setting) => `--conf ${setting}`).join(" ")} pyspark-shell`,
  };
  // Spark's JVM ends when the Python program does.
  return testProcess(
    new Child(installed("spark/bin/python"), ["-c", await example(cluster(), "readStream")], { cwd: folder, env }),
  );
}

/** The values in the files that Spark's sink has committed. */
async function written(): Promise<string[]> {
  const log = join(folder, "orders-json/_spark_metadata");
  const entries = (await readdir(log)).filter((name) => /^\d+(\.compact)?$/.test(name));
  const linesIn = async (path: string | URL) =>
    ((await readFile(path, "utf8")).match(/^\{.*$/gm) ?? []).map((line) => JSON.parse(line));
  const files = (await Promise.all(entries.map((name) => linesIn(join(log, name))))).flat();
  const rows = await Promise.all(
    [...new Set<string>(files.map(({ path }) => path))].map((path) => linesIn(new URL(path))),
  );
  return rows
    .flat()
    .map(({ value }): string => value)
    .toSorted();
}

test("Spark writes each message of a station once, through a leader's death and its own restart", async () => {
  await cluster().admin().stations.ensure("orders", { partitions: 3, replicas: 3 });
  const producer = await clientOf(cluster()).producer("orders");
  const sent: string[] = [];
  async function sendAndExpect(spark: Child): Promise<void> {
    const values = Array.from({ length: 300 }, (_, index) => `order ${sent.length + index}`);
    await Promise.all(values.map((value) => producer.send(Buffer.from(value), { key: value })));
    sent.push(...values);
    await spark.waitFor(`${sent.length} rows`, async () => (await written()).length >= sent.length, WAIT);
    expect(await written()).toEqual(sent.toSorted());
  }

  const first = await startSpark();
  await sendAndExpect(first);
  await whileKilled(cluster(), (await cluster().leaderOf("orders")).id, () => sendAndExpect(first));
  await first.kill();
  await sendAndExpect(await startSpark());
}, 900_000);
