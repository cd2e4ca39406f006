import { expect, test } from "vitest";
import { bytesOf } from "../binary/byte-ranges.ts";
import { readMessageId } from "./header-checks.ts";

function read(block: string): ReturnType<typeof readMessageId> {
  const source = Buffer.from(`\r\n${block}\r\n\r\n`);
  return readMessageId(source, 2, source.length - 4, [bytesOf("msg-id"), bytesOf("Nats-Msg-Id")]);
}

test.each([
  ["", undefined],
  ["NATS/1.0\r\n\r\n", undefined],
  ["NATS/1.0\r\nnote: msg-id: 1\r\nmsg-id2: 1\r\n\r\n", undefined],
  ["NATS/1.0\r\nmsg-id: \r\n\r\n", undefined],
  ["NATS/1.0\r\n$memphis_producedBy: p\r\nmsg-id: é: 1\r\n\r\n", "é: 1"],
  ["NATS/1.0\r\nNats-Msg-Id:2\r\n\r\n", "2"],
  ["NATS/1.0\r\nNats-Msg-Id: 2\r\nmsg-id: 1\r\n\r\n", "1"],
  ["NATS/1.0\r\nmsg-id: 1\r\nNats-Msg-Id: 2\r\n\r\n", "1"],
])("finds the id in %j", (block, id) => {
  expect(read(block)).toBe(id);
});

test.each([
  ["NATS/1.0 409 Consumer Deleted\r\n\r\n", "begin with"],
  ["NATS/1.0\r\n", "end with an empty line"],
  ["NATS/1.0\r\na: 1\r\n", "end with an empty line"],
  ["NATS/1.0\r\na: 1", "end each line"],
  ["NATS/1.0\r\na: 1\nb: 2\r\n\r\n", "end each line"],
  ["NATS/1.0\r\na b: 1\r\n\r\n", "a name and a colon"],
  ["NATS/1.0\r\n\r\nmore\r\n\r\n", "a name and a colon"],
  ["NATS/1.0\r\nNats-Expected-Last-Sequence: 1\r\n\r\n", "not supported"],
])("refuses %j", (block, cause) => {
  expect(read(block)).toMatchObject({ message: expect.stringContaining(cause) });
});
