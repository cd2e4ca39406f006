import { expect, onTestFinished, test } from "vitest";
import { ClientMemory } from "../client-memory.ts";
import { pub, RawClient } from "../../../e2e/support/raw-client.ts";
import { waitFor } from "../../../e2e/support/wait.ts";
import { BrokerError } from "../../base/errors.ts";
import type { Connection, Handler, ConnectOptions } from "./connection.ts";
import { LIMITS, type Limits } from "./limits.ts";
import { listen } from "./listener.ts";

/** A server that answers each publish with as many bytes as its payload names. */
async function serve(limits: Partial<Limits> = {}) {
  const state = { handled: 0, busy: false, stopped: 0, logs: [] as unknown[], connections: [] as Connection[] };
  const log = (...line: unknown[]): void => void state.logs.push(line);
  const login = async ({ pass }: ConnectOptions, connection: Connection): Promise<Handler> => {
    if (pass === "later") throw new BrokerError("Unavailable", "No majority.");
    if (pass !== "right") throw new BrokerError("Unauthenticated", "Wrong 'password'.\r\nPONG");
    connection.countFor({ username: "user", mayUseReserve: false, countConnection: () => () => {}, reserveRate() {} });
    state.connections.push(connection);
    return {
      get busy() {
        return state.busy;
      },
      publish(frame) {
        state.handled++;
        connection.writer.send(frame.reply(), "x".repeat(Number(frame.text())));
      },
      subscriptionEnded() {},
      stop: () => state.stopped++,
    };
  };
  const logger = { debug: log, info: log, warn: log, error: log };
  const options = {
    host: "127.0.0.1",
    serverName: "test",
    memory: new ClientMemory(),
    logger,
    login,
    limits: { ...LIMITS, ...limits },
  };
  const listener = await listen({ ...options, port: 0 });
  onTestFinished(() => listener.close());
  const { port } = listener;
  return {
    state,
    options,
    listener,
    port,
    logIn: (connectOptions?: object) => RawClient.logIn(port, "user", "right", connectOptions),
  };
}

test("an answer reaches only the connection that asked", async () => {
  const { logIn } = await serve();
  const [asker, other] = await Promise.all([logIn(), logIn()]);
  await other.exchange("SUB > 2\r\n");
  expect(await asker.exchange(pub("a", "inbox.1", "2"))).toBe("MSG inbox.1 1 2\r\nxx\r\n");
  expect(await other.exchange("")).toBe("");
});

test("a verbose client gets +OK for each operation", async () => {
  const client = await (await serve()).logIn({ verbose: true });
  expect(await client.exchange(`SUB a 2\r\nUNSUB 2\r\n${pub("a", "", "0")}`)).toBe("+OK\r\n".repeat(3));
});

test.each([
  ['CONNECT {"pass":"secret"}', `-ERR 'Authorization Violation: Wrong "password".??PONG'\r\n`],
  ['CONNECT {"pass":"secret"', "-ERR 'Parser Error: expected a JSON object of connection options after CONNECT'\r\n"],
  ['CONNECT {"pass":"later"}', ""],
])("%s ends the connection, and nothing sent after it is served", async (line, answer) => {
  const { state, port } = await serve();
  const client = await RawClient.open(port);
  await client.readThrough("}\r\n");
  client.send(`${line}\r\n${pub("a", "", "0")}PING\r\n`);
  expect(await client.closed).toBe(answer);
  expect(state.handled).toBe(0);
  expect(JSON.stringify(state.logs)).not.toContain("secret");
});

test("a client that never logs in is closed at the deadline", async () => {
  const client = await RawClient.open((await serve({ handshakeMs: 20 })).port);
  expect(await client.closed).toContain("-ERR 'Authentication Timeout");
});

test("a silent client is dropped after two pings", async () => {
  const client = await RawClient.open((await serve({ pingIntervalMs: 20 })).port);
  client.send('CONNECT {"pass":"right"}\r\n');
  expect(await client.closed).toMatch(/}\r\nPING\r\nPING\r\n$/);
});

test("connections past the limit are told so", async () => {
  const { logIn, port } = await serve({ connections: 1 });
  await logIn();
  expect(await (await RawClient.open(port)).closed).toContain("Maximum Connections Exceeded");
});

test("a client that stops reading is not read, slows nobody else, and loses nothing", async () => {
  const { state, logIn } = await serve();
  const [slow, other] = await Promise.all([logIn(), logIn()]);
  slow.socket.pause();
  const request = pub("a", "inbox.1", "20000".padEnd(20_000));
  slow.send(request.repeat(1500));
  await waitFor("the output to back up", () => state.connections.some((each) => each.congestion() !== undefined));
  expect(await other.exchange(pub("a", "inbox.1", "1"))).toContain("MSG");
  expect(state.handled).toBeLessThan(1500);
  let received = 0;
  slow.socket.removeAllListeners("data").on("data", (text: string) => (received += text.length));
  slow.socket.resume();
  await expect.poll(() => received, { timeout: 30_000 }).toBe(1500 * ("MSG inbox.1 1 20000\r\n\r\n".length + 20_000));
});

test("a client with too much unread is dropped", async () => {
  const { state, logIn } = await serve({ outputCloseBytes: 2_000_000 });
  const client = await logIn();
  client.socket.pause();
  client.send(pub("a", "inbox.1", "30000000"));
  await expect.poll(() => state.stopped, { timeout: 30_000 }).toBe(1);
});

test("frames that wait behind a login are served although the client has left", async () => {
  const { state, port } = await serve();
  const client = await RawClient.open(port);
  client.socket.end(`CONNECT {"pass":"right"}\r\n${pub("a", "", "0").repeat(3)}`);
  await client.closed;
  expect(state).toMatchObject({ handled: 3, stopped: 1 });
});

test("closing stops reading but lets an answer in flight go out", async () => {
  const { state, listener, logIn } = await serve({ closeMs: 30_000 });
  const client = await logIn();
  state.busy = true;
  const closing = listener.close();
  await new Promise((resolve) => client.socket.write(pub("a", "inbox.1", "1"), resolve));
  state.connections[0]?.writer.send("inbox.2", "late");
  expect(await client.readThrough("late\r\n")).toBe("MSG inbox.2 1 4\r\nlate\r\n");
  state.busy = false;
  await closing;
  expect([await client.closed, state.handled]).toEqual(["", 0]);
});

test("a port in use is Node's own error", async () => {
  const { options, port } = await serve();
  await expect(listen({ ...options, port })).rejects.toMatchObject({ code: "EADDRINUSE" });
});
