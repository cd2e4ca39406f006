// Orders of exactly 1 KiB, and a schema that describes every field of them, with references, patterns and formats.

import { randomInt, randomUUID } from "node:crypto";
import { STAMP_BYTES, type Payloads } from "../client/payloads.ts";

const ORDER_BYTES = 1024;
/** None comes again within 8 MB, so a compressor finds only what real orders have in common. */
const DISTINCT_ORDERS = 8000;

const text = (maxLength: number) => ({ type: "string", minLength: 1, maxLength });
const closed = (properties: object) => ({
  type: "object",
  required: Object.keys(properties),
  additionalProperties: false,
  properties,
});

export const ORDER_SCHEMA = JSON.stringify({
  $schema: "https://json-schema.org/draft/2020-12/schema",
  ...closed({
    id: { type: "string", format: "uuid" },
    placedAt: { type: "string", format: "date-time" },
    status: { enum: ["placed", "paid", "shipped", "cancelled"] },
    currency: { type: "string", pattern: "^[A-Z]{3}$" },
    customer: closed({
      id: { type: "integer", minimum: 1 },
      name: text(100),
      email: { type: "string", format: "email" },
    }),
    shipTo: { $ref: "#/$defs/address" },
    billTo: { $ref: "#/$defs/address" },
    lines: { type: "array", minItems: 1, maxItems: 100, items: { $ref: "#/$defs/line" } },
    payment: {
      oneOf: [
        closed({ method: { const: "card" }, last4: { type: "string", pattern: "^[0-9]{4}$" } }),
        closed({ method: { const: "invoice" }, dueDays: { type: "integer", minimum: 0 } }),
      ],
    },
    note: text(500),
  }),
  $defs: {
    address: closed({
      street: text(100),
      city: text(100),
      postcode: text(10),
      country: { type: "string", pattern: "^[A-Z]{2}$" },
    }),
    line: closed({
      sku: { type: "string", pattern: "^[A-Z]{3}-[0-9]{5}$" },
      title: text(200),
      quantity: { type: "integer", minimum: 1 },
      price: { type: "number", minimum: 0 },
    }),
  },
});

const WORDS = (
  "steel rail bolt plate clip tie spike joint anchor gauge switch frog signal lamp cable relay brake wheel axle " +
  "spring door gate north south river hill park mill green stone leave call before after noon back front please"
).split(" ");

const pick = (choices: readonly string[]): string => choices[randomInt(choices.length)]!;
const words = (count: number): string => Array.from({ length: count }, () => pick(WORDS)).join(" ");
const digits = (count: number): string => String(randomInt(10 ** (count - 1), 10 ** count));

function address(): object {
  const country = pick(["US", "CA", "DE", "FR", "JP"]);
  return { street: `${digits(3)} ${words(1)} road`, city: words(1), postcode: digits(5), country };
}

function order(): Buffer {
  const fields = {
    id: randomUUID(),
    placedAt: new Date(Date.UTC(2024, 0) + randomInt(3e10)).toISOString(),
    status: pick(["placed", "paid", "shipped", "cancelled"]),
    currency: pick(["USD", "EUR", "JPY"]),
    customer: { id: Number(digits(6)), name: words(2), email: `${words(1)}${digits(3)}@example.com` },
    shipTo: address(),
    billTo: address(),
    lines: Array.from({ length: 5 }, () => ({
      sku: `RLH-${digits(5)}`,
      title: words(4),
      quantity: randomInt(1, 10),
      price: randomInt(100, 10_000) / 100,
    })),
    payment: { method: "card", last4: digits(4) },
    note: "",
  };
  const note = "".padEnd(ORDER_BYTES - JSON.stringify(fields).length, `${words(40)} `);
  return Buffer.from(JSON.stringify({ ...fields, note }));
}

/** The stamp is the last group of the id, which stays a UUID. */
export function orderPayloads(): Payloads {
  const stampAt = `{"id":"${randomUUID()}`.length - STAMP_BYTES;
  return { bodies: Array.from({ length: DISTINCT_ORDERS }, order), stampAt };
}
