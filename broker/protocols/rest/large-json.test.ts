import { json } from "node:stream/consumers";
import { expect, test } from "vitest";
import { jsonBodyOf, jsonText } from "./large-json.ts";

const MIB = 1024 * 1024;

test("a large payload that an answer has in two encodings is counted once", async () => {
  const payload = Buffer.alloc(2 * MIB, 0xff);
  const { body, heldBytes } = jsonBodyOf([jsonText(payload, "utf8"), jsonText(payload, "base64")]);
  expect(Math.round(heldBytes / MIB)).toBe(2);
  expect(await json(body)).toEqual([payload.toString(), payload.toString("base64")]);
});

test("a long answer of small payloads is held as bytes alone", () => {
  const answer = ["é".repeat(100_000)];
  const { body, heldBytes } = jsonBodyOf(answer);
  expect([JSON.parse(body.toString()), heldBytes]).toEqual([answer, 200_004]);
});
