import { once } from "node:events";
import { createServer, type AddressInfo } from "node:net";
import { createInterface } from "node:readline";
import { expect, onTestFinished, test } from "vitest";
import { Connection, HOST } from "./connection.ts";
import { ReadBack } from "./payloads.ts";
import { Publisher } from "./publisher.ts";

const payloads = { bodies: ["a", "b", "c"].map((letter) => Buffer.alloc(20, letter)), stampAt: 2 };
const frame = (body: string): string => `MSG in 1 ${body.length}\r\n${body}\r\n`;
const stored = (sequence: number): string => frame(`{"stream":"s","seq":${sequence}}`);

/** Its server checks each payload, and then sends whatever `answer` gives for that sequence. */
async function publisherTo(inFlight: number, answer: (sequence: number) => string): Promise<Publisher> {
  const readBack = new ReadBack(payloads, [0]);
  const server = createServer({ noDelay: true }, (socket) => {
    socket.write("INFO {}\r\n");
    const lines = createInterface({ input: socket, crlfDelay: Infinity }).on("error", () => {});
    lines.on("line", (line) => {
      if (line === "PING") socket.write("PONG\r\n");
      else if (!line.includes(" ")) socket.write(answer(readBack.check(Buffer.from(line), 0, line.length) + 1));
    });
  });
  await once(server.listen(0, HOST), "listening");
  const { port } = server.address() as AddressInfo;
  const connection = await Connection.open({ port, user: "u", password: "p", ca: undefined });
  onTestFinished(() => {
    connection.close();
    server.close();
  });
  return new Publisher(connection, { subjects: ["s"], payloads, inFlight });
}

test("it fills its window, and goes on across runs and round its ring", async () => {
  // The server answers only when ten messages wait, so a smaller window would never end.
  const batch = (last: number): string => Array.from({ length: 10 }, (_, place) => stored(last - 9 + place)).join("");
  const publisher = await publisherTo(10, (sequence) => (sequence % 10 === 0 ? batch(sequence) : ""));
  expect([await publisher.run({ messages: 50 }), await publisher.run({ messages: 30 })]).toEqual([50, 30]);
  expect(publisher.total()).toBe(80);
});

test.each([
  ["an error", frame('{"error":{"code":503},"stream":"s","seq":0}'), "A publish was refused"],
  ["no responders", "HMSG in 1 16 16\r\nNATS/1.0 503\r\n\r\n\r\n", "refused: NATS/1.0 503"],
  ["a duplicate", frame('{"stream":"s","seq":3,"duplicate":true}'), "Publish 3 was answered with"],
  ["another sequence", stored(4), "Publish 3 was answered with"],
  ["a protocol error", "-ERR 'Slow Consumer'\r\n", "Slow Consumer"],
])("%s fails the run", async (_, wrong, complaint) => {
  const publisher = await publisherTo(2, (sequence) => (sequence === 3 ? wrong : stored(sequence)));
  await expect(publisher.run({ messages: 5 })).rejects.toThrow(complaint);
});
