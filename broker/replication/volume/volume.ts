// The identity of a data folder: whose it is, which cluster it belongs to, and which format it has.

import { isDeepStrictEqual } from "node:util";
import { BrokerError } from "../../base/errors.ts";
import {
  corruptionError,
  encodeDocument,
  GROUPS_DIRECTORY,
  Journal,
  JOURNAL_FORMAT_VERSION,
  Magic,
  readIntactDocument,
  writeDocument,
} from "../../storage/index.ts";
import type { Disk } from "../../platform/interfaces.ts";
import type { GuardedPlatform } from "./guarded-platform.ts";
import { brokerOf, type Member, memberOf } from "../peers/member.ts";

/** The same twice, since no other broker can say whose folder this is. */
const PATHS = ["volume", "volume.copy"];

export interface Founding {
  readonly clusterId: string;
  /** The catalog's first voters. */
  readonly founders: readonly Member[];
}

export interface Volume {
  readonly member: Member;
  /** Null until this broker has founded a cluster or heard of one. It changes again only while the volume is empty. */
  readonly founding: Founding | null;
}

interface VolumeFile extends Volume {
  /** Format 1 has none. From format 2 on, the folder must have a journal. */
  readonly formatVersion?: number;
}

export interface OpenedVolume {
  readonly volume: Volume;
  readonly journal: Journal;
}

/** Brings the folder to the newest format, which older brokers refuse, and replays its journal. */
export async function openVolume(
  platform: GuardedPlatform,
  { id: broker, journalFileBytes }: { readonly id: number; readonly journalFileBytes?: number | undefined },
): Promise<OpenedVolume> {
  const { disk, random, logger } = platform;
  await disk.makeDirectory(GROUPS_DIRECTORY);
  await disk.syncDirectory(".");
  const copies = await readCopies(disk);
  const found = copies.find((copy) => copy?.founding) ?? copies.find((copy) => copy !== undefined);
  if (found === undefined && (await disk.list(GROUPS_DIRECTORY)).length > 0) {
    throw corruptionError("The data folder", `its files "${PATHS.join('" and "')}" are both missing or unreadable`);
  }
  const volume = found ?? { member: memberOf(broker, random.hex(6)), founding: null };
  const owner = brokerOf(volume.member);
  if (owner !== broker) {
    const problem = `The data folder belongs to broker ${owner}, not to broker ${broker}.`;
    throw new BrokerError("Conflict", `${problem} Give each broker the --id and the folder that it first had.`);
  }
  // The journal is made before the folder says that it has one, and is used only afterwards.
  const mustExist = copies.some((copy) => copy?.formatVersion !== undefined);
  const hasSpace = (): boolean => disk.space === "ample";
  const journal = await Journal.open({ platform, mustExist, fileBytesMax: journalFileBytes, hasSpace });
  const isRewritten = await repairVolume(disk, volume);
  if (found && !mustExist) logger.info({ formatVersion: JOURNAL_FORMAT_VERSION }, "Upgraded the data folder's format");
  else if (found && isRewritten) logger.info({}, "Rewrote a copy of the volume's identity file");
  return { volume, journal };
}

/** Returns whether a copy was missing, corrupt or behind. */
export async function repairVolume(disk: Disk, volume: Volume): Promise<boolean> {
  if ((await readCopies(disk)).every((copy) => isDeepStrictEqual(copy, fileOf(volume)))) return false;
  await saveVolume(disk, volume);
  return true;
}

export async function saveVolume(disk: Disk, volume: Volume): Promise<void> {
  const encoded = encodeDocument(Magic.volume, fileOf(volume), JOURNAL_FORMAT_VERSION);
  for (const path of PATHS) await writeDocument(disk, path, encoded);
}

function fileOf({ member, founding }: Volume): VolumeFile {
  return { member, founding, formatVersion: JOURNAL_FORMAT_VERSION };
}

function readCopies(disk: Disk): Promise<(VolumeFile | undefined)[]> {
  return Promise.all(PATHS.map((path) => readIntactDocument<VolumeFile>(disk, path, Magic.volume)));
}
