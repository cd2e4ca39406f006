// Finds the backups in the bucket, and decides which one a restore takes and where its sequences go on.

import { LATEST_BACKUP } from "../../../model/settings/index.ts";
import { BrokerError, hasCode, messageOf } from "../../base/errors.ts";
import { PARTITION_RANGE } from "../../base/message/stream-sequences.ts";
import type { Restored } from "../../catalog/state/index.ts";
import type { Backup } from "../../contract/index.ts";
import { readRevision } from "../../tiering/index.ts";
import { BACKUPS_FOLDER, RESTORES_FOLDER, type Summary, summaryFolder } from "../layout.ts";
import type { BackupStore } from "../store.ts";

/** Each restore from a bucket goes on at a higher multiple of this. */
export const SEQUENCE_STEP = 1e10;
/** The rest of a partition's range of sequences is for a stream's first sequence, and for the messages themselves. */
const STEPS_MAX = (PARTITION_RANGE - 2e12) / SEQUENCE_STEP;
/** Beside the first step, one more is taken for what a partition could store since the recovery point. */
const AHEAD = { messagesPerMs: 1000, stepsMax: 100 };
const LIST = "`railhead backup --list` shows what is there.";

export interface FoundBackup extends Backup {
  readonly restoredAtMs: number;
  /** As in `Summary`. */
  readonly targetMs: number;
}

/** The newest first. */
export async function findBackups(store: BackupStore): Promise<FoundBackup[]> {
  const found: FoundBackup[] = [];
  for (const clusterId of await store.namesIn(BACKUPS_FOLDER, true)) {
    if (`${BACKUPS_FOLDER}${clusterId}/` === RESTORES_FOLDER) continue;
    const blank = {
      clusterId,
      recoveryPointMs: 0,
      writtenAtMs: 0,
      stations: 0,
      restoredFrom: "",
      restoredAtMs: 0,
      targetMs: 0,
    };
    try {
      const summary = await readRevision<Summary>(store.objects, summaryFolder(clusterId));
      if (!summary) continue;
      const { recoveryPointMs, writtenAtMs, stations, targetMs, restored } = summary;
      const origin = restored && { restoredFrom: restored.from, restoredAtMs: restored.atMs };
      found.push({ ...blank, recoveryPointMs, writtenAtMs, stations, targetMs, ...origin, problem: "" });
    } catch (error) {
      if (!hasCode(error, "DataDamaged") && !hasCode(error, "Unsupported")) throw error;
      found.push({ ...blank, problem: messageOf(error) });
    }
  }
  return found.sort((a, b) => b.writtenAtMs - a.writtenAtMs);
}

/** A restored cluster's backup lacks what it was restored from until it has been complete once. */
const isPartialCopy = ({ restoredFrom, recoveryPointMs }: Backup): boolean =>
  restoredFrom !== "" && recoveryPointMs === 0;

/** `latest` is never a guess: it is refused unless one backup has taken the place of all the others. */
export function chooseBackup(name: string, all: readonly FoundBackup[]): FoundBackup {
  const usable = all.filter((backup) => !isPartialCopy(backup));
  const isReplaced = ({ clusterId, writtenAtMs }: Backup): boolean =>
    usable.some(({ restoredFrom, restoredAtMs }) => restoredFrom === clusterId && restoredAtMs > writtenAtMs);
  const candidates =
    name === LATEST_BACKUP ? usable.filter((one) => !isReplaced(one)) : all.filter((one) => one.clusterId === name);
  const [only, another] = candidates;
  if (!only) {
    const problem = `The bucket holds no backup${name === LATEST_BACKUP ? "" : ` of cluster ${name}`}.`;
    throw new BrokerError("Conflict", `${problem} Check the bucket and its prefix; ${LIST}`);
  }
  if (another) {
    const named = candidates.slice(0, 5).map(({ clusterId, writtenAtMs, stations }) => {
      return `${clusterId} (${stations} stations, written ${new Date(writtenAtMs).toISOString()})`;
    });
    const problem = `The bucket holds the backups of ${candidates.length} clusters.`;
    throw new BrokerError("Conflict", `${problem} Name one in place of "${LATEST_BACKUP}": ${named.join(", ")}.`);
  }
  if (only.problem !== "") throw new BrokerError("DataDamaged", only.problem);
  if (isPartialCopy(only)) {
    const problem = `Cluster ${name} was restored, and its own backup was never complete.`;
    throw new BrokerError(
      "Conflict",
      `${problem} Restore from ${only.restoredFrom}, the backup that it was restored from.`,
    );
  }
  return only;
}

/**
 * Where a restored partition goes on, given the next sequence that its backup has. It lies as many steps above the new
 * floor as it lay above the old one, so restores with different floors never meet, and all skip half a step or more.
 */
export function resumedSequence(next: number, { sequenceFloor, earlierFloor }: Restored): number {
  const steps = Math.max(0, Math.round((next - earlierFloor) / SEQUENCE_STEP));
  return sequenceFloor + steps * SEQUENCE_STEP + 1;
}

/**
 * The sequence above which the restored cluster goes on. It is recorded in the bucket first, so that a later restore
 * goes on above it, even from the same backup and even if this cluster never makes one.
 */
export async function reserveSequences(
  store: BackupStore,
  clusterId: string,
  source: { readonly ageMs: number; readonly sequenceFloor: number },
): Promise<number> {
  const others = (await store.namesIn(RESTORES_FOLDER)).filter((name) => !name.endsWith(`-${clusterId}`));
  const taken = others.reduce((most, name) => Math.max(most, Number.parseInt(name, 10) || 0), 0);
  const ahead = Math.min(AHEAD.stepsMax, Math.floor((Math.max(0, source.ageMs) * AHEAD.messagesPerMs) / SEQUENCE_STEP));
  const step = Math.max(taken, source.sequenceFloor / SEQUENCE_STEP + ahead) + 1;
  if (step > STEPS_MAX) {
    const problem = "Earlier restores from this bucket have used up the range of sequences.";
    throw new BrokerError("LimitExceeded", `${problem} Delete the backups of test restores from ${RESTORES_FOLDER}.`);
  }
  await store.objects.put(`${RESTORES_FOLDER}${step}-${clusterId}`, Buffer.from(`${step * SEQUENCE_STEP}\n`));
  return step * SEQUENCE_STEP;
}
