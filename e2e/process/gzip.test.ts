// Compressed payloads, from the client that sends them to every place that shows them.

import { randomBytes } from "node:crypto";
import { gunzipSync, gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { AdminHttp } from "../support/admin-http.ts";
import { clientOf, take } from "../support/client.ts";
import { shellAt } from "../support/commands.ts";
import { sharedCluster } from "../support/fixtures.ts";
import { RestClient } from "../support/rest.ts";

const cluster = sharedCluster({ size: 1 });
const root = () => ({ user: "root", password: cluster().rootPassword });
const GZIP = { headers: { "Content-Encoding": "gzip" } };
const AVRO = JSON.stringify({ type: "record", name: "Note", fields: [{ name: "text", type: "string" }] });

test("a compressed value passes its schema, is stored compressed, and is shown and consumed as it was given", async () => {
  const admin = cluster().admin();
  await admin.schemas.put("note", { type: "avro", definition: AVRO, activate: true });
  await admin.stations.ensure("notes", { schema: "note" });
  const client = clientOf(cluster());
  const producer = await client.producer("notes", { compression: "gzip", avro: "binary" });
  const values = [randomBytes(50_000).toString("hex"), "again ".repeat(100), "short"].map((text) => ({ text }));
  await Promise.all(values.map((value) => producer.send(value)));
  await expect(producer.send("x".repeat(1000))).rejects.toMatchObject({ code: "SchemaViolation" });

  const received = await take(await client.consumer("notes", { group: "readers" }), 3);
  expect(received.map(({ value }) => value)).toEqual(values);
  expect(received.map(({ data, rawData }) => rawData.length < data.length)).toEqual([true, true, false]);
  expect(received[0].header("Content-Encoding")).toBeUndefined();
  await Promise.all(received.map((message) => message.ack()));

  const web = await AdminHttp.withToken(cluster().broker(0), root());
  const { messages } = await web.ok("GET /stations/notes/messages?partition=1");
  expect(messages.map(({ decoded }) => JSON.parse(decoded.text))).toEqual(values);
  expect(gunzipSync(Buffer.from(messages[0].payload.data, "base64")).equals(received[0].data)).toBe(true);
  expect((await shellAt(cluster()).run("station browse notes")).stdout).toContain('"again again ');

  const rest = await RestClient.logIn(cluster().broker(0), root());
  expect((await rest.produce("notes", gzipSync('{"text":"a"}'), "", GZIP.headers)).status).toBe(200);
  expect((await rest.produce("notes", gzipSync('{"text":1}'), "", GZIP.headers)).status).toBe(400);
});

test("without a schema any payload is stored, and whoever reads it is protected", async () => {
  await cluster().admin().stations.ensure("blobs", {});
  const producer = await clientOf(cluster()).producer("blobs", { compression: "gzip" });
  const payloads = [gzipSync("hello"), gzipSync("hello").subarray(0, -2), gzipSync(Buffer.alloc(9 * 2 ** 20))];
  for (const payload of payloads) await producer.send(payload, GZIP);

  const read = async (group, maxDecompressedBytes) =>
    take(await clientOf(cluster(), { maxDecompressedBytes }).consumer("blobs", { group }), 3);
  const [whole, corrupt, large] = await read("bounded", 1000);
  expect(whole.text()).toBe("hello");
  expect(() => corrupt.data).toThrow("is not valid gzip");
  expect(() => large.value).toThrow("expands to more than 1000 bytes. Raise maxDecompressedBytes");
  expect(large.rawData).toEqual(payloads[2]);
  const untouched = await read("untouched", 0);
  expect(untouched.map(({ data, headers }) => ({ data, headers }))).toEqual(
    payloads.map((data) => ({ data, ...GZIP })),
  );
  await Promise.all([whole, corrupt, large, ...untouched].map((message) => message.ack()));

  const web = await AdminHttp.withToken(cluster().broker(0), root());
  expect((await web.ok("GET /stations/blobs/messages?partition=1")).messages).toMatchObject([
    { decompressed: { payload: { encoding: "text", data: "hello" }, payloadBytes: 5 } },
    { decompressed: { problem: expect.stringContaining("not valid gzip") } },
    { decompressed: { problem: expect.stringContaining("too large for this page") } },
  ]);
});
