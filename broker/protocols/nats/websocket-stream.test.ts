import { once } from "node:events";
import { Duplex } from "node:stream";
import { expect, test } from "vitest";
import { WebSocketStream } from "./websocket-stream.ts";

const MASK = [1, 2, 3, 4];

function frameOf(first, text) {
  const { length } = text;
  const size = length < 126 ? [0x80 | length] : [0x80 | 126, length >> 8, length & 255];
  return Buffer.from([first, ...size, ...MASK, ...Buffer.from(text).map((byte, at) => byte ^ MASK[at % 4])]);
}

async function receive(bytes, chunkBytes) {
  const written = [];
  const socket = new Duplex({ read() {}, write: (chunk, _encoding, done) => (written.push(...chunk), done()) });
  const stream = new WebSocketStream(socket, Buffer.alloc(0));
  let text = "";
  stream.on("data", (chunk) => (text += chunk));
  for (let at = 0; at < bytes.length; at += chunkBytes) socket.push(Buffer.from(bytes.subarray(at, at + chunkBytes)));
  await once(stream, "end");
  await once(stream.end(), "finish");
  return { text, written };
}

test.each([1, 3, 7, 1000])("fragments, an empty frame and a ping are read from chunks of %i bytes", async (size) => {
  const long = "x".repeat(300);
  const frames = [frameOf(0x02, "PI"), frameOf(0x89, "a"), frameOf(0x00, ""), frameOf(0x80, long), frameOf(0x88, "")];
  expect(await receive(Buffer.concat(frames), size)).toEqual({
    text: `PI${long}`,
    written: [0x8a, 1, 97, 0x88, 2, 3, 232],
  });
});

test.each([
  ["no mask", [0x82, 1, 65]],
  ["a reserved bit", frameOf(0xc2, "a")],
  ["an unknown opcode", frameOf(0x83, "a")],
  ["a long ping", frameOf(0x89, "a".repeat(126))],
])("a frame with %s is a protocol error", async (_what, bytes) => {
  expect(await receive(Buffer.from(bytes), 100)).toEqual({ text: "", written: [0x88, 2, 3, 234] });
});
