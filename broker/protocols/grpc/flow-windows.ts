// Shares out HTTP/2's flow-control windows. A client may send a window's worth on each call whether or not the call is
// read, and Node.js keeps it all. So windows are small, but for the connections that are sending and have room to.

import type { ServerHttp2Session } from "node:http2";
import { FLOW_CONTROL_WINDOW_BYTES } from "../../../proto/index.ts";

export const WINDOW_BYTES_MIN = 8 * 1024;
/** A connection's window goes back to the least after between one and two of these without a large request. */
const IDLE_MS = 1000;

interface Flow {
  calls: number;
  windowBytes: number;
  wasBusy: boolean;
}

export class FlowWindows {
  readonly #totalBytes: number;
  readonly #flows = new WeakMap<ServerHttp2Session, Flow>();
  /** Those with more than the least, and what that allows their calls together. */
  readonly #widened = new Map<ServerHttp2Session, number>();
  #widenedBytes = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(totalBytes: number) {
    this.#totalBytes = totalBytes;
  }

  /** For each new call, and with -1 when it has closed. */
  countCall(session: ServerHttp2Session, by: 1 | -1): void {
    const flow = this.#flows.get(session) ?? { calls: 0, windowBytes: WINDOW_BYTES_MIN, wasBusy: false };
    this.#flows.set(session, flow);
    flow.calls += by;
    if (by > 0 && this.#widened.has(session)) this.#fit(session, flow);
  }

  /** One of the connection's calls is being read, and is sending much. */
  busy(session: ServerHttp2Session): void {
    const flow = this.#flows.get(session);
    if (!flow || flow.wasBusy) return;
    flow.wasBusy = true;
    this.#fit(session, flow);
    this.#timer ??= setInterval(() => this.#review(), IDLE_MS).unref();
  }

  /** One of its calls has to wait for memory. */
  waiting(session: ServerHttp2Session): void {
    const flow = this.#flows.get(session);
    if (flow && this.#widenedBytes > this.#totalBytes / 2) this.#narrow(session, flow);
  }

  /** A connection gets up to half of what the others leave, as a power of two for each call. */
  #fit(session: ServerHttp2Session, flow: Flow): void {
    const leftBytes = this.#totalBytes - this.#widenedBytes + (this.#widened.get(session) ?? 0);
    const each = 2 ** Math.floor(Math.log2(Math.max(WINDOW_BYTES_MIN, leftBytes / 2 / Math.max(1, flow.calls))));
    this.#set(session, flow, Math.min(each, FLOW_CONTROL_WINDOW_BYTES));
  }

  #narrow(session: ServerHttp2Session, flow: Flow): void {
    this.#set(session, flow, WINDOW_BYTES_MIN);
    flow.wasBusy = false;
  }

  #set(session: ServerHttp2Session, flow: Flow, windowBytes: number): void {
    const isOpen = !session.destroyed && !session.closed;
    // Node.js ends a connection that leaves several settings unanswered.
    if (isOpen && windowBytes !== flow.windowBytes && !session.pendingSettingsAck) {
      flow.windowBytes = windowBytes;
      session.settings({ initialWindowSize: windowBytes });
    }
    const bytes = isOpen ? (flow.windowBytes - WINDOW_BYTES_MIN) * Math.max(1, flow.calls) : 0;
    this.#widenedBytes += bytes - (this.#widened.get(session) ?? 0);
    if (bytes > 0) this.#widened.set(session, bytes);
    else this.#widened.delete(session);
    if (bytes === 0) flow.wasBusy = false;
  }

  #review(): void {
    for (const session of this.#widened.keys()) {
      const flow = this.#flows.get(session) as Flow;
      if (flow.wasBusy) flow.wasBusy = false;
      else this.#narrow(session, flow);
    }
    if (this.#widened.size > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }
}
