import { validateHeaderName, validateHeaderValue } from "node:http";
import fc from "fast-check";
import { Webhook } from "standardwebhooks";
import { expect, test } from "vitest";
import { WEBHOOK_DEFAULTS } from "../catalog/state/index.ts";
import { hopOf, loopIn } from "./loops.ts";
import { requestFor } from "./request.ts";
import { outcomeOf } from "./outcome.ts";

const secret = `whsec_${Buffer.alloc(32, 1).toString("base64")}`;

function message(payload, lines = [], sequence = 1) {
  const headers = Buffer.from(lines.length > 0 ? `NATS/1.0\r\n${lines.join("\r\n")}\r\n\r\n` : "");
  return { partition: 2, sequence, timeMs: 1000, deliveries: 1, headers, payload: Buffer.from(payload) };
}

function request(messages, { batchSize = 1, headers = [] } = {}) {
  const settings = { ...WEBHOOK_DEFAULTS, batchSize };
  const webhook = { id: 1, station: "orders", url: "http://shop.test/", secret, replaced: null, headers, settings };
  return requestFor(messages, { webhook, clusterId: "c", nowMs: Date.now() });
}

test("the reference library verifies a request, and no other body", () => {
  const { body, headers } = request([message('{ "name": "é" }')]);
  expect(new Webhook(secret).verify(body, headers)).toEqual({ name: "é" });
  expect(() => new Webhook(secret).verify('{"name":"é"}', headers)).toThrow("No matching signature");
  expect(headers).toMatchObject({
    "content-type": "application/json",
    "webhook-id": expect.stringMatching(/^msg_\w{32}$/),
  });
});

test("a message's headers come under a prefix, as text", () => {
  const lines = [
    "Webhook-Id: x",
    "Host: h",
    "Authorization: no",
    "a: é\n\0%",
    "A: 2",
    "b c: d",
    "$memphis_producedBy: p",
  ];
  const own = [{ name: "Authorization", value: "yes" }];
  const { headers } = request([message("text", [...lines, "Content-Type: text/plain", "traceparent: t"])], {
    headers: own,
  });
  expect(headers).toMatchObject({
    authorization: "yes",
    "content-type": "text/plain",
    traceparent: "t",
    "webhook-id": expect.stringMatching(/^msg_/),
    "railhead-header-webhook-id": "x",
    "railhead-header-host": "h",
    "railhead-header-a": "%C3%A9%0A%00%25, 2",
    "railhead-headers-omitted": "1",
  });
  expect(Object.keys(headers).join()).not.toMatch(/memphis|(^|,)host/);
});

test("Content-Encoding is passed on, however many headers come before it, and is not a batch's", () => {
  const crowd = Array.from({ length: 300 }, (_, place) => `h${place}: v`);
  const zipped = message([0x1f, 0x8b], [...crowd, "Content-Encoding: gzip"]);
  expect(request([zipped]).headers["content-encoding"]).toBe("gzip");
  expect(request([zipped], { batchSize: 2 }).headers).not.toHaveProperty("content-encoding");
});

test("a request names the webhooks that its messages have passed, and a list that is cut goes no further", () => {
  const hops = Array.from({ length: 50 }, (_, place) => hopOf("other", place));
  const via = (list) => message("", [`Railhead-Via: ${list.join(", ")}`]);
  const sent = (...lists) => request(lists.map(via), { batchSize: 2 }).headers["railhead-via"].split(", ");
  expect(sent([hops[0]], [hops[1], "junk", hops[0]])).toEqual([hops[0], hops[1], hopOf("c", 1)]);
  expect(loopIn(via(hops.slice(0, 31)).headers, hopOf("c", 1))).toBeUndefined();
  expect(loopIn(via(sent([])).headers, hopOf("c", 1))).toContain("has sent the message before");
  expect(loopIn(via(sent(hops.slice(0, 25), hops.slice(25))).headers, hopOf("c", 2))).toContain("32 webhooks");
});

test("no message can make a head that is invalid or large", () => {
  const line = fc.tuple(fc.string(), fc.string({ unit: "binary", maxLength: 2000, size: "max" }));
  fc.assert(
    fc.property(fc.array(line), (fields) => {
      const { headers } = request([
        message(
          "",
          fields.map(([name, value]) => `${name}:${value}`),
        ),
      ]);
      for (const [name, value] of Object.entries(headers)) {
        validateHeaderName(name);
        validateHeaderValue(name, value);
      }
      expect(Object.entries(headers).join().length).toBeLessThan(4096);
    }),
  );
});

test("a batch gives each message the id that it has alone, and is itself named by its members", () => {
  const [text, binary] = [message('"a"', ["k: v"]), message([0xff, 0], [], 2)];
  const { body, headers } = request([text, binary], { batchSize: 5 });
  const common = { partition: 2, time: "1970-01-01T00:00:01.000Z" };
  const idOf = (messages, batchSize) => request(messages, { batchSize }).headers["webhook-id"];
  expect(new Webhook(secret).verify(body, headers)).toEqual({
    station: "orders",
    messages: [
      {
        ...common,
        id: idOf([text], 1),
        sequence: 1,
        headers: [{ name: "k", value: "v" }],
        encoding: "text",
        payload: '"a"',
      },
      { ...common, id: idOf([binary], 1), sequence: 2, headers: [], encoding: "base64", payload: "/wA=" },
    ],
  });
  expect(idOf([binary, text], 5)).toBe(headers["webhook-id"]);
  expect(idOf([text], 5)).not.toBe(headers["webhook-id"]);
});

test.each([
  ["delivered", [200, 202, 299]],
  ["failed", [301, 304, 400, 401, 404, 408, 413, 429, 500, 503, 599, 600]],
  ["gone", [410]],
])("%s are %j", (result, statuses) => {
  expect(statuses.map((status) => outcomeOf({ status, retryAfter: "" }, 0).result)).toEqual(statuses.map(() => result));
});

test.each([
  ["12", 12_000],
  ["Sun, 06 Nov 1994 08:49:37 GMT", 37_000],
  ["Sunday, 06-Nov-94 08:49:37 GMT", 37_000],
  ["Sun Nov  6 08:49:37 1994", 37_000],
  ["Sat, 05 Nov 1994 08:49:37 GMT", 0],
  ["9".repeat(400), 3_600_000],
  ["Fri, 31 Dec 9999 23:59:59 GMT", 3_600_000],
  ["-5", 0],
  ["soon", 0],
])("Retry-After %s is %i ms", (retryAfter, retryAfterMs) => {
  const nowMs = Date.UTC(1994, 10, 6, 8, 49);
  expect(outcomeOf({ status: 503, retryAfter }, nowMs)).toMatchObject({
    retryAfterMs,
    holdMs: Math.min(retryAfterMs, 60_000),
  });
  expect(outcomeOf({ status: 500, retryAfter }, nowMs)).toMatchObject({ retryAfterMs, holdMs: 0 });
});

test("the key, the tombstone and the timestamp have headers of their own, and fields in a batch", () => {
  const tombstone = message("", ["Railhead-Key: é%", "Railhead-Tombstone: true", "Railhead-Timestamp: 5"]);
  expect(request([tombstone]).headers).toMatchObject({
    "railhead-key": "=?base64?w6kl?=",
    "railhead-tombstone": "true",
    "railhead-timestamp": "5",
  });
  expect(request([message("", ["Railhead-Key: 5%"])]).headers["railhead-key"]).toBe("5%");
  const [item] = JSON.parse(request([tombstone], { batchSize: 2 }).body).messages;
  expect(item).toMatchObject({ key: "é%", tombstone: true, timestampMs: 5 });
});
