// Turns a partition's checkpoint into the files of its first replica, from which Raft fills the others.
// It only reads the backup. What it has written survives a restart, and so does not have to be fetched again.

import { encodeJson } from "../../base/bytes.ts";
import { BrokerError, hasCode, messageOf } from "../../base/errors.ts";
import type { Catalog, Restored } from "../../catalog/state/index.ts";
import type { PartitionAddress } from "../../partition/rpc/address.ts";
import { archiveOf } from "../../partition/retention/restoration.ts";
import { SKIP_MAX } from "../../partition/term/led-partition.ts";
import type { PartitionCommand } from "../../partition/state/index.ts";
import { ReplicaSeed, type Replicator } from "../../replication/index.ts";
import { corruptionError, EntryKind, PIECE_BYTES, type PieceSource } from "../../storage/index.ts";
import { readRevision } from "../../tiering/index.ts";
import { type Checkpoint, CHECKPOINTS, partitionFolder, PIECES_PER_OBJECT, SKIP_MARKER } from "../layout.ts";
import { checksumOf, type Summary, summaryFolder } from "../layout.ts";
import type { BackupStore } from "../store.ts";
import { resumedSequence } from "./choice.ts";

export interface DownloadParts {
  readonly replicator: Replicator;
  readonly store: BackupStore;
  readonly restored: Restored;
  readonly catalog: Pick<Catalog, "nextRoute" | "nextWebhook">;
  readonly address: PartitionAddress;
  /** Of the replica whose files it makes. */
  readonly generation: number;
  isStopped(): boolean;
  /** Records in the catalog that the partition comes back empty. */
  recordEmpty(): Promise<unknown>;
}

export class PartitionDownload {
  readonly #parts: DownloadParts;
  readonly #folder: string;

  constructor(parts: DownloadParts) {
    this.#parts = parts;
    this.#folder = partitionFolder(parts.restored.from, parts.address.raftGroup);
  }

  /** One attempt, which goes on from where the last one ended. */
  async run(): Promise<void> {
    const { replicator, store, address, generation } = this.#parts;
    const seed = await ReplicaSeed.open(replicator.platform, address.raftGroup, generation, replicator.member);
    if (!seed) return;
    try {
      await this.#fill(seed);
    } catch (error) {
      if (!hasCode(error, "DataDamaged")) throw error;
      const marker = this.#folder + SKIP_MARKER;
      const remedy = `Put it back. To continue without this partition's messages and groups, create an object ${marker}.`;
      if (!(await store.objects.get(marker))) throw new BrokerError("DataDamaged", `${messageOf(error)} ${remedy}`);
      const fields = { station: address.station, partition: address.partition, reason: messageOf(error) };
      replicator.platform.logger.error(fields, "A partition is restored empty because its backup is corrupt");
      await this.#finishEmpty(seed);
    } finally {
      await seed.close();
    }
  }

