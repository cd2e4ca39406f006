import { randomFillSync } from "node:crypto";
import { expect, test } from "vitest";
import { railhead } from "./generated/data.js";
import { allocateData, consumeMethod, decodeConsumed, Pieces, publishMethod } from "./index.ts";

// The sizes lie on both sides of the one from which data is not copied, and the last has more lengths than fit before it.
test.each([
  [0, 1],
  [100, 10],
  [40_000, 4],
  [2 ** 20, 4096],
  [40_000, 40_000],
])("%i bytes of data in %i messages come back as they were sent", (bytes, count) => {
  const data = randomFillSync(allocateData(bytes + 7)).subarray(0, bytes);
  const messages = { payloadLengths: Array(count).fill(bytes / count), headerLengths: [], data };
  const comparable = (packed) => ({ ...packed, data: packed.data.toString("base64") });
  const before = comparable(messages);

  const batch = { partition: 2, number: 2 ** 40, mark: 7, messages };
  const { batch: sent } = publishMethod.request.decode(publishMethod.request.encode({ batch }));
  expect({ ...sent, messages: comparable(sent.messages) }).toEqual({ ...batch, messages: before });

  const runs = [{ sequence: 1, count, timeMs: 2, deliveryCount: 3, schemaName: "s", schemaVersion: 4, subject: "a.b" }];
  const deliveries = { partition: 2, groupToken: "1-2", messages, runs, schemas: [] };
  const response = consumeMethod.response.decode(consumeMethod.response.encode({ ackWaitMs: 5, deliveries }));
  expect({ ...response.deliveries, messages: comparable(response.deliveries.messages) }).toEqual({
    ...deliveries,
    messages: before,
  });
  expect(response.ackWaitMs).toBe(5);
});

function cut(bytes, size) {
  const count = Math.ceil(bytes.length / size);
  return Array.from({ length: count }, (_, place) => Buffer.from(bytes.subarray(place * size, (place + 1) * size)));
}

function deliveryOf(count, each) {
  const data = randomFillSync(Buffer.alloc(count * each));
  const messages = { payloadLengths: Array(count).fill(each - 1), headerLengths: Array(count).fill(1), data };
  const runs = [{ sequence: 1, count, timeMs: 2, deliveryCount: 3, schemaName: "", schemaVersion: 0, subject: "a.b" }];
  return { ackWaitMs: 5, deliveries: { partition: 2, groupToken: "1-2", messages, runs, schemas: [] } };
}

const ENCODERS = {
  "the broker": (response) => consumeMethod.response.encode(response),
  "the order of the fields": (response) => Buffer.from(railhead.data.v1.ConsumeResponse.encode(response).finish()),
  "a later broker, with a field after the data": (response) =>
    Buffer.concat([consumeMethod.response.encode(response), Buffer.from([0x78, 1])]),
};

test.each([
  ["the broker", 3, 10, false],
  ["the broker", 1000, 1024, true],
  ["the broker", 10_000, 128, true],
  ["the broker", 100_000, 2, false],
  ["the order of the fields", 1000, 1024, false],
  ["a later broker, with a field after the data", 1000, 1024, false],
])(
  "a delivery laid out by %s, of %i messages of %i bytes, is read from pieces",
  (layout, count, each, isLeftInPlace) => {
    const sent = deliveryOf(count, each);
    const pieces = cut(ENCODERS[layout](sent), 16);
    const { ackWaitMs, deliveries } = decodeConsumed(new Pieces(pieces));
    const { data, ...lengths } = deliveries.messages;
    const { data: sentData, ...sentLengths } = sent.deliveries.messages;
    expect({ ackWaitMs, ...deliveries, messages: lengths }).toEqual({
      ackWaitMs: 5,
      ...sent.deliveries,
      messages: sentLengths,
    });
    expect(data.peek().equals(sentData)).toBe(true);
    data.skip(data.length - 1);
    data.take(1);
    expect(data.source === pieces.at(-1)).toBe(isLeftInPlace);
  },
);

test("a large delivery that is cut short, or whose lengths are wrong, is refused", () => {
  const sent = deliveryOf(100, 1024);
  const read = (bytes) => () => decodeConsumed(new Pieces(cut(bytes, 16_384)));
  expect(read(consumeMethod.response.encode(sent).subarray(0, -1))).toThrow("out of range");
  sent.deliveries.messages.payloadLengths[0]++;
  expect(read(consumeMethod.response.encode(sent))).toThrow("add up to 102401, but the data has 102400 bytes");
});
