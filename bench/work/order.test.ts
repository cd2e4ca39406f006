import { deflateSync } from "node:zlib";
import { expect, test } from "vitest";
import { payloadOf } from "../client/payloads.ts";
import { orderPayloads } from "./order.ts";

const orders = orderPayloads();

test("every order is 1 KiB, and its stamp ends its id", () => {
  expect(new Set(orders.bodies.map(({ length }) => length))).toEqual(new Set([1024]));
  expect(JSON.parse(String(payloadOf(orders, 7, 12_345)))).toMatchObject({
    id: expect.stringMatching(/^[-\da-f]{23}-007000012345$/),
  });
});

test("orders compress in part", () => {
  const block = Buffer.concat(orders.bodies.slice(0, 1000));
  const share = deflateSync(block).length / block.length;
  expect(share).toBeGreaterThan(0.1);
  expect(share).toBeLessThan(0.5);
});
