// Leaves new connections unread while many requests wait for memory. Node.js reads 64 KiB of a request before the broker
// can see how large it is, and the kernel holds those bytes at no cost to the budget.

import type { Server, Socket } from "node:net";
import { Turns } from "../../base/memory/turns.ts";

const WAITING_REQUESTS_MAX = 128;
/** A connection's request begins to wait only some turns after it is let in, so they are let in a few at a time. */
const STEP = { ms: 5, connections: 16 };

export class AcceptGate {
  /** The port keeps this count. */
  waitingRequests = 0;
  readonly #held = new Turns<Socket>();
  readonly #serve: (socket: Socket) => void;
  #timer: NodeJS.Timeout | undefined;

  /** Comes between the server and the listeners that it has now. Connections beyond `heldMax` are closed. */
  constructor(server: Server, heldMax: number) {
    const listeners = server.listeners("connection") as ((socket: Socket) => void)[];
    this.#serve = (socket) => {
      for (const listener of listeners) listener.call(server, socket);
      socket.resume();
    };
    // `http.createServer` does not pass this option on.
    Object.assign(server, { pauseOnConnect: true });
    server.removeAllListeners("connection").on("connection", (socket: Socket) => {
      if (this.#held.size === 0 && this.waitingRequests < WAITING_REQUESTS_MAX) return this.#serve(socket);
      if (this.#held.size >= heldMax) return void socket.destroy();
      this.#held.add(socket);
      this.#timer ??= setInterval(() => this.#letIn(), STEP.ms);
    });
  }

  close(): void {
    clearInterval(this.#timer);
    for (let socket = this.#held.take(); socket; socket = this.#held.take()) socket.destroy();
  }

  #letIn(): void {
    for (let left = Math.min(STEP.connections, WAITING_REQUESTS_MAX - this.waitingRequests); left > 0; left--) {
      const socket = this.#held.take();
      if (socket) this.#serve(socket);
    }
    if (this.#held.size > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }
}
