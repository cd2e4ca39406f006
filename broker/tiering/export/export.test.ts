import { gzipSync } from "node:zlib";
import { parquetReadObjects } from "hyparquet";
import { expect, test, vi } from "vitest";
import { gunzipInPool } from "../../base/message/gzip.ts";
import { exportObjects } from "./index.ts";

const ORIGIN = { station: "shop.orders", id: "c-1", partition: 2 };
const MIDNIGHT_MS = Date.UTC(2030, 0, 2);
const message = (sequence, more) => ({
  sequence,
  timeMs: MIDNIGHT_MS,
  headers: Buffer.alloc(0),
  payload: Buffer.from("hi"),
  ...more,
});

async function objectsOf(format, messages) {
  const objects = [];
  for await (const object of exportObjects(format, ORIGIN, messages, async () => undefined, gunzipInPool))
    objects.push(object);
  return objects;
}

test("memphis objects have hex payloads, and headers mangled as their readers expect", async () => {
  const lines = ["$memphis_producedBy: P1", "Url: HTTP://x", "Nats-Msg-Id: 1", "via: gnats", "__proto__: a"];
  const headers = Buffer.from(`NATS/1.0\r\n${lines.join("\r\n")}\r\n\r\n`);
  const [{ key, body }] = await objectsOf("memphis", [message(7, { headers }), message(8)]);
  expect(key).toBe("memphis/global/shop.orders$2/c-1-0000000000000007(2).json");
  expect(String(body)).toBe(
    '[{"payload":"6869","headers":{"$memphis_producedby":"p1","url":"http","__proto__":"a"}},' +
      '{"payload":"6869","headers":{}}]\n',
  );
});

test("Parquet files end at midnight in UTC, and the same messages give the same files", async () => {
  const messages = [message(1, { timeMs: MIDNIGHT_MS - 1 }), message(2), message(3)];
  const objects = await objectsOf("parquet", messages);
  expect(objects.map(({ key }) => key)).toEqual([
    "parquet/shop.orders/archive=c-1/date=2030-01-01/2-0000000000000001-0000000000000001.parquet",
    "parquet/shop.orders/archive=c-1/date=2030-01-02/2-0000000000000002-0000000000000003.parquet",
  ]);
  expect(await objectsOf("parquet", messages)).toEqual(objects);
});

test("both exports have a message's key, tombstone, timestamp and binary headers exactly", async () => {
  const lines = ["N: =?base64?AP8=?=", "Railhead-Key: Ab", "Railhead-Tombstone: true", "Railhead-Timestamp: 5"];
  const headers = Buffer.from(`NATS/1.0\r\n${lines.join("\r\n")}\r\n\r\n`);
  const messages = [message(1, { headers, payload: Buffer.alloc(0) }), message(2)];
  const [json] = await objectsOf("memphis", messages);
  expect(JSON.parse(json.body)[0]).toMatchObject({
    key: "4162",
    tombstone: true,
    timestamp: 5,
    binary_headers: [["4e", "00ff"]],
  });
  const [{ body }] = await objectsOf("parquet", messages);
  expect(await parquetReadObjects({ file: new Uint8Array(body).buffer, utf8: false })).toMatchObject([
    {
      key: Uint8Array.of(0x41, 0x62),
      tombstone: true,
      timestamp: new Date(5),
      headers: expect.arrayContaining([{ name: "N", value: "=?base64?AP8=?=" }]),
    },
    { key: null, tombstone: false, timestamp: null },
  ]);
});

const GZIP = Buffer.from("NATS/1.0\r\nContent-Encoding: gzip\r\nA: b\r\n\r\n");

test("a gzip payload is exported as its content, unless it is corrupt or too large", async () => {
  const payloads = [gzipSync("hi"), Buffer.from("no"), gzipSync(Buffer.alloc(9 * 2 ** 20))];
  const [{ body }] = await objectsOf(
    "memphis",
    payloads.map((payload, place) => message(place + 1, { headers: GZIP, payload })),
  );
  const asStored = (payload) => ({ payload: payload.toString("hex"), headers: { "content-encoding": "gzip", a: "b" } });
  expect(JSON.parse(body)).toEqual([{ payload: "6869", headers: { a: "b" } }, ...payloads.slice(1).map(asStored)]);
});

test("objects stay bounded however much the payloads expand, and hold each message once", async () => {
  const payload = gzipSync(Buffer.alloc(2 ** 22));
  const messages = [1, 2, 3, 4, 5, 6].map((sequence) => message(sequence, { headers: GZIP, payload }));
  expect((await objectsOf("memphis", messages)).map(({ key }) => key.slice(-9))).toEqual(
    messages.map(({ sequence }) => `${sequence}(1).json`),
  );
  expect(
    (await objectsOf("parquet", messages)).map(({ key }) =>
      key
        .match(/(\d)-0+(\d)\.parquet$/)
        .slice(1)
        .join(),
    ),
  ).toEqual(["1,5", "6,6"]);
});

test("a large payload is exported exactly, and converted to hex in many turns", async () => {
  const payload = Buffer.alloc(17 * 2 ** 20 + 5, "0123456789abc");
  const headers = Buffer.from("NATS/1.0\r\nA: é\r\n\r\n");
  const messages = [message(1), message(2, { payload, headers })];
  const pause = vi.fn<() => Promise<void>>(async () => undefined);
  const { value } = await exportObjects("memphis", ORIGIN, messages, pause, gunzipInPool).next();
  const [small, large] = JSON.parse(value.body);
  expect([small.payload, large.payload === payload.toString("hex"), large.headers]).toEqual(["6869", true, { a: "é" }]);
  expect(pause.mock.calls.length).toBeGreaterThan(16);

  const [{ body }] = await objectsOf("parquet", [...messages, message(3)]);
  const rows = await parquetReadObjects({ file: new Uint8Array(body).buffer, utf8: false });
  expect(rows.map((row, place) => (place === 1 ? payload : Buffer.from("hi")).equals(row.payload))).toEqual([
    true,
    true,
    true,
  ]);
});
