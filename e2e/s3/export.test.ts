import { execFile } from "node:child_process";
import { randomBytes } from "node:crypto";
import { mkdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { testDirectory } from "../support/fixtures.ts";
import { connectMemphis, connectNats, rootOf } from "../support/memphis.ts";
import { waitFor } from "../support/wait.ts";
import { evicted, WAIT, produce, STATION, testRig, textsFrom, TIERED } from "./rig.ts";

const exporting = (format) => ({ ...TIERED, tiering: { enabled: true, export: format } });

/** run.sh chooses the reader. These are the types that each gives the columns. */
const READER = process.env.E2E_PARQUET_READER;
const COLUMNS = {
  duckdb: {
    partition: "INTEGER",
    sequence: "BIGINT",
    time: "TIMESTAMP WITH TIME ZONE",
    subject: "VARCHAR",
    headers: 'STRUCT("name" VARCHAR, "value" VARCHAR)[]',
    payload: "BLOB",
    key: "BLOB",
    tombstone: "BOOLEAN",
    timestamp: "TIMESTAMP WITH TIME ZONE",
    archive: "VARCHAR",
    date: "DATE",
  },
  spark: {
    partition: "int",
    sequence: "bigint",
    time: "timestamp",
    subject: "string",
    headers: "array<struct<name:string,value:string>>",
    payload: "binary",
    key: "binary",
    tombstone: "boolean",
    timestamp: "timestamp",
    archive: "string",
    date: "date",
  },
};

async function readExport(s3) {
  const directory = await testDirectory();
  for (const key of await s3.keys()) {
    await mkdir(dirname(join(directory, key)), { recursive: true });
    await writeFile(join(directory, key), await s3.read(key));
  }
  const args = [join(import.meta.dirname, `read-with-${READER}.py`), join(directory, "parquet", STATION)];
  return JSON.parse((await promisify(execFile)(process.env.E2E_READER_PYTHON, args, { maxBuffer: 2 ** 26 })).stdout);
}

test(`${READER} finds each message once in the Parquet export, though the broker is killed while it uploads`, async () => {
  const { s3, proxy, start } = await testRig();
  const cluster = await start();
  const broker = cluster.broker(0);
  await cluster.admin().stations.ensure(STATION, { ...exporting("parquet"), partitions: 2, subjects: ["shop.>"] });
  const headers = [
    { name: "Trace", value: "é: 1" },
    { name: "Trace", value: "" },
  ];
  const odd = [{ payload: Buffer.alloc(0), headers }, { payload: randomBytes(900_000) }];
  proxy.fault = "late";
  await produce(cluster.admin(), [...odd, ...textsFrom(3, 600)], 1);
  await produce(cluster.admin(), textsFrom(1, 5), 2);
  await (await connectNats(broker, rootOf(cluster))).request("shop.eu", Buffer.from("by subject"), { timeout: 30_000 });
  await waitFor("a first file", async () => (await s3.keys()).some((key) => key.endsWith(".parquet")), WAIT);
  await broker.kill();
  proxy.fault = "none";
  broker.start();
  await broker.waitReady();
  await evicted(cluster.admin());

  const stored = [];
  for (const partition of [1, 2]) {
    const page = await cluster
      .admin()
      .messages.browse({ station: STATION, partition }, { from: { sequence: 1 }, limit: 1000 });
    for (const { sequence, timeMs, payload } of page.messages) {
      const date = new Date(timeMs).toISOString().slice(0, 10);
      stored.push({ partition, sequence, timeMs, date, payload: Buffer.from(payload).toString("base64") });
    }
  }
  expect(stored).toHaveLength(606);
  const { columns, rows } = await readExport(s3);
  expect(rows).toMatchObject(stored);
  expect(rows.flatMap((row) => row.headers)).toEqual(headers);
  expect(rows.flatMap((row) => row.subject ?? [])).toEqual(["shop.eu"]);
  expect(columns).toEqual(COLUMNS[READER]);
});

test("the memphis export has the keys and bodies that Memphis writes", async () => {
  const { s3, start } = await testRig();
  const cluster = await start();
  const stationName = "shop.eu";
  await cluster.admin().stations.ensure(stationName, exporting("memphis"));
  const memphis = await connectMemphis(cluster.broker(0), rootOf(cluster));
  const producer = await memphis.producer({ stationName, producerName: "P1" });
  const headers = { Trace: "ABC:def", Via: "NATS" };
  await producer.produce({ message: Buffer.from("hi"), headers, msgId: "Id", asyncProduce: false });
  const key = await waitFor(
    "the export",
    async () => (await s3.keys()).find((one) => one.startsWith("memphis/")),
    WAIT,
  );
  expect(key).toMatch(/^memphis\/global\/shop\.eu\$1\/[\w-]+\(1\)\.json$/);
  const body = String(await s3.read(key));
  expect(body).toMatch(/^\[.*\]\n$/);
  const own = { $memphis_producedby: "p1", $memphis_connectionid: memphis.connectionId };
  expect(JSON.parse(body)).toEqual([{ payload: "6869", headers: { ...own, trace: "abc", "msg-id": "id" } }]);
});
