import { BufferPool } from "../base/binary/buffer-pool.ts";

export const BATCH_BYTES = 1024 * 1024;
/** A batch ends with the message that takes it past its size. */
const BUFFER_BYTES = BATCH_BYTES + 64 * 1024;
const BUFFERS_MAX = 8;

export class BatchBuffers extends BufferPool {
  constructor() {
    super(BUFFERS_MAX, () => Buffer.allocUnsafeSlow(BUFFER_BYTES));
  }
}
