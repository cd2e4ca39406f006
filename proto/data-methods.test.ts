import { randomFillSync } from "node:crypto";
import { expect, test } from "vitest";
import { allocateData, consumeMethod, publishMethod } from "./index.ts";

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

  const runs = [{ sequence: 1, count, timeMs: 2, deliveryCount: 3, schemaName: "s", schemaVersion: 4 }];
  const deliveries = { partition: 2, groupToken: "1-2", messages, runs, schemas: [] };
  const response = consumeMethod.response.decode(consumeMethod.response.encode({ ackWaitMs: 5, deliveries }));
  expect({ ...response.deliveries, messages: comparable(response.deliveries.messages) }).toEqual({
    ...deliveries,
    messages: before,
  });
  expect(response.ackWaitMs).toBe(5);
});
