import fc from "fast-check";
import { expect, test } from "vitest";
import * as batch from "./batch.ts";
import { Intake } from "./intake.ts";
import { Partition } from "./partition.ts";
import { RecordReader, RecordWriter } from "./records.ts";

const bytes = fc.uint8Array({ maxLength: 300, size: "max" }).map((array) => Buffer.from(array));
const optional = (arbitrary) => fc.option(arbitrary, { nil: undefined });
const whole = fc.maxSafeNat();
const message = fc.record({
  headers: bytes,
  payload: bytes,
  id: optional(fc.oneof(fc.constantFrom("a", "b"), fc.string({ unit: "grapheme", minLength: 1 }))),
  subject: optional(fc.string({ unit: "grapheme" })),
  schema: fc.boolean(),
});

function write(messages, expectedBytes) {
  const writer = new RecordWriter(expectedBytes);
  for (const { headers, payload, id, subject, schema } of messages) {
    const source = Buffer.concat([Buffer.from("before"), headers, payload, Buffer.from("after")]);
    const attributes = Buffer.concat([
      ...(schema ? [batch.schemaAttribute("order", 7)] : []),
      ...(subject === undefined ? [] : [batch.subjectAttribute(subject)]),
    ]);
    writer.add(source, 6, 6 + headers.length, source.length - 5, id, attributes);
  }
  return writer;
}

function read(body) {
  const messages = [];
  for (let at = batch.firstRecordAt(body); at < body.length; at = batch.recordEnd(body, at)) {
    messages.push({
      headers: body.subarray(batch.headersAt(body, at), batch.payloadAt(body, at)),
      payload: body.subarray(batch.payloadAt(body, at), batch.recordEnd(body, at)),
      id: batch.idAt(body, at),
      subject: batch.subjectAt(body, at),
    });
  }
  return messages;
}

const visible = ({ headers, payload, id, subject }) => ({ headers, payload, id, subject });

test("any header and any messages come back as they went in", () => {
  const omission = fc.tuple(fc.nat(2 ** 24 - 1), whole, fc.nat(2));
  const header = fc.record({
    session: whole,
    number: whole,
    floor: whole,
    idWindowMs: fc.nat(),
    hasIds: fc.boolean(),
    hasTimings: fc.boolean(),
    omitted: fc.array(omission),
  });
  const property = fc.property(header, fc.array(message), fc.nat(2000), (fields, messages, expectedBytes) => {
    const body = Buffer.concat([batch.encodeBatchHeader(fields), write(messages, expectedBytes).records]);
    expect([batch.decodeBatchHeader(body), read(body)]).toEqual([{ ...fields }, messages.map(visible)]);
  });
  fc.assert(property, { numRuns: 500 });
});

test("leaving duplicates out keeps every other message whole and in order", () => {
  const property = fc.property(fc.array(message, { maxLength: 30, size: "max" }), (messages) => {
    const { count, hasIds, records } = write(messages, 0);
    const arriving = { session: 1, number: 1, floor: 1, idWindowMs: 1000, hasIds, hasExpectations: false, count };
    const admitted = new Intake(new Partition()).admit(arriving, records, { sequence: 1, nowMs: 0, room: undefined });
    const firsts = messages.filter(({ id }, place) => !id || messages.findIndex((one) => one.id === id) === place);
    expect([admitted.count, read(Buffer.concat(admitted.body))]).toEqual([firsts.length, firsts.map(visible)]);
  });
  fc.assert(property, { numRuns: 500 });
});

test("a reader gives each record its own subject, whichever came before it", () => {
  const alike = fc.record({
    headers: bytes,
    payload: bytes,
    id: fc.constantFrom(undefined, undefined, "a"),
    subject: fc.constantFrom(undefined, "", "orders.eu", "orders.us"),
    schema: fc.boolean(),
  });
  const property = fc.property(fc.array(alike, { size: "medium" }), (messages) => {
    const reader = new RecordReader();
    reader.begin(write(messages, 0).records);
    for (const { headers, payload, subject } of messages) {
      reader.next();
      const { records, start, payloadStart, end } = reader;
      const found = [records.subarray(start, payloadStart), records.subarray(payloadStart, end), reader.subject];
      expect(found).toEqual([headers, payload, subject]);
    }
  });
  fc.assert(property);
});
