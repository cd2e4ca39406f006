// Entries that are durable in the journal and not yet in their segments. They are copied together, so that they keep no
// larger buffer alive and reach the segment in one write. Whoever reads through `disk` finds them in place.

import type { Lease, MemoryPool } from "../base/memory/pool.ts";
import type { Disk } from "../platform/interfaces.ts";
import type { Entry } from "./entry.ts";

/**
 * At this share of its pool, or this many bytes, the journal takes no more. From half of that on, nothing is held back
 * to make a larger write.
 */
const MEMORY = { share: 1 / 4, bytes: 16 * 1024 * 1024 };
/** A segment is written once it is this far behind. */
const WRITE_BYTES = 96 * 1024;
const BUFFER_BYTES_MIN = 512;

/** The end of a segment. Bytes of `buffer` below `length` never change. */
interface Tail {
  readonly position: number;
  buffer: Buffer;
  length: number;
}

export class WriteBehind {
  /** The disk as it will be once all is written. */
  readonly disk: Disk;
  readonly #memory: Lease;
  readonly #bytesMax: number;
  readonly #tails = new Map<string, Tail>();

  constructor(disk: Disk, pool: MemoryPool) {
    this.#memory = pool.open();
    this.#bytesMax = Math.min(MEMORY.bytes, MEMORY.share * pool.limitBytes);
    this.disk = {
      list: (path) => disk.list(path),
      makeDirectory: (path) => disk.makeDirectory(path),
      syncDirectory: (path) => disk.syncDirectory(path),
      open: (path, options) => disk.open(path, options),
      rename: (from, to) => disk.rename(from, to),
      remove: (path) => disk.remove(path),
      usage: () => disk.usage(),
      readFile: async (path) => {
        const tail = this.unwritten(path);
        return overlay(await disk.readFile(path), 0, Infinity, tail);
      },
      read: async (path, position, length) => {
        const tail = this.unwritten(path);
        if (!tail || position + length <= tail.position) return disk.read(path, position, length);
        const head = position < tail.position ? await disk.read(path, position, tail.position - position) : NOTHING;
        return overlay(head, position, length, tail);
      },
      size: async (path) => {
        const tail = this.unwritten(path);
        const size = await disk.size(path);
        return tail && size !== undefined ? Math.max(size, tail.position + tail.bytes.length) : size;
      },
    };
  }

  get isFull(): boolean {
    return this.#memory.bytes >= this.#bytesMax;
  }

  /** The entries follow on from any that are held for the file. Returns whether it is time to write them. */
  add(path: string, position: number, entries: readonly Entry[], bytes: number): boolean {
    let tail = this.#tails.get(path);
    if (!tail) this.#tails.set(path, (tail = { position, buffer: NOTHING, length: 0 }));
    if (tail.length + bytes > tail.buffer.length) {
      const buffer = Buffer.allocUnsafeSlow(Math.max(BUFFER_BYTES_MIN, 2 * (tail.length + bytes)));
      tail.buffer.copy(buffer, 0, 0, tail.length);
      this.#memory.resize(this.#memory.bytes + buffer.length - tail.buffer.length);
      tail.buffer = buffer;
    }
    for (const entry of entries) {
      tail.buffer.set(entry.bytes, tail.length);
      tail.length += entry.bytes.length;
    }
    return tail.length >= WRITE_BYTES || 2 * this.#memory.bytes >= this.#bytesMax;
  }

  unwritten(path: string): Unwritten | undefined {
    const tail = this.#tails.get(path);
    return tail && { position: tail.position, bytes: tail.buffer.subarray(0, tail.length) };
  }

  /** The file now has the first `bytes` of what was held for it. */
  written(path: string, bytes: number): void {
    const tail = this.#tails.get(path);
    if (!tail) return;
    this.#memory.resize(this.#memory.bytes - tail.buffer.length + tail.length - bytes);
    if (bytes === tail.length) return void this.#tails.delete(path);
    const buffer = Buffer.allocUnsafeSlow(tail.length - bytes);
    tail.buffer.copy(buffer, 0, bytes, tail.length);
    this.#tails.set(path, { position: tail.position + bytes, buffer, length: buffer.length });
  }
}

const NOTHING = Buffer.alloc(0);

interface Unwritten {
  readonly position: number;
  readonly bytes: Buffer;
}

/** `head` is what the file has from `position` on. A file that is missing, or ends before its tail, is shown as it is. */
function overlay(
  head: Buffer | undefined,
  position: number,
  length: number,
  tail: Unwritten | undefined,
): Buffer | undefined {
  if (!head || !tail || position + head.length < tail.position) return head;
  const before = head.subarray(0, Math.max(0, tail.position - position));
  const from = Math.max(0, position - tail.position);
  return Buffer.concat([before, tail.bytes.subarray(from, from + length - before.length)]);
}
