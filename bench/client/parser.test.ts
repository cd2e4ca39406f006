import { expect, test } from "vitest";
import { Parser } from "./parser.ts";

function parse(chunks: readonly string[]): unknown[] {
  const seen: unknown[] = [];
  const parser = new Parser({
    line: (text) => seen.push(text),
    message({ source, sid, replyStart, replyEnd, headersStart, payloadStart, end }) {
      const text = (from: number, to: number): string => source.toString("latin1", from, to);
      seen.push([sid, text(replyStart, replyEnd), text(headersStart, payloadStart), text(payloadStart, end)]);
    },
  });
  for (const chunk of chunks) parser.feed(Buffer.from(chunk, "latin1"));
  return seen;
}

const OPERATIONS = {
  'INFO {"a": "b c d e f g h i j k"}\r\n': 'INFO {"a": "b c d e f g h i j k"}',
  "MSG in 1 2\r\nhi\r\n": [1, "", "", "hi"],
  "MSG in 23 $JS.ACK.s.c.1 8\r\n\r\nPING\r\n\r\n": [23, "$JS.ACK.s.c.1", "", "\r\nPING\r\n"],
  "MSG in 1  0\r\n\r\n": [1, "", "", ""],
  "HMSG in 4 16 16\r\nNATS/1.0 503\r\n\r\n\r\n": [4, "", "NATS/1.0 503\r\n\r\n", ""],
  "HMSG in 4 to 12 15\r\nNATS/1.0\r\n\r\nabc\r\n": [4, "to", "NATS/1.0\r\n\r\n", "abc"],
  "PING\r\n": "PING",
};
const WIRE = Object.keys(OPERATIONS).join("");

test("operations are read alike whole, a byte at a time, and cut anywhere", () => {
  const cuts = Array.from(WIRE, (_, at) => [WIRE.slice(0, at), WIRE.slice(at)]);
  for (const chunks of [WIRE.split(""), ...cuts]) expect(parse(chunks)).toEqual(Object.values(OPERATIONS));
});

test("a chunk may be larger than the parser's buffer", () => {
  expect(parse([WIRE.repeat(5000)])).toHaveLength(5000 * Object.keys(OPERATIONS).length);
});

test.each(["MSG in 1 x\r\n", "MSG in\r\n", "HMSG in 1 5\r\n", "MSG a b c d e 1\r\n"])("%j is refused", (line) => {
  expect(() => parse([line])).toThrow("The server sent: ");
});

test("a frame that can never fit is refused", () => {
  expect(() => parse(["MSG in 1 300000\r\n", "x".repeat(300_000)])).toThrow("a frame of over");
});
