// Writes to a log's last segment, one change at a time. After a failure it does nothing more.

import assert from "node:assert/strict";
import type { Disk, WritableFile } from "../platform/interfaces.ts";
import type { FilePlace } from "./file-place.ts";
import type { JournalRecord } from "./journal/frame.ts";
import type { Layout } from "./layout.ts";
import type { WriteBehind } from "./write-behind.ts";

interface ActiveSegment {
  readonly segment: number;
  readonly path: string;
  /** Each is opened when it is first needed. A write to `durable` is its own sync. */
  plain?: WritableFile | undefined;
  durable?: WritableFile | undefined;
}

export class SegmentWriter {
  readonly #disk: Disk;
  readonly #layout: Layout;
  readonly #writeBehind: WriteBehind | undefined;
  #active: ActiveSegment | undefined;
  #isSynced = true;
  #isFlushQueued = false;
  #work: Promise<void> = Promise.resolve();

  constructor(disk: Disk, layout: Layout, writeBehind: WriteBehind | undefined) {
    this.#disk = disk;
    this.#layout = layout;
    this.#writeBehind = writeBehind;
  }

  /** Takes entries that the journal has made durable. Returns whether it is time to `flush`. */
  hold({ at, entries, bytes }: JournalRecord): boolean {
    assert(this.#writeBehind);
    return this.#writeBehind.add(this.#select(at.segment).path, at.position, entries, bytes);
  }

  /** Whatever is held goes in the same write. */
  write(at: FilePlace, buffers: readonly Buffer[], { durable }: { readonly durable: boolean }): Promise<void> {
    return this.#serially(() => this.#write(this.#select(at.segment), buffers, at.position, durable));
  }

  /** Writes what is held, without a sync. */
  async flush(): Promise<void> {
    if (this.#isFlushQueued || !this.#holdsAny) return;
    this.#isFlushQueued = true;
    await this.#serially(() => this.#flush());
    this.#isFlushQueued = false;
  }

  /** Makes all that it has been given durable in the segment. */
  sync(): Promise<void> {
    return this.#serially(() => this.#sync());
  }

  cut(end: FilePlace): Promise<void> {
    return this.#serially(async () => {
      const active = this.#select(end.segment);
      const file = (active.plain ??= await this.#disk.open(active.path));
      await file.truncate(end.position);
      await file.sync();
    });
  }

  /** Syncs the segment and closes its file. This must come before a change to another segment. */
  close(): Promise<void> {
    return this.#serially(async () => {
      await this.#sync();
      const active = this.#active;
      this.#active = undefined;
      await active?.plain?.close();
      await active?.durable?.close();
    });
  }

  get #holdsAny(): boolean {
    return this.#active !== undefined && this.#writeBehind?.unwritten(this.#active.path) !== undefined;
  }

  #serially(change: () => Promise<void>): Promise<void> {
    return (this.#work = this.#work.then(change));
  }

  #select(segment: number): ActiveSegment {
    this.#active ??= { segment, path: this.#layout.segment(segment) };
    assert(this.#active.segment === segment, "a segment is closed before another is written");
    return this.#active;
  }

  async #flush(): Promise<void> {
    if (this.#active && this.#holdsAny) await this.#write(this.#active, [], 0, false);
  }

  async #sync(): Promise<void> {
    await this.#flush();
    if (this.#isSynced) return;
    await this.#active?.plain?.sync();
    this.#isSynced = true;
  }

  async #write(active: ActiveSegment, buffers: readonly Buffer[], position: number, durable: boolean): Promise<void> {
    const file = (active[durable ? "durable" : "plain"] ??= await this.#disk.open(active.path, { durable }));
    const held = this.#writeBehind?.unwritten(active.path);
    await file.write(held ? [held.bytes, ...buffers] : buffers, held?.position ?? position);
    if (held) this.#writeBehind?.written(active.path, held.bytes.length);
    if (!durable) this.#isSynced = false;
  }
}
