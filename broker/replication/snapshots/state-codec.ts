// Turns a state machine's snapshot into the form that is stored and sent, and back. A few small arrays stay in the
// JSON, each large one is an attachment that later snapshots share, and those between are packed into one attachment.

import type { Cancel } from "../../platform/interfaces.ts";
import type { Attachment } from "../../storage/index.ts";
import type { AttachmentStore } from "./attachment-store.ts";
import type { SnapshotWork } from "./snapshot-work.ts";
import { type ArrayAt, type Path, putArrays, takeArrays } from "./state-arrays.ts";

/** Of all the arrays that one snapshot keeps in its JSON. */
const INLINE_BYTES_MAX = 64 * 1024;
/** From this size on an array has a file to itself. */
const OWN_FILE_BYTES = 256 * 1024;

/** The bytes in base64, or where they are. `attachment` is a place in the snapshot's list. */
type StoredArray =
  readonly [path: Path, base64: string] | readonly [path: Path, attachment: number, position: number, length: number];

/** A state with neither arrays nor attachments has only `state`, as in format 1. */
export interface EncodedState {
  readonly state: unknown;
  readonly arrays?: readonly StoredArray[];
  readonly attachments?: readonly Attachment[];
}

export interface Encoding {
  readonly encoded: EncodedState;
  /** Resolves once the attachments are durable, or with false if the replica closed first. Undefined if they are. */
  readonly written: Promise<boolean> | undefined;
  /** What this encoding added to the disk. */
  readonly newBytes: number;
  /** Lets go of the attachments. */
  readonly release: Cancel;
}

export class StateCodec {
  readonly #store: AttachmentStore;
  readonly #work: SnapshotWork;
  readonly #files = new WeakMap<Uint8Array, Attachment>();
  /** The files that were found corrupt, and are still held. */
  #corrupt: Attachment[] = [];
  #writing: Promise<boolean> | undefined;

  constructor(store: AttachmentStore, work: SnapshotWork) {
    this.#work = work;
    this.#store = store;
  }

  /** `own` are the files that the state machine itself has written. */
  encode(state: unknown, own: readonly Attachment[]): Encoding {
    const { json, arrays } = takeArrays(state);
    const attachments = [...own];
    const writes: [Attachment, readonly Uint8Array[]][] = [];
    const stored: StoredArray[] = [];
    const packed: ArrayAt[] = [];
    let inlineBytes = 0;
    for (const [path, array] of arrays) {
      if (array.length >= OWN_FILE_BYTES) {
        let file = this.#fileOf(array);
        if (!file) writes.push([(file = this.#store.allocate(array.length)), [array]]);
        this.#files.set(array, file);
        stored.push([path, attachments.push(file) - 1, 0, array.length]);
      } else if (inlineBytes + array.length <= INLINE_BYTES_MAX) {
        inlineBytes += array.length;
        stored.push([path, Buffer.from(array.buffer, array.byteOffset, array.length).toString("base64")]);
      } else packed.push([path, array]);
    }
    let packBytes = 0;
    for (const [path, { length }] of packed)
      stored.push([path, attachments.length, (packBytes += length) - length, length]);
    if (packed.length > 0) {
      const pack = this.#store.allocate(packBytes);
      attachments.push(pack);
      writes.push([pack, packed.map(([, array]) => array)]);
    }
    const release = this.#store.hold(attachments);
    if (writes.length > 0) this.#write(writes);
    return {
      encoded: {
        state: json,
        ...(stored.length > 0 && { arrays: stored }),
        ...(attachments.length > 0 && { attachments }),
      },
      written: attachments.length > own.length ? this.#writing : undefined,
      newBytes: writes.reduce((sum, [{ bytes }]) => sum + bytes, 0),
      release,
    };
  }

  /** The caller holds the attachments. Fails with `DataDamaged` if one that has an array is corrupt. */
  async decode({ state, arrays = [], attachments = [] }: EncodedState): Promise<unknown> {
    const loaded: ArrayAt[] = [];
    for (const [path, source, position = 0, length = 0] of arrays) {
      const file = typeof source === "number" ? attachments[source] : undefined;
      const array = typeof source === "string" ? new Uint8Array(Buffer.from(source, "base64")) : new Uint8Array(length);
      if (file) await this.#store.read(file, position, array);
      if (file?.bytes === length) this.#files.set(array, file);
      loaded.push([path, array]);
    }
    return putArrays(state, loaded);
  }

  /** The next encoding writes the file's array anew. */
  distrust(attachment: Attachment): void {
    this.#corrupt = [
      attachment,
      ...this.#corrupt.filter((one) => one.name !== attachment.name && this.#store.isHeld(one)),
    ];
  }

  #fileOf(array: Uint8Array): Attachment | undefined {
    const file = this.#files.get(array);
    return file && this.#store.isHeld(file) && !this.#corrupt.some(({ name }) => name === file.name) ? file : undefined;
  }

  /** After the earlier writes, since an encoding may share their files. */
  #write(writes: readonly [Attachment, readonly Uint8Array[]][]): void {
    const before = this.#writing;
    const writing: Promise<boolean> = (async () => {
      let isWritten = (await before) ?? true;
      for (const [attachment, parts] of writes)
        isWritten &&= await this.#work.run("write", () => this.#store.write(attachment, parts));
      return isWritten;
    })().finally(() => {
      if (this.#writing === writing) this.#writing = undefined;
    });
    this.#writing = writing;
  }
}
