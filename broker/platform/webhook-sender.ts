// Posts to webhooks' endpoints. A host is resolved once for each connection, and only what was checked is dialled.

import type { LookupAddress } from "node:dns";
import { lookup } from "node:dns/promises";
import { Agent as HttpAgent, type ClientRequestArgs, request as httpRequest } from "node:http";
import { Agent as HttpsAgent, request as httpsRequest } from "node:https";
import { connect, isIP, type Socket } from "node:net";
import type { Duplex } from "node:stream";
import { connect as connectTls } from "node:tls";
import { Budget } from "../base/budget.ts";
import { isRefusedAddress } from "../base/net/link-local.ts";
import type { Http, HttpAnswer, HttpPost } from "./interfaces.ts";

/** A body is read only to keep its connection. One that is longer ends the connection instead. */
const ANSWER_BYTES_MAX = 64 * 1024;
/** Below the five seconds after which many servers close an idle connection. */
const IDLE_MS = 4000;

export interface Dialler {
  resolve(host: string): Promise<readonly LookupAddress[]>;
  /** Connects to one of these addresses, and resolves nothing. */
  connect(addresses: readonly LookupAddress[], port: number): Socket;
}

export const systemDialler: Dialler = {
  resolve: (host) => lookup(host, { all: true }),
  connect: (addresses, port) =>
    connect({
      host: "checked.invalid",
      port,
      noDelay: true,
      autoSelectFamily: true,
      // Node.js expects the answer in a later turn.
      lookup: (_host, _options, answer) => setImmediate(answer, null, [...addresses]),
    }),
};

class RefusedAddress extends Error {}

export class WebhookSender implements Http {
  readonly #dialler: Dialler;
  readonly #plain = new HttpAgent({ keepAlive: true, timeout: IDLE_MS });
  readonly #secure = new HttpsAgent({ keepAlive: true, timeout: IDLE_MS });
  /** A look-up holds one of the threads that also sync the log and find the peers, so they take turns. */
  readonly #lookUpTurns = new Budget(1);
  readonly #lookUps = new Map<string, Promise<readonly LookupAddress[]>>();

  /** `authorities` take the place of those that Node.js trusts. */
  constructor(dialler = systemDialler, authorities?: string) {
    this.#dialler = dialler;
    this.#dialFor(this.#plain, (socket) => socket);
    this.#dialFor(this.#secure, (socket, host) =>
      connectTls({ socket, host, servername: isIP(host) ? undefined : host, ca: authorities }),
    );
  }

  post({ url, headers, body, answerBytesMax }: HttpPost, signal: AbortSignal): Promise<HttpAnswer> {
    return new Promise<HttpAnswer>((resolve) => {
      const [request, agent] = url.startsWith("https:") ? [httpsRequest, this.#secure] : [httpRequest, this.#plain];
      const sent = request(url, { method: "POST", agent, headers: { ...headers, "content-length": body.length } });
      // Once the status has come, it stands, whatever becomes of a body that is not wanted.
      let answer: HttpAnswer | undefined;
      const end = (failure: string): void => {
        signal.removeEventListener("abort", cutOff);
        resolve(answer ?? { failure });
      };
      const cutOff = (): void => {
        end("The request was aborted.");
        sent.destroy();
      };
      signal.addEventListener("abort", cutOff);
      sent.on("error", (error) => end(describeFailure(error)));
      sent.on("close", () => end("The connection ended without an answer."));
      sent.on("response", (response) => {
        const head = { status: response.statusCode ?? 0, retryAfter: response.headers["retry-after"] ?? "" };
        let bytes = 0;
        response.on("error", cutOff);
        if (answerBytesMax === undefined || head.status < 200 || head.status >= 300) {
          answer = head;
          response.on("data", (chunk: Buffer) => (bytes += chunk.length) > ANSWER_BYTES_MAX && cutOff());
          return;
        }
        const chunks: Buffer[] = [];
        response.on("data", (chunk: Buffer) => {
          if ((bytes += chunk.length) <= answerBytesMax) return void chunks.push(chunk);
          answer = { failure: `The answer has more than ${answerBytesMax} bytes.`, isTooLarge: true };
          cutOff();
        });
        response.on("end", () => (answer ??= { ...head, body: Buffer.concat(chunks) }));
      });
      sent.end(body);
    }).catch((error: unknown) => ({ failure: describeFailure(error) }));
  }

  close(): void {
    this.#plain.destroy();
    this.#secure.destroy();
  }

  #dialFor(agent: HttpAgent, wrap: (socket: Socket, host: string) => Duplex): void {
    const createConnection = (
      { host, port }: ClientRequestArgs,
      done: (error: unknown, connection?: Duplex) => void,
    ): void => {
      this.#addressesOf(host ?? "")
        .then((addresses) => wrap(this.#dialler.connect(addresses, Number(port)), host ?? ""))
        .then((connection) => done(null, connection), done);
    };
    Object.assign(agent, { createConnection });
  }

  async #addressesOf(host: string): Promise<readonly LookupAddress[]> {
    const addresses = isIP(host) ? [{ address: host, family: isIP(host) }] : await this.#lookUp(host);
    const refused = addresses.find(({ address }) => isRefusedAddress(address));
    if (!refused) return addresses;
    throw new RefusedAddress(`The host has the link-local or metadata address ${refused.address}, which is refused.`);
  }

  #lookUp(host: string): Promise<readonly LookupAddress[]> {
    const addresses =
      this.#lookUps.get(host) ??
      this.#lookUpTurns.run(1, () => this.#dialler.resolve(host)).finally(() => this.#lookUps.delete(host));
    this.#lookUps.set(host, addresses);
    return addresses;
  }
}

/** By its code alone, since a message may quote the URL or a header. */
function describeFailure(error: unknown): string {
  if (error instanceof RefusedAddress) return error.message;
  return `The request ended with ${(error as NodeJS.ErrnoException).code ?? "an unknown error"}.`;
}
