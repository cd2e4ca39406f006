// Writes one partition's checkpoints during one term as its leader.
//
// No object is ever overwritten, and a checkpoint is written after all that it names, so a leader may die at any point.
// Checkpoints sort by term, so a deposed leader's late write is never the newest. A leader deletes only after a majority
// has confirmed that it still led once its checkpoint was written, so any successor starts from that checkpoint.

import { sortableName } from "../base/bytes.ts";
import { BrokerError, hasCode } from "../base/errors.ts";
import { awaitsArchive } from "../partition/retention/restoration.ts";
import { firstNeededBatchIndex, pendingUpload } from "../partition/state/index.ts";
import { confirm, type LedPartition } from "../partition/term/led-partition.ts";
import { notLeader } from "../replication/index.ts";
import { type Attachment, type Entry, piecesOf } from "../storage/index.ts";
import { encodeDocument, readRevision, revisionName } from "../tiering/index.ts";
import { planChunks, staleChunks } from "./chunk-plan.ts";
import { Erasure, sequencesIn } from "./erasure.ts";
import { type Checkpoint, CHECKPOINTS, type Chunk, CHUNKS, DOCUMENT_FORMAT } from "./layout.ts";
import { checksumOf, FILES, PIECES_PER_OBJECT } from "./layout.ts";
import type { BackupStore } from "./store.ts";

const READ_BYTES = 1024 * 1024;

export type CheckpointOutline = Pick<Checkpoint, "index" | "takenAtMs" | "expiredBefore">;

const namesOf = ({ chunks, files }: Pick<Checkpoint, "chunks" | "files">): string[] => [
  ...chunks.map(({ name }) => name),
  ...Object.values(files).flat(),
];

export class CheckpointWriter {
  /** The newest checkpoint in the bucket, if it is whole and of this log's history. */
  last: CheckpointOutline | undefined;
  /** The checkpoint that is being written has yet to read the entries from this one on. */
  unreadFrom = Infinity;
  readonly #led: LedPartition;
  readonly #store: BackupStore;
  readonly #folder: string;
  /** What the next checkpoint can name without uploading it. A failed attempt adds to these too. */
  #chunks: Chunk[] = [];
  #files: Checkpoint["files"] = {};
  /** Everything in the folder. Undefined if an attempt has failed, and may have left something. */
  #stored: Set<string> | undefined;
  /** The size of the chunk that was last read, which the next is expected to have. */
  #expectedBytes = 0;
  #count = 0;

  constructor(led: LedPartition, store: BackupStore, folder: string) {
    this.#led = led;
    this.#store = store;
    this.#folder = folder;
  }

