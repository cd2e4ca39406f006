// The sync mark: a lower bound on how much of the log has been durable, in its segments or in the journal. It is never
// written ahead of a sync, so whatever value survives a crash is true, and no acknowledgement waits for it. Recovery
// never cuts the log below it. It also says whether the log uses the journal, and so is harmed by the journal's loss.

import { readUint64, writeUint64 } from "../base/bytes.ts";
import type { Disk, WritableFile } from "../platform/interfaces.ts";
import { Magic, seal, unseal } from "./envelope.ts";
import type { Layout } from "./layout.ts";

/** The index of a log that has lost an unknown number of entries with the journal. */
export const UNKNOWN_INDEX = Number.MAX_SAFE_INTEGER;

export interface Mark {
  readonly index: number;
  readonly usesJournal: boolean;
}

/** A file that is missing or unreadable gives what is safe to say of any log. */
export async function readSyncMark(disk: Disk, path: string): Promise<Mark> {
  const bytes = await disk.readFile(path);
  const content = bytes && unseal(Magic.syncMark, bytes, path);
  return content ? { index: readUint64(content, 0), usesJournal: content[8] === 1 } : { index: 0, usesJournal: true };
}

/** Durably, for a log that is not open. */
export async function writeSyncMark(disk: Disk, layout: Layout, mark: Mark): Promise<void> {
  const file = await disk.open(layout.syncMark, { durable: true });
  await file.write([encode(mark)], 0);
  await file.close();
  await disk.syncDirectory(layout.directory);
}

function encode({ index, usesJournal }: Mark): Buffer {
  const content = Buffer.allocUnsafe(9);
  writeUint64(content, index, 0);
  content[8] = Number(usesJournal);
  return seal(Magic.syncMark, content);
}

export class SyncMark {
  /** Whether the file says, and will say after a crash, that the log uses the journal. */
  allowsJournal = false;
  readonly #file: WritableFile;
  #wanted: Mark;
  #written: Mark | undefined;
  #synced: Mark | undefined;
  #syncWanted = false;
  #work: Promise<void> | undefined;

  constructor(file: WritableFile, index: number) {
    this.#file = file;
    this.#wanted = { index, usesJournal: false };
  }

  get wanted(): Mark {
    return this.#wanted;
  }

  get isDurable(): boolean {
    return this.#synced === this.#wanted;
  }

  /** The change goes to the file with the next `write` or `sync`. */
  set(changes: Partial<Mark>): void {
    this.#wanted = { ...this.#wanted, ...changes };
    this.allowsJournal &&= this.#wanted.usesJournal;
  }

  /** Resolves once the mark is in the file, though perhaps not yet on the disk. */
  write(): Promise<void> {
    return (this.#work ??= this.#catchUp());
  }

  sync(): Promise<void> {
    this.#syncWanted = true;
    return this.write();
  }

  async close(): Promise<void> {
    await this.sync();
    await this.#file.close();
  }

  async #catchUp(): Promise<void> {
    do {
      const mark = this.#wanted;
      const sync = this.#syncWanted;
      this.#syncWanted = false;
      await this.#file.write([encode(mark)], 0);
      this.#written = mark;
      if (sync) {
        await this.#file.sync();
        this.#synced = mark;
        this.allowsJournal = mark.usesJournal && this.#wanted.usesJournal;
      }
    } while (this.#written !== this.#wanted || this.#syncWanted);
    this.#work = undefined;
  }
}
