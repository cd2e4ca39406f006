import fc from "fast-check";
import { expect, test } from "vitest";
import { bytesOf } from "../../base/binary/byte-ranges.ts";
import { Parser, ProtocolError } from "./parser.ts";

const LIMITS = { lineBytes: 200, messageBytes: 1000 };
const CONNECT = "CONNECT {}\r\n";

/** The frames seen, then the error if there was one. With `pausing`, the parser is paused after every frame. */
function parse(chunks: readonly Buffer[], pausing = false): unknown[] {
  const seen: unknown[] = [];
  const see = (...frame: unknown[]): void => {
    seen.push(frame);
    if (pausing) parser.pause();
  };
  const parser = new Parser(
    {
      connect: (json) => see("connect", json.trim()),
      publish(frame) {
        const text = (start: number, end: number): string => frame.source.toString("latin1", start, end);
        see(frame.subject(), frame.reply(), text(frame.start, frame.payloadStart), text(frame.payloadStart, frame.end));
      },
      subscribe: (...args) => see("sub", ...args),
      unsubscribe: (...args) => see("unsub", ...args),
      ping: () => see("ping"),
    },
    LIMITS,
  );
  try {
    for (const chunk of chunks) parser.push(chunk);
    for (let count = -1; count < seen.length; parser.resume()) count = seen.length;
  } catch (error) {
    if (!(error instanceof ProtocolError)) throw error;
    seen.push(error.message);
  }
  return seen;
}

function cut(text: string, sizes: readonly number[]): Buffer[] {
  const chunks: Buffer[] = [];
  for (let at = 0; at < text.length;) {
    const size = sizes[chunks.length % sizes.length] ?? 1;
    chunks.push(bytesOf(text.slice(at, (at += size))));
  }
  return chunks;
}

const chunkSizes = fc.array(fc.integer({ min: 1, max: 300 }), { minLength: 1 });

test.each<[string, unknown[]]>([
  ["PUB a.b 2\r\nhi\r\n", ["a.b", undefined, "", "hi"]],
  ["PUB a  0\r\n\r\n", ["a", undefined, "", ""]],
  ["pub\ta r 4\r\n\r\n\r\n\r\n", ["a", "r", "", "\r\n\r\n"]],
  ["HPUB a r 12 14\r\nNATS/1.0\r\n\r\nhi\r\n", ["a", "r", "NATS/1.0\r\n\r\n", "hi"]],
  ["HPUB a 0 2\r\nhi\r\n", ["a", undefined, "", "hi"]],
  ["SUB a.*  1\r\n", ["sub", "a.*", undefined, "1"]],
  ["SUB a q 1\n", ["sub", "a", "q", "1"]],
  ["UNSUB 1 \r\n", ["unsub", "1", 0]],
  ["UNSUB 1 5\r\n", ["unsub", "1", 5]],
  ["PONG\r\n\r\nping\r\n", ["ping"]],
])("reads %j whole and byte by byte", (text, frame) => {
  for (const size of [1, 1000]) expect(parse(cut(CONNECT + text, [size]))).toEqual([["connect", "{}"], frame]);
});

test.each([
  ["GET / HTTP/1.1\r\n", "Unknown Protocol Operation"],
  [CONNECT, "Unknown Protocol Operation"],
  ["PUB a\r\n", "expected PUB <subject>"],
  ["PUB a b c 1\r\n", "expected PUB <subject>"],
  ["HPUB a b c d e f 1 1\r\n", "expected HPUB <subject>"],
  ["PUB a -1\r\n", "a size or count"],
  ["PUB a 1e3\r\n", "a size or count"],
  ["HPUB a 3 2\r\n", "a header size within"],
  ["PUB a 1\r\nxy\r\n", "CR LF after a message of 1 bytes"],
  ["PUB a 1001\r\n", "may have 1000 bytes, not 1001"],
  ["PUB a 999999999999999\r\n", "Maximum Payload Violation"],
  ["SUB a\r\n", "expected SUB"],
  ["UNSUB\r\n", "expected UNSUB"],
  ["x".repeat(200), "Maximum Control Line Exceeded"],
])("refuses %j, whole and byte by byte", (text, cause) => {
  for (const size of [1, 1000]) expect(parse(cut(CONNECT + text, [size])).at(-1)).toContain(cause);
});

test("takes nothing before CONNECT", () => {
  expect(parse([bytesOf("PUB a 1000\r\n")])).toEqual([expect.stringContaining("must be CONNECT")]);
});

test("gives back any messages, however they are cut and paused", () => {
  const bytes = fc.uint8Array({ maxLength: 500, size: "max" }).map((array) => Buffer.from(array).toString("latin1"));
  const subject = fc.stringMatching(/^[a-z$#.]{1,30}$/);
  const messages = fc.array(fc.tuple(subject, fc.option(subject, { nil: undefined }), bytes, bytes));
  fc.assert(
    fc.property(messages, chunkSizes, fc.boolean(), (sent, sizes, pausing) => {
      const frames = sent.map(
        ([to, reply = "", head, body]) =>
          `HPUB ${to} ${reply} ${head.length} ${head.length + body.length}\r\n${head}${body}\r\n`,
      );
      expect(parse(cut(CONNECT + frames.join(""), sizes), pausing).slice(1)).toEqual(sent);
    }),
  );
});

test("judges garbage alike however it is cut, and fails only with a ProtocolError", () => {
  const piece = fc.constantFrom(
    "PUB a ",
    "HPUB a 1 ",
    "SUB a ",
    "PING",
    " ",
    "0",
    "2",
    "\r\n",
    "\n",
    "\xff",
    "x".repeat(90),
  );
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 40, size: "max" }), chunkSizes, (pieces, sizes) => {
      const text = CONNECT + pieces.join("");
      expect(parse(cut(text, sizes))).toEqual(parse([bytesOf(text)]));
    }),
    { numRuns: 2000 },
  );
});