  /** Finds out what the bucket holds. Whatever is missing there, or unreadable, is uploaded again. */
  async load(): Promise<void> {
    const found = await readRevision<Checkpoint>(this.#store.objects, this.#folder + CHECKPOINTS).catch(
      (error: unknown) => (hasCode(error, "DataDamaged") ? undefined : Promise.reject(error)),
    );
    const stored = new Set(await this.#store.namesIn(this.#folder));
    // Or a successor has written it.
    await confirm(this.#led);
    const own = found && (await this.#isOfThisLog(found)) ? found : undefined;
    const isStored = (name: string): boolean => stored.has(name);
    this.#stored = stored;
    this.#chunks = own?.chunks.filter(({ name }) => isStored(name)) ?? [];
    this.#files = Object.fromEntries(Object.entries(own?.files ?? {}).filter(([, names]) => names.every(isStored)));
    this.last = own && namesOf(own).every(isStored) ? outlineOf(own) : undefined;
  }

  /** Whether the folder may hold something that the last checkpoint does not name. */
  get mayHaveGarbage(): boolean {
    return this.#stored?.size !== namesOf({ chunks: this.#chunks, files: this.#files }).length + 1;
  }

  /** Whether a chunk is due to be uploaded again, without what has been removed since. */
  get hasStaleChunks(): boolean {
    const { state, platform } = this.#led;
    return staleChunks(this.#chunks, Erasure.ofPresent(state.contents), platform.clock.now()).length > 0;
  }

  /** Saves the partition as it is now, and deletes what only earlier checkpoints needed. */
  async write(): Promise<void> {
    const stored = this.#stored;
    this.#stored = undefined;
    const checkpoint = await this.#upload(stored);
    const name = CHECKPOINTS + revisionName({ term: this.#led.replica.raft.term, count: ++this.#count });
    // A successor believes the checkpoint's time, which is true only if this broker still led then.
    await confirm(this.#led);
    const body = encodeDocument(checkpoint, DOCUMENT_FORMAT);
    await this.#store.holding(body.length, () => this.#store.objects.put(this.#folder + name, body));
    const all = stored ?? (await this.#store.namesIn(this.#folder));
    await confirm(this.#led);
    const wanted = new Set([name, ...namesOf(checkpoint)]);
    const unwanted = [...all].filter((one) => !wanted.has(one));
    const isCheckpoint = (one: string): boolean => one.startsWith(CHECKPOINTS);
    // After a recovery from lost volumes, an earlier checkpoint may have a higher term, and counts until it is gone.
    if (!unwanted.some((one) => isCheckpoint(one) && one > name)) this.last = outlineOf(checkpoint);
    await this.#store.remove(this.#folder, unwanted.filter(isCheckpoint));
    this.last = outlineOf(checkpoint);
    await this.#store.remove(
      this.#folder,
      unwanted.filter((one) => !isCheckpoint(one)),
    );
    this.#stored = wanted;
  }

  async #isOfThisLog({ index, checksum }: Checkpoint): Promise<boolean> {
    const { replica, platform, address } = this.#led;
    const [entry] = index <= replica.appliedIndex ? await replica.log.read("index", index, 0) : [];
    if (entry ? checksumOf(entry) === checksum : index <= replica.log.start.index) return true;
    const fields = { station: address.station, partition: address.partition };
    platform.logger.warn(fields, "Replacing a backup that has entries the partition has lost");
    return false;
  }

  async #upload(stored: Set<string> | undefined): Promise<Checkpoint> {
    this.#requireLead();
    const { replica, state, platform } = this.#led;
    const { content, written, release } = replica.captureState();
    const { index, membership: _, ...snapshot } = content;
    const facts = {
      takenAtMs: Math.floor(platform.clock.now()),
      expiredBefore: state.contents.gone.expiredBefore,
      awaitsArchive: awaitsArchive(this.#led),
    };
    const erasure = Erasure.ofSnapshot(state.contents);
    this.unreadFrom = 0;
    try {
      const firstIndex = await this.#firstNeededIndex(index);
      const last = (await this.#read(index, index + 1, 0))[0] as Entry;
      const [checksum, erasedChecksum] = [checksumOf(last), checksumOf(erasure.apply(last))];
      const checksums = { checksum, ...(erasedChecksum !== checksum && { erasedChecksum }) };
      await this.#uploadLog(firstIndex, index + 1, erasure);
      this.unreadFrom = Infinity;
      if ((await written) === false) throw notLeader();
      await this.#uploadFiles(snapshot.attachments ?? []);
      return { ...facts, index, ...checksums, firstIndex, chunks: this.#chunks, snapshot, files: this.#files };
    } finally {
      this.unreadFrom = Infinity;
      void Promise.resolve(written).then(release, release);
      // The names that this attempt dropped are still among these, and so are deleted.
      for (const name of namesOf({ chunks: this.#chunks, files: this.#files })) stored?.add(name);
    }
  }

  /**
   * The entries before it hold only messages that are gone or tiered. It reads the state before it first waits.
   * A log's first entry holds no message, so a restored log never begins at 1, and no replica can apply erased entries.
   */
  async #firstNeededIndex(lastIndex: number): Promise<number> {
    const { replica, state } = this.#led;
    const { contents } = state;
    const uploadIndex = pendingUpload(contents)?.firstIndex || Infinity;
    const first = Math.min(lastIndex, contents.copies.firstIndex, firstNeededBatchIndex(contents), uploadIndex);
    const sequence = contents.firstKept(Infinity);
    if (sequence >= contents.nextSequence) return first;
    const [entry] = await replica.log.read("sequence", sequence, 0);
    if (!entry) throw evicted();
    return Math.min(first, entry.index);
  }

  async #uploadLog(firstIndex: number, endIndex: number, erasure: Erasure): Promise<void> {
    const { chunkBytes } = this.#store;
    const firstOnDisk = this.#led.replica.log.start.index + 1;
    const stale = staleChunks(this.#chunks, erasure, this.#led.platform.clock.now());
    const current = this.#chunks.filter((chunk) => !stale.includes(chunk));
    const { kept, missing } = planChunks(current, {
      firstIndex,
      endIndex,
      firstOnDisk,
      smallBytes: chunkBytes / 4,
    });
    this.#chunks = kept;
    for (const [from, to] of missing) {
      for (let next = from; next < to;) {
        const first = (this.unreadFrom = next);
        const chunk = await this.#store.transfer(() => this.#uploadChunk(first, to, erasure), this.#expectedBytes);
        if (!chunk) continue;
        kept.splice(kept.findLastIndex((earlier) => earlier.firstIndex < first) + 1, 0, chunk);
        next = chunk.endIndex;
      }
    }
  }

  /** Undefined if it is larger than was expected, and so has to wait for more room. */
  async #uploadChunk(firstIndex: number, limit: number, erasure: Erasure): Promise<Chunk | undefined> {
    const entries: Entry[] = [];
    let plainBytes = 0;
    // A restore holds a chunk's compressed entries inflated.
    let memoryBytes = 0;
    while (firstIndex + entries.length < limit && memoryBytes < this.#store.chunkBytes) {
      const wantedBytes = Math.min(READ_BYTES, this.#store.chunkBytes - memoryBytes);
      for (const whole of await this.#read(firstIndex + entries.length, limit, wantedBytes)) {
        const entry = erasure.apply(whole);
        entries.push(entry);
        plainBytes += entry.bytes.length;
        memoryBytes += entry.memoryBytes;
      }
    }
    const hasRoom = this.#store.turnsFor(plainBytes) <= this.#store.turnsFor(this.#expectedBytes);
    this.#expectedBytes = plainBytes;
    if (!hasRoom) return undefined;
    const endIndex = firstIndex + entries.length;
    const name = this.#unique(`${CHUNKS}${sortableName(firstIndex)}-${sortableName(endIndex - 1)}`);
    await this.#store.putChunk(this.#folder + name, entries);
    const run = { firstIndex, endIndex, sequences: sequencesIn(entries) };
    const writtenAtMs = Math.floor(this.#led.platform.clock.now());
    return { name, ...run, plainBytes, writtenAtMs, kept: erasure.keptOf(run) };
  }

  /** At least one entry. */
  async #read(index: number, endIndex: number, bytes: number): Promise<Entry[]> {
    this.#requireLead();
    const entries = await this.#led.replica.log.read("index", index, bytes);
    if (entries[0]?.index !== index) throw evicted();
    return entries.filter((entry) => entry.index < endIndex);
  }

  async #uploadFiles(attachments: readonly Attachment[]): Promise<void> {
    const isWanted = (name: string): boolean => attachments.some((one) => one.name === name);
    const files = Object.fromEntries(Object.entries(this.#files).filter(([name]) => isWanted(name)));
    this.#files = files;
    for (const attachment of attachments) {
      if (files[attachment.name]) continue;
      const names: string[] = [];
      for (let piece = 0; piece < piecesOf(attachment); piece += PIECES_PER_OBJECT)
        names.push(await this.#store.transfer(() => this.#uploadPieces(attachment, piece)));
      files[attachment.name] = names;
    }
  }

  async #uploadPieces(attachment: Attachment, first: number): Promise<string> {
    this.#requireLead();
    const pieces: Buffer[] = [];
    for (let piece = first; piece < Math.min(first + PIECES_PER_OBJECT, piecesOf(attachment)); piece++) {
      const blocks = await this.#led.replica.attachments.readPiece(attachment, piece);
      if (!blocks) throw new BrokerError("Unavailable", "A file of the snapshot is corrupt, and is being repaired.");
      pieces.push(blocks);
    }
    const name = this.#unique(`${FILES}${attachment.name}-${first / PIECES_PER_OBJECT}`);
    await this.#store.objects.put(this.#folder + name, Buffer.concat(pieces));
    return name;
  }

  /** No name is used twice, so a deletion that arrives late removes nothing new. */
  #unique(name: string): string {
    return `${name}.${this.#led.replica.raft.term}-${this.#led.platform.random.hex(6)}`;
  }

  #requireLead(): void {
    if (this.#led.replica.leaderTerm !== this.#led.leaderTerm) throw notLeader();
  }
}

function outlineOf({ index, takenAtMs, expiredBefore }: Checkpoint): CheckpointOutline {
  return { index, takenAtMs, expiredBefore };
}

function evicted(): BrokerError {
  return new BrokerError("Unavailable", "Retention removed entries before they were uploaded.");
}
