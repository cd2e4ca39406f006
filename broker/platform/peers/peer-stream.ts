// One connection between two brokers, as either of its ends sees it.

import type { OnReadOpts, Socket } from "node:net";
import { messageOf } from "../../base/errors.ts";
import { FRAME_BYTES_MAX } from "../interfaces.ts";
import { FrameReader, packFrame } from "./frames.ts";

/** How long a connection may take to prove the cluster secret. */
export const HANDSHAKE_TIMEOUT_MS = 3000;
/** The most memory that an unauthenticated client can make this broker allocate. */
const HANDSHAKE_FRAME_BYTES_MAX = 1024;

export class PeerStream {
  /** Resolves with the cause, whichever side ends it. */
  readonly ended: Promise<Error>;
  readonly socket: Socket;
  /** Whether any byte has arrived since this was last cleared. */
  hasHeard = false;
  readonly #reader: FrameReader;
  /** The frames that came before there was a receiver. */
  readonly #early: Buffer[] = [];
  #receiver: ((frame: Buffer) => void) | undefined;
  #end: ((cause: Error) => void) | undefined;

  /** Node.js lets only a socket that it dials read into given memory, so one that was accepted copies every byte. */
  constructor(source: Socket | ((onread: OnReadOpts) => Socket)) {
    const isDialled = typeof source === "function";
    // The callee's first frames may come right behind its proof.
    const reader = (this.#reader = new FrameReader(isDialled ? FRAME_BYTES_MAX : HANDSHAKE_FRAME_BYTES_MAX, (frame) =>
      this.#receiver ? this.#receiver(frame) : this.#early.push(frame),
    ));
    const socket = (this.socket = isDialled
      ? source({ buffer: () => reader.space(), callback: (count) => this.#read(() => reader.filled(count)) })
      : source.on("data", (chunk: Buffer) => this.#read(() => reader.push(chunk))));
    this.ended = new Promise((resolve) => {
      this.#end = (cause) => {
        this.#end = undefined;
        this.#receiver = () => {};
        resolve(cause);
        socket.destroy();
      };
    });
    socket.setNoDelay(true);
    socket.on("error", (error) => this.close(error));
    socket.on("close", () => this.close(new Error("It closed the connection.")));
  }

  get open(): boolean {
    return this.#end !== undefined;
  }

  close(cause: Error): void {
    this.#end?.(cause);
  }

  write(parts: readonly Buffer[]): void {
    const { socket } = this;
    const writes = packFrame(parts);
    socket.cork();
    for (const bytes of writes) socket.write(bytes);
    socket.uncork();
  }

  /** Fails if the stream ends first. */
  until(event: "connect" | "secureConnect"): Promise<void> {
    return new Promise((resolve, reject) => {
      this.socket.once(event, resolve);
      void this.ended.then(reject);
    });
  }

  /** The next frame of the handshake. */
  next(): Promise<Buffer> {
    const early = this.#early.shift();
    if (early) return Promise.resolve(early);
    return new Promise((resolve, reject) => {
      this.#receiver = (frame) => {
        this.#receiver = undefined;
        resolve(frame);
      };
      void this.ended.then(reject);
    });
  }

  /** For a peer that has proved itself. */
  receiveAll(receiver: (frame: Buffer) => void): void {
    if (!this.open) return;
    this.#reader.frameBytesMax = FRAME_BYTES_MAX;
    this.#receiver = receiver;
    for (const frame of this.#early.splice(0)) receiver(frame);
  }

  #read(take: () => void): boolean {
    this.hasHeard = true;
    try {
      take();
    } catch (cause) {
      this.close(new Error(`The other side does not use the peer protocol. ${messageOf(cause)}`, { cause }));
    }
    return true;
  }
}
