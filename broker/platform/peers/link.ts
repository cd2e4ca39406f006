// Carries frames both ways on an authenticated stream, and closes the stream when the other end falls silent.

import type { Lease } from "../../base/memory/pool.ts";
import { totalLength } from "../../base/bytes.ts";
import type { PeerStream } from "./peer-stream.ts";

const TICK_MS = 250;
/** Silence is counted in ticks, not time, so that a pause of this process is not blamed on the peer. */
const SILENT_TICKS_MAX = 8;
const QUEUE_BYTES_MAX = 64 * 1024 * 1024;
/** Bounds the memory that tiny frames take beyond their bytes. */
const QUEUE_FRAMES_MAX = 65_536;

export class Link {
  readonly stream: PeerStream;
  readonly #lease: Lease | undefined;
  /** Since the socket last had nothing waiting for long. */
  #queuedFrames = 0;
  #wroteSinceTick = false;
  #silentTicks = 0;

  constructor(stream: PeerStream, deliver: (frame: Buffer) => void, lease?: Lease) {
    this.stream = stream;
    this.#lease = lease;
    const ticker = setInterval(() => this.#tick(), TICK_MS);
    void stream.ended.then(() => clearInterval(ticker)).then(() => lease?.release());
    stream.socket.on("drain", () => lease?.resize(0));
    stream.receiveAll((frame) => frame.length > 0 && deliver(frame));
  }

  /** False if the queue is full, in which case the frame is dropped. */
  send(parts: readonly Buffer[]): boolean {
    const { stream } = this;
    if (!stream.open) return true;
    const queuedBytes = stream.socket.writableLength;
    if (queuedBytes < QUEUE_FRAMES_MAX) this.#queuedFrames = 0;
    if (queuedBytes + totalLength(parts) > QUEUE_BYTES_MAX || this.#queuedFrames >= QUEUE_FRAMES_MAX) return false;
    this.#queuedFrames++;
    this.#wroteSinceTick = true;
    stream.write(parts);
    this.#lease?.resize(stream.socket.writableLength);
    return true;
  }

  #tick(): void {
    const { stream } = this;
    this.#silentTicks = stream.hasHeard ? 1 : this.#silentTicks + 1;
    stream.hasHeard = false;
    if (this.#silentTicks > SILENT_TICKS_MAX) {
      return stream.close(new Error(`The peer was silent for ${SILENT_TICKS_MAX * TICK_MS} ms.`));
    }
    if (!this.#wroteSinceTick && stream.socket.writableLength === 0) this.send([]);
    this.#wroteSinceTick = false;
  }
}
