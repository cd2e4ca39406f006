// A distributed Connect worker with the settings of docs/guides/kafka.md. Debezium reads a real PostgreSQL into a station,
// and Kafka's file sink writes that station to a file.

import { mkdir, readFile, symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Postgres, queryOnce } from "../../outbox/postgres.ts";
import type { Child } from "../../support/child.ts";
import { clientOf } from "../../support/client.ts";
import { testProcess } from "../../support/fixtures.ts";
import { freePort } from "../../support/free-ports.ts";
import { clientProperties, example, kafkaCluster, sharedFolder, stored, WAIT, whileKilled } from "../cluster.ts";
import { installed } from "../installed.ts";
import { javaProgram } from "../java/jvm.ts";

const TOPIC = "shop.public.orders";
const cluster = kafkaCluster();
const folder = sharedFolder();
const restUrl = `http://127.0.0.1:${await freePort()}`;

async function writeWorkerSettings(): Promise<void> {
  await mkdir(join(folder, "plugins"));
  for (const plugin of ["debezium", "connect-file"]) await symlink(installed(plugin), join(folder, "plugins", plugin));
  const login = await clientProperties(cluster());
  const lines = [
    await example(cluster(), "config.storage.topic", { "/opt/connectors": join(folder, "plugins") }),
    ...["", "producer.", "consumer.", "admin."].map((prefix) => login.replace(/^(?=\w)/gm, prefix)),
    `listeners=${restUrl}`,
    "plugin.discovery=service_load",
    "offset.flush.interval.ms=1000",
    // Otherwise the connectors of a worker that has gone wait five minutes for it.
    "scheduled.rebalance.max.delay.ms=0",
  ];
  await writeFile(join(folder, "worker.properties"), lines.join("\n"));
}

async function rest(method: string, path: string, body?: object) {
  const headers = { "content-type": "application/json" };
  const response = await fetch(`${restUrl}${path}`, { method, headers, body: JSON.stringify(body) });
  if (!response.ok) throw new Error(`${method} ${path}: ${response.status} ${await response.text()}`);
  return response.json();
}

/** Such as "c 3", for the insertion of order 3. */
function changeIn(value: string): string {
  const { op, before, after } = JSON.parse(value);
  return `${op} ${(after ?? before).id}`;
}

test("Connect keeps its state in stations, and Debezium goes on after a leader's death and the worker's restart", async () => {
  const postgres = await Postgres.start("wal_level=logical");
  onTestFinished(() => postgres.stop());
  const sql = (text: string) => queryOnce(postgres.url, text);
  await sql("CREATE TABLE orders (id int PRIMARY KEY, item text); INSERT INTO orders VALUES (1, 'tea'), (2, 'cake')");
  await writeWorkerSettings();
  const connect = await javaProgram(folder, "connect");
  const startWorker = () =>
    testProcess(connect.start(["org.apache.kafka.connect.cli.ConnectDistributed", "worker.properties"]));
  const client = clientOf(cluster());
  const changes = async () =>
    (await stored(client, TOPIC)).map((each) =>
      each.tombstone ? `tombstone ${each.key}` : changeIn(each.data.toString()),
    );
  const reached = (worker: Child, change: string) =>
    worker.waitFor(change, async () => (await changes()).includes(change), WAIT);

  const first = startWorker();
  const { port, username, password } = new URL(postgres.url);
  const database = { DATABASE_USER: username, DATABASE_PASSWORD: password, "5432": port };
  const connectors = {
    shop: JSON.parse(await example(cluster(), "PostgresConnector", database)),
    file: {
      "connector.class": "org.apache.kafka.connect.file.FileStreamSinkConnector",
      topics: TOPIC,
      file: "sink.txt",
      "value.converter": "org.apache.kafka.connect.storage.StringConverter",
    },
  };
  await first.waitFor("the source connector", () => rest("PUT", "/connectors/shop/config", connectors.shop), WAIT);
  await reached(first, "r 2");
  await first.waitFor("the sink connector", () => rest("PUT", "/connectors/file/config", connectors.file), WAIT);

  await sql("INSERT INTO orders VALUES (3, 'milk')");
  const isPastSnapshot = async () => JSON.stringify(await rest("GET", "/connectors/shop/offsets")).includes("lsn_proc");
  await first.waitFor("the source's offset to be stored", isPastSnapshot, WAIT);

  await whileKilled(cluster(), (await cluster().leaderOf(TOPIC)).id, async () => {
    await sql("UPDATE orders SET item = 'coffee' WHERE id = 1; DELETE FROM orders WHERE id = 2");
    await reached(first, 'tombstone {"id":2}');
  });
  await first.kill("SIGTERM");
  const snapshotRows = (await changes()).filter((change) => change.startsWith("r "));

  await sql("INSERT INTO orders VALUES (4, 'bread')");
  const second = startWorker();
  await reached(second, "c 4");
  // Connect delivers at least once, but takes no second snapshot.
  const all = await changes();
  expect([...new Set(all)]).toEqual(["r 1", "r 2", "c 3", "u 1", "d 2", 'tombstone {"id":2}', "c 4"]);
  expect(all.filter((change) => change.startsWith("r "))).toEqual(snapshotRows);

  const inFile = async () =>
    new Set((await readFile(join(folder, "sink.txt"), "utf8")).match(/^\{.*\}$/gm)?.map(changeIn));
  await second.waitFor("the sink to write the last change", async () => (await inFile()).has("c 4"), WAIT);
  expect([...(await inFile())]).toEqual(["r 1", "r 2", "c 3", "u 1", "d 2", "c 4"]);
  await expect
    .poll(() => rest("GET", "/connectors/shop/status"), { timeout: WAIT.timeoutMs })
    .toMatchObject({ tasks: [{ state: "RUNNING" }] });
  for (const station of ["connect-configs", "connect-offsets", "connect-status"]) {
    expect((await cluster().admin().stations.get(station)).settings.compaction).toMatchObject({ by: "key" });
  }
}, 900_000);
