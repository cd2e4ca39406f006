import { encodeJson } from "../../base/bytes.ts";
import type { MemoryPool, Reserve } from "../../base/memory/pool.ts";
import { EntryKind } from "../../storage/index.ts";
import { encodeWithRecords, type Partition, type PartitionCommand } from "../state/index.ts";
import { notLeader, type LeaderTerm, type Replica, type GuardedPlatform } from "../../replication/index.ts";
import type { Tier } from "../../tiering/index.ts";
import type { Counters } from "../../contract/index.ts";
import type { PartitionAddress } from "../rpc/address.ts";

/** A partition during one term in which this broker leads it. */
export interface LedPartition {
  readonly address: PartitionAddress;
  readonly state: Partition;
  readonly replica: Replica;
  readonly leaderTerm: LeaderTerm;
  readonly platform: GuardedPlatform;
  /** The bucket, which holds the messages that have left the disk. */
  readonly bucket: Tier;
  readonly counters: Counters;
}

/** The most sequences that one entry can stand for. */
export const SKIP_MAX = 2 ** 32 - 1;

/** A record is held as it was read, and as it is encoded. */
const HELD_COPIES = 2;
/** Small, so that the usual step uses the pool's room for small requests, and does not wait behind large copies. */
const FIRST_COPY_BYTES = 8 * 1024;

/** Proposes an entry that holds messages or their copies, compressed if the station says so. */
export function proposeRecords(
  { leaderTerm, address }: LedPartition,
  kind: EntryKind,
  body: readonly Buffer[],
  count = 0,
  timeMs?: number,
): Promise<unknown> {
  return leaderTerm.propose(kind, body, count, { compresses: address.current?.settings.stream?.compressed, timeMs });
}

/** Resolves once the command is applied. It throws at once, having done nothing, if the log takes no more now. */
export function commit(
  led: LedPartition,
  given: PartitionCommand,
  records: readonly Buffer[] = [],
): Promise<number | undefined> {
  const { replica, platform } = led;
  const command = replica.log.end.holdsClock ? { ...given, issuedAtMs: Math.floor(platform.clock.now()) } : given;
  const applied =
    records.length > 0
      ? proposeRecords(led, EntryKind.commandWithCopies, encodeWithRecords(command, records))
      : led.leaderTerm.propose(EntryKind.command, [encodeJson(command)]);
  return applied as Promise<number | undefined>;
}

/**
 * Runs work that copies messages into a new entry or object, within the memory budget. The work calls `reserve` with the
 * size of all the records that it holds, and may be run again as `MemoryPool.runGrowing` describes.
 */
export function withRoomForCopies<Result>(
  { platform }: LedPartition,
  work: (reserve: Reserve) => Promise<Result>,
  expectedBytes = FIRST_COPY_BYTES,
  pool: MemoryPool = platform.memory.background,
): Promise<Result> {
  return pool.runGrowing(HELD_COPIES * expectedBytes, (reserve) => work((bytes) => reserve(HELD_COPIES * bytes)));
}

/** Lets other work run. It throws if this broker no longer leads by then. */
export async function nextTurn({ platform, replica, leaderTerm }: LedPartition): Promise<void> {
  await new Promise<void>((go) => platform.clock.defer(go));
  if (replica.leaderTerm !== leaderTerm) throw notLeader();
}

/** Resolves once it is sure that the state is current. */
export async function confirm({ leaderTerm, replica }: LedPartition): Promise<void> {
  await leaderTerm.confirm();
  if (replica.leaderTerm !== leaderTerm) throw notLeader();
}
