// The data folder on a real file system. It adds no caching, and a failure reaches the caller as it is.

import { constants, type StatsFs, writev } from "node:fs";
import * as fs from "node:fs/promises";
import { join } from "node:path";
import { totalLength } from "../base/bytes.ts";
import { ALIGNED_BYTES_MAX, AlignedMemory } from "./aligned-memory.ts";
import type { Disk, OpenOptions, WritableFile } from "./interfaces.ts";
import { errorCodeOf } from "./system-error.ts";

async function ignoring<Value>(code: string, work: Promise<Value>): Promise<Value | undefined> {
  try {
    return await work;
  } catch (error) {
    if (errorCodeOf(error) === code) return undefined;
    throw error;
  }
}

function withoutFirst(buffers: readonly Buffer[], byteCount: number): Buffer[] {
  const rest: Buffer[] = [];
  let skip = byteCount;
  for (const buffer of buffers) {
    if (skip < buffer.length) rest.push(skip === 0 ? buffer : buffer.subarray(skip));
    skip = Math.max(skip - buffer.length, 0);
  }
  return rest;
}

interface Writer {
  writev(buffers: Buffer[], position: number): Promise<{ bytesWritten: number }>;
}

/** The handle's own `writev` costs more. */
function writerOf({ fd }: fs.FileHandle): Writer {
  return {
    writev: (buffers, position) =>
      new Promise((resolve, reject) =>
        writev(fd, buffers, position, (error, bytesWritten) => (error ? reject(error) : resolve({ bytesWritten }))),
      ),
  };
}

/** The kernel may take only part of a write, as it does just before a disk is full. */
export async function writeFully(file: Writer, buffers: readonly Buffer[], position: number): Promise<void> {
  let rest = withoutFirst(buffers, 0);
  for (let at = position; rest.length > 0;) {
    const { bytesWritten } = await file.writev(rest, at);
    if (bytesWritten === 0) throw new Error("The file system accepted no bytes of a write.");
    rest = withoutFirst(rest, bytesWritten);
    at += bytesWritten;
  }
}

/** Blocks are counted in `frsize`, which only later releases of Node.js report. On virtiofs `bsize` is far larger. */
export function usageOf({
  blocks,
  bavail,
  bsize,
  frsize,
}: StatsFs & { frsize?: number }): Awaited<ReturnType<Disk["usage"]>> {
  const blockBytes = frsize || bsize;
  return blocks > 0 ? { freeBytes: bavail * blockBytes, totalBytes: blocks * blockBytes } : undefined;
}

export class FileDisk implements Disk {
  readonly #root: string;
  readonly #onSync: (tookMs: number) => void;
  /** Until the file system has refused direct I/O. */
  #takesDirect = process.platform === "linux";
  #alignedMemory: AlignedMemory | undefined;

  /** `onSync` hears how long each sync of a file has taken, with its wait for a thread. */
  constructor(root: string, onSync: (tookMs: number) => void = () => undefined) {
    this.#root = root;
    this.#onSync = onSync;
  }

  async list(directory: string): Promise<string[]> {
    return (await ignoring("ENOENT", fs.readdir(join(this.#root, directory)))) ?? [];
  }

  async makeDirectory(path: string): Promise<void> {
    await ignoring("EEXIST", fs.mkdir(join(this.#root, path)));
  }

  async syncDirectory(path: string): Promise<void> {
    const directory = await fs.open(join(this.#root, path), "r");
    await directory.sync().finally(() => directory.close());
  }

  readFile(path: string): Promise<Buffer | undefined> {
    return ignoring("ENOENT", fs.readFile(join(this.#root, path)));
  }

  async read(path: string, position: number, length: number): Promise<Buffer | undefined> {
    const file = await ignoring("ENOENT", fs.open(join(this.#root, path), "r"));
    if (file === undefined) return undefined;
    try {
      const buffer = Buffer.allocUnsafe(length);
      let filled = 0;
      while (filled < length) {
        const { bytesRead } = await file.read(buffer, filled, length - filled, position + filled);
        if (bytesRead === 0) break;
        filled += bytesRead;
      }
      return buffer.subarray(0, filled);
    } finally {
      await file.close();
    }
  }

  async size(path: string): Promise<number | undefined> {
    return (await ignoring("ENOENT", fs.stat(join(this.#root, path))))?.size;
  }

  async open(path: string, { durable = false, direct = false }: OpenOptions = {}): Promise<WritableFile> {
    // Elsewhere the flag may leave the bytes in the drive's cache, which a sync does not.
    const syncFlag = durable && process.platform === "linux" ? constants.O_DSYNC : 0;
    const open = (flag: number): Promise<fs.FileHandle> =>
      fs.open(join(this.#root, path), constants.O_WRONLY | constants.O_CREAT | syncFlag | flag);
    const directFile = direct && this.#takesDirect ? await this.#unlessRefused(open(constants.O_DIRECT)) : undefined;
    let file = directFile ?? (await open(0));
    const write = async (buffers: readonly Buffer[], position: number): Promise<void> => {
      if (file === directFile && !(await this.#unlessRefused(this.#writeDirect(file, buffers, position)))) {
        file = await open(0);
        await directFile.close();
      }
      if (file !== directFile) await writeFully(writerOf(file), buffers, position);
      if (durable && syncFlag === 0) await file.datasync();
    };
    return {
      write: (buffers, position) => (durable ? this.#timed(() => write(buffers, position)) : write(buffers, position)),
      truncate: (size) => file.truncate(size),
      // fdatasync covers the size too, and skips only the timestamps.
      sync: () => this.#timed(() => file.datasync()),
      close: () => file.close(),
    };
  }

  async usage(): ReturnType<Disk["usage"]> {
    const found = await fs.statfs(this.#root).catch(() => undefined);
    return found && usageOf(found);
  }

  rename(from: string, to: string): Promise<void> {
    return fs.rename(join(this.#root, from), join(this.#root, to));
  }

  remove(path: string): Promise<void> {
    return fs.rm(join(this.#root, path), { recursive: true, force: true });
  }

  async #writeDirect(file: fs.FileHandle, buffers: readonly Buffer[], position: number): Promise<true> {
    const memory = (this.#alignedMemory ??= new AlignedMemory());
    const length = totalLength(buffers);
    for (let done = 0; done < length; done += ALIGNED_BYTES_MAX) {
      await memory.withCopy(withoutFirst(buffers, done), Math.min(length - done, ALIGNED_BYTES_MAX), (copy) =>
        writeFully(writerOf(file), copy, position + done),
      );
    }
    return true;
  }

  /** A file system without direct I/O, or with larger blocks, answers EINVAL before it has changed anything. */
  async #unlessRefused<Value>(work: Promise<Value>): Promise<Value | undefined> {
    const value = await ignoring("EINVAL", work);
    if (value === undefined) this.#takesDirect = false;
    return value;
  }

  async #timed(sync: () => Promise<void>): Promise<void> {
    const beganMs = performance.now();
    await sync();
    this.#onSync(performance.now() - beganMs);
  }
}