  /** A cluster that still runs deletes objects as it goes, and then has a newer checkpoint of the same log. */
  async #fill(seed: ReplicaSeed): Promise<void> {
    for (let checkpoint = await this.#readCheckpoint(); checkpoint;) {
      try {
        await this.#downloadLog(seed, checkpoint);
        await this.#downloadFiles(seed, checkpoint);
        seed.setState(checkpoint.snapshot);
        return await this.#finish(seed, checkpoint.awaitsArchive);
      } catch (error) {
        if (!hasCode(error, "DataDamaged")) throw error;
        const { takenAtMs }: Checkpoint = checkpoint;
        checkpoint = await this.#readCheckpoint();
        if (checkpoint?.takenAtMs === takenAtMs) throw error;
      }
    }
    const { replicator, address } = this.#parts;
    const fields = { station: address.station, partition: address.partition };
    replicator.platform.logger.warn(fields, "A partition is restored empty, since it had not been backed up yet");
    return this.#finishEmpty(seed);
  }

  /** Undefined for a partition that was too new to have one, or that has been removed since. */
  async #readCheckpoint(): Promise<Checkpoint | undefined> {
    const { store, restored, address } = this.#parts;
    const read = () => readRevision<Checkpoint>(store.objects, this.#folder + CHECKPOINTS);
    const checkpoint = await read();
    if (checkpoint) return checkpoint;
    const summary = await readRevision<Summary>(store.objects, summaryFolder(restored.from));
    if (summary?.raftGroups.includes(address.raftGroup) === false) return undefined;
    const written = await read();
    if (written) return written;
    throw corruptionError(`The folder ${this.#folder}${CHECKPOINTS}`, "its object is missing");
  }

  async #downloadLog(seed: ReplicaSeed, checkpoint: Checkpoint): Promise<void> {
    const { chunks, firstIndex, index, checksum, erasedChecksum = checksum } = checkpoint;
    const { store } = this.#parts;
    const { start, end } = seed;
    if (end.index < firstIndex - 1 || end.index > index || start.index >= firstIndex) await seed.clear();
    for (const chunk of chunks) {
      if (chunk.endIndex <= seed.end.index + 1) continue;
      await store.transfer(async () => {
        this.#requireRunning(chunk.plainBytes);
        const next = Math.max(firstIndex, seed.end.index + 1);
        await seed.append((await store.getChunk(this.#folder, chunk)).filter((entry) => entry.index >= next));
      }, chunk.plainBytes);
    }
    const last = await seed.lastEntry();
    if (last?.index === index && checksumOf(last) === erasedChecksum) return;
    await seed.clear();
    throw corruptionError(`The backup in ${this.#folder}`, "its log does not end where its checkpoint says");
  }

  async #downloadFiles(seed: ReplicaSeed, { snapshot, files }: Checkpoint): Promise<void> {
    const { store } = this.#parts;
    let key = "";
    const source: PieceSource = (attachment, piece) => {
      this.#requireRunning(0);
      key = this.#folder + files[attachment.name]?.[Math.floor(piece / PIECES_PER_OBJECT)];
      return store.objects.get(key, { position: (piece % PIECES_PER_OBJECT) * PIECE_BYTES, length: PIECE_BYTES });
    };
    if (!(await store.transfer(() => seed.attachments.fetch(snapshot.attachments ?? [], source))))
      throw corruptionError(`The object ${key}`, "it is missing, or fails its checksums");
  }

  async #finishEmpty(seed: ReplicaSeed): Promise<void> {
    await this.#parts.recordEmpty();
    await seed.clear();
    await this.#finish(seed, Boolean(archiveOf(this.#parts.address)));
  }

  /** Ends the log with entries that pass over every sequence which the lost cluster may have handed out. */
  async #finish(seed: ReplicaSeed, awaitsArchive: boolean): Promise<void> {
    const { restored, address, catalog } = this.#parts;
    const settings = address.current?.settings;
    const { nextSequence } = seed.end;
    // The backup may be from before the partition went on to its stream's first sequence.
    const first = address.partition === 1 ? (settings?.stream?.firstSequence ?? 0) : 0;
    const beyond = resumedSequence(Math.max(nextSequence, first), restored);
    // A mirror hands out only its origin's sequences, and has yet to copy some of those before the floor.
    const next = settings?.copying?.mirror && !awaitsArchive ? nextSequence : beyond;
    // They have a segment to themselves, so that no tiered object spans them.
    for (let left, isFirst = true; (left = next - seed.end.nextSequence) > 0; isFirst = false)
      seed.add(EntryKind.empty, [], Math.min(left, SKIP_MAX), isFirst);
    // Taking an archive over marks the skipped sequences as gone too, but leaves those that the archive has.
    const command: PartitionCommand = {
      op: "clusterRestored",
      recoveryPointMs: restored.recoveryPointMs ?? 0,
      catalog: {
        nextRoute: catalog.nextRoute,
        nextWebhook: catalog.nextWebhook,
        partitions: address.current?.placements.length ?? address.partition,
      },
    };
    if (!awaitsArchive) seed.add(EntryKind.command, [encodeJson(command)], 0, true);
    await seed.finish();
  }

  #requireRunning(bytes: number): void {
    if (this.#parts.isStopped()) throw new BrokerError("Unavailable", "The broker is stopping.");
    const { platform, broker } = this.#parts.replicator;
    if (!platform.disk.canSpare(bytes))
      throw new BrokerError("DiskFull", `The disk of broker ${broker} is too small for the backup. Enlarge it.`);
  }
}
