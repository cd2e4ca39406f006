import { expect, test } from "vitest";
import { toMessage, toStored } from "./event.ts";
import { Inbox, Outbox } from "./index.ts";

const event = { station: "orders", value: 1 };
const roundTrip = (changes, openTelemetry?) => toMessage(toStored({ ...event, ...changes }, "id", openTelemetry));
const [ACTIVE, GIVEN] = ["1", "2"].map((digit) => `00-${digit.repeat(32)}-${digit.repeat(16)}-01`);
const circle = {};
circle.circle = circle;

test.each([
  [{ b: [1, null], a: "\0\ud800", big: 2 ** 70, third: 1 / 3 }, undefined],
  [null, undefined],
  [{ at: new Date(0) }, { at: "1970-01-01T00:00:00.000Z" }],
  ["tëxt", Buffer.from("tëxt")],
  ["", Buffer.alloc(0)],
  [new Uint8Array([9, 0, 255, 9]).subarray(1, 3), Buffer.from([0, 255])],
])("the value %j reaches the producer", (value, expected) => {
  expect(roundTrip({ value }).value).toEqual(expected ?? value);
});

test.each([
  ['{"id" : 9007199254740993}', true],
  ['{"price" : 0.12345678901234567890}', true],
  ['{"id" : 9.007199254740993e15}', true],
  ['{"mass" : 1e400}', true],
  ['{"mass" : -1.5E-400}', true],
  ['{"mass" : [1e-07, 1.50e+300, 25E3, 0e5, true]}', false],
  ['"text"', true],
  ['{"id" : 9007199254740991, "price": 1.50}', false],
  ['{"id" : "\\"9007199254740993"}', false],
])("JSON that SQL wrote, %s, goes as its text: %s", (json, isText) => {
  const { value } = toMessage({ ...toStored(event, "id"), value: json });
  expect(value).toEqual(isText ? json : JSON.parse(json));
});

test("a key with an escape is sent as it was written, whatever keys came before", () => {
  const sent = (json) => {
    const { value } = toMessage({ ...toStored(event, "id"), value: json });
    return typeof value === "string" ? value : JSON.stringify(value);
  };
  for (const key of ["\\", '"', "\n"]) {
    const json = JSON.stringify({ first: 1, [key]: 2 });
    expect(sent(json)).toBe(json);
  }
  expect(toMessage({ ...toStored(event, "id"), value: '{"\\u00e9" : "\\n", "a\\tb": 1}' }).value).toEqual({
    é: "\n",
    "a\tb": 1,
  });
});

test.each([
  [{ value: undefined }, "has no value"],
  [{ value: { n: 1n } }, "BigInt"],
  [{ value: { total: Number.NaN } }, '"total" is NaN'],
  [{ value: { photo: Buffer.alloc(1) } }, '"photo" is of a type'],
  [{ value: { tags: new Set() } }, '"tags" is of a type'],
  [{ value: Promise.resolve() }, "is of a type"],
  [{ value: circle }, "circular"],
  [{ value: Buffer.alloc(9_000_000) }, "9000002 bytes"],
  [{ station: "" }, "station must be a string"],
  [{ key: 7 }, "key must be one line"],
  [{ station: "\ud800" }, "half a surrogate"],
  [{ key: "a\0" }, "a NUL"],
  [{ headers: { "no spaces": "" } }, "is not valid"],
  [{ deliverAt: new Date("never") }, "deliverAt must"],
  [{ key: "é".repeat(513) }, "1026 bytes"],
  [{ headers: { n: 1 } }, '"n" is not valid'],
  [{ headers: new Map() }, "headers must be"],
])("a bad event is refused: case %#", (changes, message) => {
  expect(() => roundTrip(changes)).toThrow(message);
});

test("a schedule and a trace travel as headers, and a given trace wins over the active one", () => {
  const openTelemetry = {
    context: { active: () => ACTIVE },
    propagation: { inject: (context, carrier) => Object.assign(carrier, { traceparent: context }) },
  };
  const headers = (changes) => roundTrip(changes, openTelemetry).options.headers;
  expect(headers({ deliverAt: new Date(5), ttl: 1500, headers: { a: ["1", "2"] } })).toEqual({
    a: ["1", "2"],
    traceparent: ACTIVE,
    "Railhead-Deliver-At": "5",
    "Railhead-TTL": "1500ms",
  });
  expect(headers({ trace: { traceparent: GIVEN }, deliverAfter: "1h" })).toEqual({
    traceparent: GIVEN,
    "Railhead-Deliver-After": "1h",
  });
  expect(headers({ headers: { TraceParent: GIVEN } })).toEqual({ TraceParent: GIVEN });
});

test("headers that are passed on from a message give their key, but not their id", () => {
  const headers = { "msg-id": "theirs", "railhead-key": "k" };
  expect(roundTrip({ headers }).options).toEqual({ id: "id", key: "k", headers: {} });
});

const [pool, client] = [{ connect() {}, options: { max: 1 } }, { producer() {} }];
test.each([
  [() => new Outbox({ table: "x".repeat(57) }), "may have 56"],
  [() => new Outbox({ schema: "é".repeat(32) }), "may have 63"],
  [() => new Inbox({}), "consumer must be"],
  [() => new Outbox().relay({ client }), "needs `pool`"],
  [() => new Outbox().relay({ pool }), "needs `client`"],
  [() => new Outbox().relay({ pool, client, listen: true }), "only connection"],
  [() => new Outbox().relay({ pool, client, pollMs: 0 }), "pollMs must be"],
])("a bad setting is refused: case %#", (make, message) => {
  expect(make).toThrow(message);
});
