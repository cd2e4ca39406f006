// This broker's replica of one group, from the first attempt to open it until it is closed. While its files are
// corrupt it takes no part in Raft, and is repaired as far as the other brokers allow.

import { CorruptLogError, Layout, StoredLog } from "../storage/index.ts";
import type { Cancel } from "../platform/interfaces.ts";
import type { OpenedGroups } from "./volume/opened-groups.ts";
import { StartupRepair } from "./repair/startup-repair.ts";
import { Replica, type ReplicaHost, type ReplicaOptions } from "./replica.ts";
import type { RepairSources } from "./repair/repair-sources.ts";

const RETRY_MS = 500;

type Host = ReplicaHost & { readonly repairSources: RepairSources; readonly openedGroups: OpenedGroups };

export class HostedReplica {
  readonly files: StoredLog;
  readonly generation: number;
  replica: Replica | undefined;
  readonly #host: Host;
  readonly #options: ReplicaOptions;
  readonly #startupRepair: StartupRepair;
  #openError: CorruptLogError | undefined;
  #work: Promise<void> = Promise.resolve();
  #cancelRetry: Cancel | undefined;
  /** The replica has no files, and must not open until the other replicas have said whether it once had some. */
  #mayHaveLostFiles = false;
  #closed = false;

  constructor(host: Host, options: ReplicaOptions) {
    this.#host = host;
    this.#options = options;
    this.generation = options.generation;
    this.files = new StoredLog(host.journal.writeBehind.disk, new Layout(options.group, options.generation));
    this.#startupRepair = new StartupRepair({
      files: this.files,
      repairSources: host.repairSources,
      holders: () => options.holders(),
    });
  }

  /** Why it is closed, or "". */
  get problem(): string {
    const openError = this.#openError;
    if (openError?.corruption.kind !== "entries") return openError?.message ?? "";
    return `${openError.message} This replica lacks the messages from sequence ${openError.corruption.intact.nextSequence} on.`;
  }

  /** Resolves after the first attempt. If that found corruption, the repair goes on in the background. */
  open(): Promise<void> {
    return this.#serially(async () => {
      const { group, hasOutgrownFounders } = this.#options;
      if (await this.files.isBlank()) {
        const isNew = await this.#host.openedGroups.add(group);
        this.#mayHaveLostFiles = hasOutgrownFounders && !isNew;
      }
      if (!this.#mayHaveLostFiles) await this.#tryToOpen();
      this.#planRetry(0);
    });
  }

  /** Repairs what it can, and sets aside whatever still keeps it from opening. */
  acceptLoss(): Promise<void> {
    return this.#serially(async () => {
      await this.#repair(true);
      this.replica?.stopAbstaining();
    });
  }

  close(): Promise<void> {
    this.#closed = true;
    this.#cancelRetry?.();
    return this.#serially(async () => this.replica?.close());
  }

  #serially(work: () => Promise<void>): Promise<void> {
    const result = this.#work.then(work);
    this.#work = result.catch(() => undefined);
    return result;
  }

  async #tryToOpen(): Promise<void> {
    try {
      this.replica = await Replica.open(this.#host, this.#options);
      this.#openError = undefined;
      this.#options.onOpened(this.replica);
    } catch (error) {
      if (!(error instanceof CorruptLogError)) throw error;
      const isNew = error.message !== this.#openError?.message;
      this.#openError = error;
      const fields = { group: this.#options.group, reason: this.problem };
      if (isNew)
        this.#host.platform.logger.error(fields, "A replica is corrupt and stays offline until it is repaired");
    }
  }

  #planRetry(delayMs: number): void {
    if (this.replica || this.#closed) return;
    const { clock, halt } = this.#host.platform;
    this.#cancelRetry = clock.after(delayMs, () => {
      this.#serially(() => this.#repair(false)).then(() => this.#planRetry(RETRY_MS), halt);
    });
  }

  async #repair(acceptsLoss: boolean): Promise<void> {
    if (this.#mayHaveLostFiles && !this.#closed && (await this.#startupRepair.renewHardState(acceptsLoss))) {
      this.#mayHaveLostFiles = false;
      await this.#tryToOpen();
    }
    for (let openError = this.#openError; openError && !this.#closed; openError = this.#openError) {
      const action = await this.#startupRepair.repair(openError.corruption, acceptsLoss);
      if (action === undefined || this.#closed) return;
      this.#host.onRepaired(this.#options.group, action);
      await this.#tryToOpen();
      if (this.#openError?.message === openError.message) return;
    }
  }
}
