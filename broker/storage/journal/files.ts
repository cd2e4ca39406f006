// The journal's two files. Each is filled with zeros before it takes frames, so that a synced write changes nothing but
// its own blocks, a torn write can be recognised, and deleted messages do not linger.

import type { Disk, Platform, WritableFile } from "../../platform/interfaces.ts";
import { isZeros, SECTOR_BYTES } from "../sectors.ts";
import { encodeHeader, FRAMES_START, JOURNAL_PATHS, type JournalHeader, latestHeader } from "./header.ts";
import { markJournalLost, replayJournal } from "./replay.ts";

/** Small, so that a first start is quick. The files grow when the load asks for it. */
const FIRST_FILE_BYTES = 256 * 1024;
const GROWTH_BYTES_MAX = 4 * 1024 * 1024;
/** Zeros are written in pieces, so that a frame never waits long behind them. */
const ZEROS = Buffer.alloc(1024 * 1024);

export type FileNumber = 0 | 1;
const BOTH = [0, 1] as const;

export class JournalFiles {
  /** As both files hold it. */
  header: JournalHeader;
  readonly #disk: Disk;
  readonly #files: [WritableFile, WritableFile];
  #changes: Promise<void> = Promise.resolve();

  /** Replays and empties the files, or makes them. With `mustExist`, their absence is a loss. */
  static async open(
    { disk, random, logger }: Pick<Platform, "disk" | "random" | "logger">,
    { mustExist, fileBytesMax }: { readonly mustExist: boolean; readonly fileBytesMax: number },
  ): Promise<JournalFiles> {
    const contents = await Promise.all(JOURNAL_PATHS.map((path) => disk.readFile(path)));
    const found = latestHeader(contents);
    const { lastFrame, tornBytes, loss } = found
      ? await replayJournal(disk, contents, found)
      : { lastFrame: 0, tornBytes: 0, loss: "its files are missing, or their headers cannot be read" };
    if (tornBytes > 0) logger.info({ tornBytes }, "Truncated a torn write to the journal after a crash");
    if (loss !== undefined && mustExist) {
      const fields = { reason: loss, replicas: await markJournalLost(disk) };
      logger.error(
        fields,
        "The journal is corrupt. The replicas that were using it stay offline until they are repaired",
      );
    }

    const header = {
      revision: found?.revision ?? 0,
      salt: found?.salt ?? Number.parseInt(random.hex(4), 16),
      fileBytes: found?.fileBytes ?? Math.min(FIRST_FILE_BYTES, fileBytesMax),
      firstFrame: lastFrame + 1,
      syncedFrame: lastFrame,
    };
    const files = new JournalFiles(disk, await Promise.all([openFile(disk, 0), openFile(disk, 1)]), header);
    // Frames are erased only once no header counts on them, and no header counts on zeros that are not there.
    if (found) await files.#writeHeader({});
    await Promise.all(BOTH.map((number) => files.#clear(number, contents[number])));
    if (!found) await files.#writeHeader({});
    await disk.syncDirectory(".");
    return files;
  }

  private constructor(disk: Disk, files: [WritableFile, WritableFile], header: JournalHeader) {
    this.#disk = disk;
    this.#files = files;
    this.header = header;
  }

  /** Resolves once the frame is durable. */
  write(number: FileNumber, frame: Buffer, position: number): Promise<void> {
    return this.#files[number].write([frame], position);
  }

  update(changes: Partial<Pick<JournalHeader, "firstFrame" | "syncedFrame">>): Promise<void> {
    return this.#serially(() => this.#writeHeader(changes));
  }

  grow(fileBytesMax: number): Promise<void> {
    return this.#serially(async () => {
      const from = this.header.fileBytes;
      const fileBytes = Math.min(fileBytesMax, from + Math.min(3 * from, GROWTH_BYTES_MAX));
      for (const number of BOTH) await this.#writeZeros(number, from, fileBytes);
      await this.#writeHeader({ fileBytes });
    });
  }

  /** Erases frames that the header no longer counts on. A file that has gone or shrunk meanwhile is made anew. */
  async erase(number: FileNumber, end: number): Promise<void> {
    await this.#writeZeros(number, FRAMES_START, end);
    await this.#serially(async () => {
      if (((await this.#disk.size(JOURNAL_PATHS[number])) ?? 0) >= this.header.fileBytes) return;
      await this.#files[number].close();
      this.#files[number] = await openFile(this.#disk, number);
      await this.#writeZeros(number, FRAMES_START, this.header.fileBytes);
      await this.#writeHeader({});
      await this.#disk.syncDirectory(".");
    });
  }

  close(): Promise<void> {
    return this.#serially(async () => {
      for (const file of this.#files) await file.close();
    });
  }

  #serially(change: () => Promise<void>): Promise<void> {
    return (this.#changes = this.#changes.then(change));
  }

  async #writeHeader(changes: Partial<JournalHeader>): Promise<void> {
    const header = { ...this.header, ...changes, revision: this.header.revision + 1 };
    const encoded = encodeHeader(header);
    await Promise.all(this.#files.map((file) => file.write([encoded], 0)));
    this.header = header;
  }

  async #clear(number: FileNumber, content: Buffer | undefined): Promise<void> {
    const { fileBytes } = this.header;
    let end = fileBytes;
    if (content && content.length >= fileBytes) {
      while (end > FRAMES_START && isZeros(content.subarray(end - SECTOR_BYTES, end))) end -= SECTOR_BYTES;
      // A killed process leaves zeros that can be read but are not yet durable.
      await this.#files[number].sync();
    }
    await this.#writeZeros(number, FRAMES_START, end);
  }

  async #writeZeros(number: FileNumber, from: number, to: number): Promise<void> {
    for (let position = from; position < to; position += ZEROS.length)
      await this.write(number, ZEROS.subarray(0, to - position), position);
  }
}

function openFile(disk: Disk, number: FileNumber): Promise<WritableFile> {
  return disk.open(JOURNAL_PATHS[number], { durable: true });
}
