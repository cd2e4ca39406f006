// Keeps one replica's state machine up with its committed entries, and its snapshots up with the state machine.

import { decodeTrustedJson } from "../base/bytes.ts";
import { hasCode, messageOf } from "../base/errors.ts";
import type { Cancel } from "../platform/interfaces.ts";
import { type Attachment, bodyOf, type Entry, EntryKind } from "../storage/index.ts";
import type { Snapshot } from "./raft-codec.ts";
import type { ReplicaContext } from "./replica-context.ts";
import type { StateMachine, StoredReplica } from "./replica-store.ts";
import type { Encoding } from "./snapshots/state-codec.ts";
import { ticksIn } from "./timing.ts";

const APPLY_BYTES = 1024 * 1024;
/** A small entry can be much work, so a replica that is catching up lets other work run after this long. */
const APPLY_MS = 25;
/** A start reads at most about this much of each log, or this many times the size of its snapshot. */
const SNAPSHOT_BYTES = 32 * 1024 * 1024;
const LOG_PER_SNAPSHOT = 16;
const SNAPSHOT_ENTRIES = 20_000;

export interface ApplierParts {
  readonly context: Pick<ReplicaContext, "group" | "raft" | "log" | "view" | "halt" | "advance" | "clock">;
  readonly machine: StateMachine;
  readonly snapshotDelayMs: number;
  /** Called for each entry, with what the state machine made of it. */
  onEntry(index: number, result: unknown): void;
  /** Called after each run of entries. */
  onRun(): void;
}

/** The state as of one entry, whose attachments may still be on their way to the disk. */
export interface Capture extends Omit<Encoding, "encoded"> {
  readonly content: Omit<Snapshot, "start">;
}

type Stored = Pick<StoredReplica, "snapshot" | "state" | "attachments" | "codec">;

export class Applier {
  /** It lies beyond the log's end while the log is being refilled after a snapshot. */
  appliedIndex: number;
  readonly #parts: ApplierParts;
  readonly #context: ApplierParts["context"];
  readonly #attachments: Stored["attachments"];
  readonly #codec: Stored["codec"];
  #sinceSnapshot: { readonly through: number; bytes: number; ticks: number };
  /** Of the last snapshot that was handed to the log. */
  #saved: { readonly through: number; readonly attachments: readonly Attachment[]; readonly release: Cancel };
  /** What the last snapshot cost, beside its JSON. */
  #attachedBytes = 0;
  /** Set while a snapshot waits for its attachments. The log goes on meanwhile. */
  #saving: Promise<void> | undefined;
  #mustSaveAgain = false;
  #reading = false;
  #pausing = false;
  #stopped = false;

  constructor(parts: ApplierParts, { snapshot, state, attachments, codec }: Stored) {
    this.#parts = parts;
    this.#context = parts.context;
    this.appliedIndex = snapshot?.content.index ?? 0;
    this.#sinceSnapshot = { through: snapshot?.end.index ?? 0, bytes: 0, ticks: 0 };
    this.#attachments = attachments;
    this.#codec = codec;
    const files = snapshot?.content.attachments ?? [];
    this.#saved = { through: this.#sinceSnapshot.through, attachments: files, release: attachments.hold(files) };
    if (snapshot) parts.machine.restore(state);
  }

