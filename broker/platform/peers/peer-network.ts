// The Network between real brokers, over framed sockets. It keeps calling every peer, answers their calls, and sends
// each frame on the best stream that there is. One stream is enough, so a broker that comes back at a new address is
// heard as soon as it calls, however stale the others' DNS is.

import { randomUUID } from "node:crypto";
import type { LookupAddress } from "node:dns";
import { lookup } from "node:dns/promises";
import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import type { MemoryPool } from "../../base/memory/pool.ts";
import { messageOf } from "../../base/errors.ts";
import { formatAddress } from "../../base/net/ports.ts";
import type { Logger, Network } from "../interfaces.ts";
import { dial } from "./dial.ts";
import { Refusal, type Identity, type ProvenPeer } from "./handshake.ts";
import { Link } from "./link.ts";
import { PeerServer } from "./peer-server.ts";
import type { PeerStream } from "./peer-stream.ts";
import type { PeerTls } from "./peer-tls.ts";

const REDIAL_MS = 200;
const REDIAL_AFTER_REFUSAL_MS = 1000;
/** A lasting problem is logged again this often. */
const LOG_INTERVAL_MS = 30_000;

export interface PeerAddress {
  readonly host: string;
  readonly port: number;
}

export interface PeerNetworkOptions {
  readonly id: number;
  /** The peer ports to call, by broker number, this one's too. Brokers beyond the list are reached once they call. */
  readonly peers: readonly PeerAddress[];
  readonly secret: string;
  readonly tls?: PeerTls | undefined;
  readonly logger: Logger;
  /** Is charged for the frames that wait to be sent. */
  readonly memory?: MemoryPool;
  /** Called with what the receiver throws. */
  readonly halt: (error: unknown) => void;
  /** Replaces the system's name look-up. */
  readonly resolve?: (host: string) => Promise<LookupAddress[]>;
}

/** The streams that join this broker to one run of another. */
interface Contact {
  readonly incarnation: string;
  answered?: Link | undefined;
  dialled?: Link | undefined;
}

export class PeerNetwork implements Network {
  readonly #options: PeerNetworkOptions;
  readonly #self: Identity;
  readonly #server: PeerServer;
  readonly #contacts = new Map<number, Contact>();
  readonly #loggedAtMs = new Map<string, number>();
  readonly #closing = new AbortController();
  #receiver: ((from: number, frame: Buffer) => void) | undefined;

  constructor(options: PeerNetworkOptions) {
    const { id, peers, secret } = options;
    this.#options = options;
    this.#self = { id, secret, incarnation: randomUUID() };
    setMaxListeners(peers.length, this.#closing.signal);
    this.#server = new PeerServer(this.#self, options.tls, {
      accepted: (stream, peer) => this.#adopt(stream, peer, "answered"),
      refused: (address, { kind, message }) =>
        this.#log("error", `refused ${kind}`, { address }, `Refused a connection to the peer port. ${message}`),
    });
  }

  /** Listens, and begins to call the peers. Rejects with Node's listen error. */
  async start(host: string, port: number): Promise<void> {
    await this.#server.listen(host, port);
    for (const [peer, address] of this.#options.peers.entries()) {
      if (peer !== this.#self.id) this.#keepCalling(peer, address).catch(this.#options.halt);
    }
  }

  /** Urgent frames take the stream that carries nothing else in this direction. */
  send(to: number, parts: readonly Buffer[], isUrgent = false): void {
    const link = (isUrgent ? this.#contacts.get(to)?.dialled : undefined) ?? this.#linkTo(to);
    if (link?.send(parts) === false) {
      this.#log("warn", `full ${to}`, { peer: to }, "A peer is not keeping up, so frames for it are dropped.");
    }
  }

  queuedBytes(to: number): number {
    return this.#linkTo(to)?.stream.socket.writableLength ?? 0;
  }

  onFrame(receiver: (from: number, frame: Buffer) => void): void {
    this.#receiver = receiver;
  }

  async close(): Promise<void> {
    this.#closing.abort();
    for (const peer of this.#contacts.keys()) this.#forget(peer);
    await this.#server.close();
  }

  #linkTo(peer: number): Link | undefined {
    const contact = this.#contacts.get(peer);
    return contact?.answered ?? contact?.dialled;
  }

  async #keepCalling(peer: number, { host, port }: PeerAddress): Promise<void> {
    const { signal } = this.#closing;
    const resolve = this.#options.resolve ?? ((name) => lookup(name, { all: true }));
    const fields = { peer, address: formatAddress(host, port) };
    while (!signal.aborted) {
      let pauseMs = REDIAL_MS;
      try {
        const callee = { id: peer, host, addresses: await resolve(host), port };
        const call = await dial(callee, this.#options.tls, this.#self, signal);
        this.#adopt(call.stream, call.peer, "dialled");
        await call.stream.ended;
      } catch (error) {
        if (error instanceof Refusal) {
          pauseMs = REDIAL_AFTER_REFUSAL_MS;
          this.#log("error", `${error.kind} ${peer}`, fields, `Cannot join a peer. ${error.message}`);
        } else {
          this.#log(
            "info",
            `dial ${peer}`,
            { ...fields, cause: messageOf(error) },
            "Cannot reach a peer; still trying.",
          );
        }
      }
      await sleep(pauseMs, undefined, { signal }).catch(() => {});
    }
  }

  #adopt(stream: PeerStream, { id: peer, incarnation }: ProvenPeer, side: "answered" | "dialled"): void {
    if (this.#closing.signal.aborted) return stream.close(new Error("This broker is stopping."));
    let contact = this.#contacts.get(peer);
    if (contact?.incarnation !== incarnation) {
      this.#forget(peer);
      contact = { incarnation };
      this.#contacts.set(peer, contact);
      this.#log("info", `connected ${peer}`, { peer }, "Connected to a peer.");
      this.#loggedAtMs.delete(`dial ${peer}`);
    }
    const link = new Link(stream, (frame) => this.#deliver(peer, frame), this.#options.memory?.open());
    contact[side]?.stream.close(new Error("A newer connection replaced this one."));
    contact[side] = link;
    void stream.ended.then((cause) => {
      if (this.#contacts.get(peer) !== contact || contact[side] !== link) return;
      contact[side] = undefined;
      if (contact.answered !== undefined || contact.dialled !== undefined) return;
      this.#contacts.delete(peer);
      // A loss that is logged is followed by the return, however soon that comes.
      if (this.#log("warn", `lost ${peer}`, { peer, cause: cause.message }, "Lost the connection to a peer.")) {
        this.#loggedAtMs.delete(`connected ${peer}`);
      }
    });
  }

  #forget(peer: number): void {
    const contact = this.#contacts.get(peer);
    this.#contacts.delete(peer);
    for (const link of [contact?.answered, contact?.dialled])
      link?.stream.close(new Error("The connection is no longer needed."));
  }

  #deliver(from: number, frame: Buffer): void {
    try {
      this.#receiver?.(from, frame);
    } catch (error) {
      this.#options.halt(error);
    }
  }

  /** Logs unless this topic was logged lately, and says whether it did. Unauthenticated clients cannot add topics. */
  #log(level: keyof Logger, topic: string, fields: object, message: string): boolean {
    const nowMs = performance.now();
    if (this.#closing.signal.aborted || nowMs - (this.#loggedAtMs.get(topic) ?? -Infinity) < LOG_INTERVAL_MS) {
      return false;
    }
    this.#loggedAtMs.set(topic, nowMs);
    this.#options.logger[level](fields, message);
    return true;
  }
}
