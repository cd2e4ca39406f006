// The data folder, kept from filling up. It watches the free space, so that publishes are refused while there is still
// room for all else, and keeps a reserve file, which it gives up if something other than the broker takes that room.
// A write that finds no room waits for some, and is then made again whole, so a durable one syncs all its bytes anew.
// A sync by itself is never tried again, since the kernel may have dropped what it failed to write.

import { totalLength } from "../../base/bytes.ts";
import type { Cancel, Disk, OpenOptions, Platform, WritableFile } from "../../platform/interfaces.ts";
import { errorCodeOf } from "../../platform/system-error.ts";
import { readAround } from "../repair/bad-sectors.ts";

const RESERVE_PATH = "reserve";
const CHECK_MS = 500;
/** Each is this share of the disk, but no more than this many bytes. */
const LOW = { share: 1 / 8, bytes: 256 * 1024 * 1024 };
const RESERVE = { share: 1 / 32, bytes: 16 * 1024 * 1024 };
/** Space is ample again at this many times the `LOW` threshold. */
const RECOVERED = 1.25;

/**
 * While space is `low`, no publish may count on this disk. Once it is `exhausted`, leaders stop sending it messages
 * too.
 */
export type Space = "ample" | "low" | "exhausted";

export class GuardedDisk implements Disk {
  space: Space = "ample";
  onSpaceChanged: () => void = () => undefined;
  readonly list: Disk["list"];
  readonly syncDirectory: Disk["syncDirectory"];
  readonly size: Disk["size"];
  readonly remove: Disk["remove"];
  readonly usage: Disk["usage"];
  readonly #platform: Platform;
  readonly #disk: Disk;
  /** How much more may be written before free space is checked early. */
  #allowanceBytes = Infinity;
  /** What could be written at the last check without leaving space `low`. */
  #spareBytes = Infinity;
  #hasReserve = false;
  #checking = false;
  #stopped = false;
  #cancelCheck: Cancel | undefined;

  constructor(platform: Platform) {
    const disk = (this.#disk = platform.disk);
    this.#platform = platform;
    this.list = disk.list.bind(disk);
    this.syncDirectory = disk.syncDirectory.bind(disk);
    this.size = disk.size.bind(disk);
    this.remove = disk.remove.bind(disk);
    this.usage = disk.usage.bind(disk);
  }

  watch(): void {
    if (this.#checking || this.#stopped) return;
    this.#checking = true;
    this.#cancelCheck?.();
    this.#checkSpace().then(() => {
      this.#checking = false;
      if (!this.#stopped) this.#cancelCheck = this.#platform.clock.after(CHECK_MS, () => this.watch());
    }, this.#platform.halt);
  }

  stop(): void {
    this.#stopped = true;
    this.#cancelCheck?.();
  }

  /** Whether work that can wait may write this much. */
  canSpare(bytes: number): boolean {
    return this.space === "ample" && bytes <= this.#spareBytes;
  }

  readFile(path: string): Promise<Buffer | undefined> {
    return this.#disk.readFile(path).catch((error: unknown) => readAround(this.#disk, error, path, 0, Infinity));
  }

  read(path: string, position: number, length: number): Promise<Buffer | undefined> {
    const disk = this.#disk;
    return disk.read(path, position, length).catch((error: unknown) => readAround(disk, error, path, position, length));
  }

  makeDirectory(path: string): Promise<void> {
    return this.#withRoom(() => this.#disk.makeDirectory(path));
  }

  rename(from: string, to: string): Promise<void> {
    return this.#withRoom(() => this.#disk.rename(from, to));
  }

  async open(path: string, options?: OpenOptions): Promise<WritableFile> {
    const file = await this.#withRoom(() => this.#disk.open(path, options));
    return {
      write: (buffers, position) => {
        if ((this.#allowanceBytes -= totalLength(buffers)) < 0) this.watch();
        return this.#withRoom(() => file.write(buffers, position));
      },
      truncate: (size) => this.#withRoom(() => file.truncate(size)),
      sync: () => file.sync(),
      close: () => file.close(),
    };
  }

  async #withRoom<Result>(action: () => Promise<Result>): Promise<Result> {
    for (let attempt = 0; ; attempt++) {
      try {
        return await action();
      } catch (error) {
        if (!isOutOfRoom(error)) throw error;
      }
      this.#enter(attempt === 0 && this.space !== "exhausted" ? "low" : "exhausted", 0);
      await this.#giveUpReserve();
      if (attempt > 0) await new Promise<void>((resolve) => this.#platform.clock.after(CHECK_MS, resolve));
    }
  }

  async #checkSpace(): Promise<void> {
    const usage = await this.#disk.usage();
    if (!usage) return;
    const { freeBytes, totalBytes } = usage;
    const lowBytes = Math.min(LOW.bytes, LOW.share * totalBytes);
    const reserveBytes = Math.floor(Math.min(RESERVE.bytes, RESERVE.share * totalBytes));
    const isAmple = freeBytes >= lowBytes * (this.space === "ample" ? 1 : RECOVERED);
    this.#spareBytes = freeBytes - lowBytes;
    this.#allowanceBytes = (isAmple ? freeBytes - lowBytes / 2 : freeBytes) / 8;
    this.#enter(isAmple ? "ample" : freeBytes >= reserveBytes / 2 ? "low" : "exhausted", freeBytes);
    if (!this.#hasReserve && freeBytes >= RECOVERED * lowBytes + reserveBytes) await this.#makeReserve(reserveBytes);
  }

  #enter(space: Space, freeBytes: number): void {
    const { logger } = this.#platform;
    const changes = (space === "ample") !== (this.space === "ample");
    const isNew = space !== this.space;
    this.space = space;
    if (isNew) this.onSpaceChanged();
    if (changes && space === "ample") logger.info({ freeBytes }, "The disk has free space again");
    else if (changes)
      logger.error({ freeBytes }, "The disk is nearly full. Enlarge it, purge a station or shorten its retention");
  }

  async #makeReserve(bytes: number): Promise<void> {
    this.#hasReserve = true;
    if ((await this.#disk.size(RESERVE_PATH)) === bytes) return;
    try {
      const file = await this.#disk.open(RESERVE_PATH, { durable: true });
      await file.write([Buffer.alloc(bytes)], 0).finally(() => file.close());
      // If a power cut took it from a disk that is nearly full, there would be no room to make it again.
      await this.#disk.syncDirectory(".");
    } catch (error) {
      if (!isOutOfRoom(error)) throw error;
      await this.#giveUpReserve();
    }
  }

  #giveUpReserve(): Promise<void> {
    this.#hasReserve = false;
    return this.#disk.remove(RESERVE_PATH);
  }
}

function isOutOfRoom(error: unknown): boolean {
  const code = errorCodeOf(error);
  return code === "ENOSPC" || code === "EDQUOT";
}
