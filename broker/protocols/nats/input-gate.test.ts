import { PassThrough } from "node:stream";
import { expect, test } from "vitest";
import { ClientMemory } from "../client-memory.ts";
import { InputGate } from "./input-gate.ts";

const FRAME_BYTES = 30 * 1024 * 1024;

test("a frame that begins in the read that ends another does not wait for that one's room", () => {
  const memory = new ClientMemory();
  const account = memory.open(() => {});
  const gate = new InputGate(account, new PassThrough(), () => 1);
  expect(gate.admit(FRAME_BYTES)).toBeUndefined();
  expect(memory.budget.input.hasRoom(FRAME_BYTES)).toBe(false);
  gate.arrived();
  expect(gate.admit(FRAME_BYTES)).toBeUndefined();
  expect(memory.budget.input.heldBytes).toBe(FRAME_BYTES);
});