  /** The last entry that is in the log, committed and reflected in the state. */
  get settledIndex(): number {
    return Math.min(this.appliedIndex, this.#context.raft.commitIndex);
  }

  get hasSnapshot(): boolean {
    return this.#saved.through > 0;
  }

  /** Those of the last snapshot, and those that the state machine has written since. */
  get attachments(): Attachment[] {
    const all = [...this.#saved.attachments, ...(this.#parts.machine.attachments?.() ?? [])];
    return [...new Map(all.map((attachment) => [attachment.name, attachment])).values()];
  }

  appended(bytes: number): void {
    this.#sinceSnapshot.bytes += bytes;
  }

  /** At once what is in memory, and the rest when it has been read. */
  applyCommitted(): void {
    const { raft, log, halt, clock } = this.#context;
    for (let pauseAt; this.appliedIndex < raft.commitIndex && !this.#reading && !this.#pausing;) {
      pauseAt ??= clock.monotonic() + APPLY_MS;
      const entries = log.cached("index", this.appliedIndex + 1, APPLY_BYTES);
      if (entries) this.#apply(entries, raft.commitIndex, pauseAt);
      else this.#readAndApply().catch(halt);
    }
  }

  /** `ticks` have passed since the last call. */
  snapshotIfDue(ticks: number): void {
    const since = this.#sinceSnapshot;
    const entries = this.settledIndex - since.through;
    if (entries <= 0) return;
    const overdue = (since.ticks += ticks) >= ticksIn(this.#parts.snapshotDelayMs);
    // However large the state is, a busy log's snapshots cost only a share of what its entries do.
    const isLong = entries >= SNAPSHOT_ENTRIES || since.bytes >= SNAPSHOT_BYTES;
    const snapshotBytes = this.#context.log.snapshotBytes + this.#attachedBytes;
    if (!this.#saving && (overdue || (isLong && since.bytes >= LOG_PER_SNAPSHOT * snapshotBytes))) this.saveSnapshot();
  }

  saveSnapshot(): void {
    if (this.#saving) this.#mustSaveAgain = true;
    else this.#save(this.capture());
  }

  /** Resolves once the log has been handed every snapshot that was asked for. */
  async whenSaved(): Promise<void> {
    while (this.#saving) await this.#saving;
  }

  capture(): Capture {
    const { machine } = this.#parts;
    const index = this.appliedIndex;
    const { encoded, ...files } = this.#codec.encode(machine.snapshot(), machine.attachments?.() ?? []);
    return { content: { index, membership: this.#context.raft.log.membershipAt(index), ...encoded }, ...files };
  }

  /** Its attachments are on disk, so it is saved at once, ahead of the entries that follow it. */
  install({ start, decoded, ...content }: Snapshot): void {
    this.#context.log.reset(start);
    this.appliedIndex = content.index;
    const release = this.#attachments.hold(content.attachments ?? []);
    this.#save({ content, written: undefined, newBytes: 0, release });
    this.#parts.machine.restore(decoded ?? content.state);
  }

  /** Returns what it did, if the repair is not up to the state machine's owner. */
  repair(attachment: Attachment): string | undefined {
    const { machine } = this.#parts;
    const isIt = ({ name }: Attachment): boolean => name === attachment.name;
    if (machine.attachments?.().some(isIt)) {
      machine.onCorrupt?.(attachment);
      return undefined;
    }
    this.#codec.distrust(attachment);
    if (this.#stopped || !this.#saved.attachments.some(isIt)) return undefined;
    this.saveSnapshot();
    return "rewrote a file of the snapshot";
  }

  /** With a last snapshot, so that the next start has little to read. */
  stop(): Promise<void> {
    if (this.settledIndex > this.#sinceSnapshot.through) this.saveSnapshot();
    this.#stopped = true;
    return this.whenSaved();
  }

  #save({ content, written, newBytes, release }: Capture): void {
    const { raft, log, halt } = this.#context;
    const through = this.settledIndex;
    const save = log.prepareSnapshot(through, { ...content, terms: raft.log.termsThrough(through) });
    this.#sinceSnapshot = { through, bytes: 0, ticks: 0 };
    this.#attachedBytes = newBytes;
    const before = this.#saved;
    const finish = (): void => {
      save();
      this.#saved = { through, attachments: content.attachments ?? [], release };
      log.afterSync(before.release);
    };
    if (!written) return finish();
    this.#saving = written
      .then((isWritten) => {
        // A leader's snapshot may have been installed meanwhile.
        if (isWritten && this.#saved === before) finish();
        else release();
        const again = this.#mustSaveAgain;
        this.#saving = undefined;
        this.#mustSaveAgain = false;
        if (again) this.saveSnapshot();
      })
      .catch(halt);
  }

  async #readAndApply(): Promise<void> {
    const { raft, view, group } = this.#context;
    this.#reading = true;
    // What was not committed when the read began may have been replaced by the time that it ends.
    const { commitIndex } = raft;
    const entries = await view.read("index", this.appliedIndex + 1, APPLY_BYTES).catch((error: unknown) => {
      if (this.#stopped) return [];
      if (!hasCode(error, "DataDamaged")) throw error;
      const problem = `The log of group ${group} is corrupt, and will be repaired at the next start.`;
      throw new Error(`${problem} ${messageOf(error)}`, { cause: error });
    });
    this.#reading = false;
    if (this.#stopped) return;
    this.#apply(entries, commitIndex, this.#context.clock.monotonic() + APPLY_MS);
    this.#context.advance();
  }

  #apply(entries: readonly Entry[], commitIndex: number, pauseAt: number): void {
    const parts = this.#parts;
    for (const entry of entries) {
      if (entry.index !== this.appliedIndex + 1 || entry.index > commitIndex) break;
      this.appliedIndex = entry.index;
      const result = entry.kind >= EntryKind.command ? parts.machine.apply(entry) : undefined;
      if (entry.kind === EntryKind.compaction) this.#compact(entry);
      parts.onEntry(entry.index, result);
      if (entry.index < commitIndex && this.#context.clock.monotonic() > pauseAt) {
        this.#pause();
        break;
      }
    }
    parts.onRun();
  }

  #pause(): void {
    this.#pausing = true;
    this.#context.clock.defer(() => {
      this.#pausing = false;
      if (!this.#stopped) this.#context.advance();
    });
  }

  #compact(entry: Entry): void {
    const { raft, log } = this.#context;
    const { firstIndex } = decodeTrustedJson<{ firstIndex: number }>(bodyOf(entry));
    if (firstIndex <= log.start.index + 1) return;
    log.compact(firstIndex);
    raft.log.compact(firstIndex - 1);
    this.saveSnapshot();
  }
}
