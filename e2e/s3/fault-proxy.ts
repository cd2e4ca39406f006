// Stands between the brokers and the S3 server. Requests pass unchanged, so their signatures hold.

import { once } from "node:events";
import { createServer, type IncomingMessage, request as send, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";

export type Fault = "none" | "down" | "forbidden" | "throttled" | "late" | "cut";

const LATE_MS = 300;
const PAGE_NAMES = 2;
const REFUSALS = { forbidden: [403, "AccessDenied"], throttled: [503, "SlowDown"] } as const;

/** Listings always come in short pages, without a hint of where the next begins. */
function shortened(listing: string): string {
  let count = 0;
  const page = listing
    .replace(/<NextMarker>.*?<\/NextMarker>/, "")
    .replaceAll(/<(Contents|CommonPrefixes)>.*?<\/\1>/gs, (name) => (++count <= PAGE_NAMES ? name : ""));
  return count > PAGE_NAMES ? page.replace("<IsTruncated>false<", "<IsTruncated>true<") : page;
}

export class FaultProxy {
  /** `cut` breaks off the first answer to each distinct read, half way. */
  fault: Fault = "none";
  /** Of the requests that went on from an earlier page, and of the answers that were cut. */
  readonly counts = { laterPages: 0, cuts: 0 };
  readonly #target: string;
  readonly #cut = new Set<string>();
  readonly #server = createServer((request, response) => {
    this.#serve(request, response).catch(() => response.destroy());
  });

  constructor(target: string) {
    this.#target = target;
  }

  /** Resolves with its endpoint. */
  async listen(): Promise<string> {
    await once(this.#server.listen(0, "127.0.0.1"), "listening");
    return `http://127.0.0.1:${(this.#server.address() as AddressInfo).port}`;
  }

  close(): void {
    this.#server.close().closeAllConnections();
  }

  async #serve(request: IncomingMessage, response: ServerResponse): Promise<unknown> {
    const { fault } = this;
    const { method, url: path = "", headers } = request;
    if (fault === "down") return response.destroy();
    const sent = await buffer(request);
    if (fault === "forbidden" || fault === "throttled") {
      const [status, code] = REFUSALS[fault];
      return response.writeHead(status).end(`<Error><Code>${code}</Code><Message>Staged.</Message></Error>`);
    }
    if (fault === "late") await sleep(LATE_MS);
    const forwarded = send(this.#target, { method, path, headers, agent: false }).end(sent);
    const [answer] = (await once(forwarded, "response")) as [IncomingMessage];
    const whole = await buffer(answer);
    const isListing = path.includes("prefix=");
    const body = isListing ? Buffer.from(shortened(whole.toString())) : whole;
    if (/marker=.*(\.tier|\.json|%2F)(&|$)/.test(path)) this.counts.laterPages++;
    const { connection: _connection, "transfer-encoding": _encoding, ...kept } = answer.headers;
    response.writeHead(answer.statusCode ?? 502, { ...kept, "content-length": body.length });
    const read = `${path} ${headers.range}`;
    if (fault !== "cut" || method !== "GET" || this.#cut.has(read)) return response.end(body);
    this.#cut.add(read);
    this.counts.cuts++;
    return response.write(body.subarray(0, body.length >> 1), () => request.socket.end());
  }
}
