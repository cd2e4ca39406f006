// As much of a NATS client as the check needs: one request at a time, with payloads that are one line of text.

import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { connect, isIP, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { connect as connectTls } from "node:tls";
import { z } from "zod";
import { messageOf } from "../../broker/base/errors.ts";

const RETRY_MS = 500;
const UNREAD_LENGTH_MAX = 1024 * 1024;
const greeting = z.object({ tls_required: z.boolean().default(false) });

export interface Endpoint {
  readonly host: string;
  readonly port: number;
  /** Where to go if TLS is demanded and `port` has none, as during a move to or from TLS. */
  readonly tlsPort?: number | undefined;
  /** Left out: the usual public authorities. */
  readonly ca: string | undefined;
  /** Without it, TLS is used if the broker asks for it. */
  readonly demandsTls: boolean;
  /** For each step. */
  readonly timeoutMs: number;
}

/** A Service refuses connections until it has a ready broker, and learns of one a moment late. */
async function reach({ host, port, timeoutMs }: Endpoint): Promise<Socket> {
  const signal = AbortSignal.timeout(timeoutMs);
  let cause = "no answer";
  while (!signal.aborted) {
    const socket = connect({ host, port });
    try {
      await once(socket, "connect", { signal });
      return socket;
    } catch (error) {
      socket.destroy();
      if (!signal.aborted) cause = messageOf(error) || "refused";
      await sleep(RETRY_MS);
    }
  }
  throw new Error(`No broker accepted a connection at ${host}:${port} within ${timeoutMs} ms: ${cause}.`);
}

export class NatsConnection {
  readonly #endpoint: Endpoint;
  readonly #inbox = `_INBOX.${randomUUID()}`;
  #socket: Socket;
  #chunks: AsyncIterator<Buffer, undefined>;
  #unread = "";
  #isEncrypted = false;

  private constructor(endpoint: Endpoint, socket: Socket) {
    this.#endpoint = endpoint;
    this.#socket = socket.on("error", () => {});
    this.#chunks = socket.iterator({ destroyOnReturn: false });
  }

  /** Takes the greeting and starts TLS. It sends no password. */
  static async open(endpoint: Endpoint): Promise<NatsConnection> {
    const connection = new NatsConnection(endpoint, await reach(endpoint));
    try {
      await connection.#step("the greeting", () => connection.#greet());
    } catch (error) {
      connection.close();
      throw error;
    }
    if (connection.isEncrypted || !endpoint.demandsTls) return connection;
    connection.close();
    if (endpoint.tlsPort === undefined) throw new Error("The broker does not offer TLS, so no password was sent.");
    return NatsConnection.open({ ...endpoint, port: endpoint.tlsPort, tlsPort: undefined });
  }

  get isEncrypted(): boolean {
    return this.#isEncrypted;
  }

  logIn(user: string, pass: string): Promise<void> {
    const options = JSON.stringify({ name: "railhead-check", verbose: false, user, pass });
    return this.#step("the login", async () => {
      this.#socket.write(`CONNECT ${options}\r\nSUB ${this.#inbox} 1\r\nPING\r\n`);
      await this.#expect("PONG");
    });
  }

  request(subject: string, payload: string): Promise<string> {
    return this.#step(subject, async () => {
      this.#socket.write(`PUB ${subject} ${this.#inbox} ${Buffer.byteLength(payload)}\r\n${payload}\r\n`);
      await this.#expect("MSG ");
      return this.#line();
    });
  }

  /** A broker that has let the connection in answers a PING, if only to say that the login must come first. */
  isTurnedAway(): Promise<boolean> {
    return this.#step("a ping", () => {
      this.#socket.write("PING\r\n");
      return this.#line().then(
        () => false,
        () => true,
      );
    });
  }

  close(): void {
    this.#socket.destroy();
  }

  async #greet(): Promise<void> {
    const { host, ca } = this.#endpoint;
    const { tls_required } = greeting.parse(JSON.parse(await this.#expect("INFO ")));
    if (!tls_required) return;
    await this.#chunks.return?.();
    const servername = isIP(host) === 0 ? host : undefined;
    this.#socket = connectTls({ socket: this.#socket, host, servername, ca }).on("error", () => {});
    this.#chunks = this.#socket.iterator();
    // Nothing that came in clear may pass for a part of the encrypted stream.
    this.#unread = "";
    await once(this.#socket, "secureConnect").catch((cause: unknown) => {
      throw new Error(`TLS with ${host} failed: ${messageOf(cause)}.`, { cause });
    });
    this.#isEncrypted = true;
  }

  /** A late answer would be taken for the next one's, so a step that runs out of time ends the connection. */
  async #step<Value>(what: string, work: () => Promise<Value>): Promise<Value> {
    const { timeoutMs } = this.#endpoint;
    let timer: NodeJS.Timeout | undefined;
    const expiry = new Promise<never>((_, reject) => {
      timer = setTimeout(() => {
        reject(new Error(`Waited ${timeoutMs} ms for the broker in ${what}.`));
        this.close();
      }, timeoutMs);
    });
    try {
      return await Promise.race([work(), expiry]);
    } finally {
      clearTimeout(timer);
    }
  }

  /** The rest of the next line that begins so. */
  async #expect(start: string): Promise<string> {
    for (;;) {
      const line = await this.#line();
      if (line.startsWith(start)) return line.slice(start.length);
      if (line.startsWith("-ERR ")) throw new Error(`The broker refused: ${line.slice("-ERR ".length)}`);
      if (line === "PING") this.#socket.write("PONG\r\n");
    }
  }

  async #line(): Promise<string> {
    while (!this.#unread.includes("\r\n")) {
      if (this.#unread.length > UNREAD_LENGTH_MAX) throw new Error("The server does not speak NATS.");
      const chunk = await this.#chunks.next().catch(() => undefined);
      if (chunk?.value === undefined) {
        const hint = this.#isEncrypted ? " It may require a client certificate." : "";
        throw new Error(`The broker closed the connection.${hint}`);
      }
      this.#unread += chunk.value.toString("latin1");
    }
    const end = this.#unread.indexOf("\r\n");
    const line = this.#unread.slice(0, end);
    this.#unread = this.#unread.slice(end + 2);
    return Buffer.from(line, "latin1").toString();
  }
}
