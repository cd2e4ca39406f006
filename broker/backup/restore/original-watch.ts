// While a restored cluster holds its webhooks, the catalog's leader reads the original's summary in the bucket. It ends
// the hold once the original is silent, and makes the hold last once it has seen the original write.

import { BrokerError } from "../../base/errors.ts";
import type { Original, RestoreHold } from "../../catalog/state/index.ts";
import { readRevision } from "../../tiering/index.ts";
import type { EncryptionDependencies } from "../../webhooks/encryption.ts";
import { type Summary, summaryFolder } from "../layout.ts";
import { isSilent, surveyIntervalMs } from "../pace.ts";
import type { BackupStore } from "../store.ts";

/** `inherited` is the hold that the source itself was under. Undefined if nothing needs to wait. */
export function holdAtRestore(
  source: Original,
  inherited: RestoreHold | undefined,
  nowMs: number,
): RestoreHold | undefined {
  const { clusterId, writtenAtMs, targetMs } = source;
  const own = isSilent(source, nowMs) ? [] : [{ clusterId, writtenAtMs, targetMs }];
  const hold: RestoreHold = { ...inherited, originals: [...own, ...(inherited?.originals ?? [])] };
  return hold.originals.length > 0 ? hold : undefined;
}

export class OriginalWatch {
  readonly #deps: EncryptionDependencies;
  readonly #store: BackupStore;
  /** Infinity during a round. */
  #nextRoundAtMs = 0;
  /** The original could not write either while the bucket was down, so its silence counts from here at the earliest. */
  #failedAtMs = 0;

  constructor(deps: EncryptionDependencies, store: BackupStore) {
    this.#deps = deps;
    this.#store = store;
  }

  tick(): void {
    const { catalog, platform } = this.#deps;
    const hold = catalog.state.restored?.hold;
    if (!hold || hold.running || !catalog.replica?.leaderTerm) return;
    if (platform.clock.monotonic() < this.#nextRoundAtMs) return;
    this.#nextRoundAtMs = Infinity;
    this.#round(hold).catch(platform.halt);
  }

  async #round({ originals }: RestoreHold): Promise<void> {
    const { clock, logger } = this.#deps.platform;
    try {
      await this.#check(originals);
    } catch (error) {
      if (!(error instanceof BrokerError)) throw error;
      if (this.#failedAtMs === 0)
        logger.warn({ reason: error.message }, "Cannot tell whether the original cluster is still running");
      this.#failedAtMs = clock.now();
    }
    this.#nextRoundAtMs = clock.monotonic() + surveyIntervalMs(Math.min(...originals.map(({ targetMs }) => targetMs)));
  }

  async #check(originals: readonly Original[]): Promise<void> {
    const { catalog, platform } = this.#deps;
    // Taken first, so that the time of a slow read does not count as silence.
    const nowMs = platform.clock.now();
    for (const { clusterId, writtenAtMs } of originals) {
      const summary = await readRevision<Summary>(this.#store.objects, summaryFolder(clusterId));
      if (!summary || summary.writtenAtMs === writtenAtMs) continue;
      await catalog.change({ op: "keepRestoreHold", running: clusterId });
      return platform.logger.warn(
        { original: clusterId },
        "The original cluster is still running, so restored webhooks stay on hold",
      );
    }
    const hasStopped = ({ writtenAtMs, targetMs }: Original): boolean =>
      isSilent({ writtenAtMs: Math.max(writtenAtMs, this.#failedAtMs), targetMs }, nowMs);
    if (!originals.every(hasStopped)) return;
    await catalog.change({ op: "endRestoreHold", cause: "silence" });
    if (!catalog.state.restored?.hold)
      platform.logger.info({}, "The original cluster has stopped writing its backup, so restored webhooks resume");
  }
}
