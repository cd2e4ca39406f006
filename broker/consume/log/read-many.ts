// A reader's side of a read of many partitions, with one request to each broker that leads some. The waiting comes first,
// and holds no memory. Only then is room taken, for about as much as the leaders have said that there is.

import type { Access } from "../../auth/access.ts";
import { BrokerError, toBrokerError } from "../../base/errors.ts";
import { consumerKeyOf } from "../../base/group-names/kafka-group.ts";
import { type Extent, LOG_READ_BYTES_MAX, type LogRead, type PartitionRead } from "../../contract/index.ts";
import type { PartitionAddress } from "../../partition/rpc/address.ts";
import { type Backlog, BUCKET_HOLD_MS, type FetchingConsumer } from "../../partition/rpc/requests.ts";
import type { GuardedPlatform } from "../../replication/index.ts";
import { transferMsOf } from "../../replication/rpc/requests.ts";
import { messagesIn, splitRuns } from "../fetch.ts";
import { countForThisTurn } from "../pull-memory.ts";

const WAIT_MS_MAX = 30_000;
/** How long a partition that has no leader holds the others up. Its reader then hears of it, and asks again. */
const LEADERLESS_MS = 100;
/** Room is taken for messages of this size, or of twice the partition's average. */
const ASSUMED_MESSAGE_BYTES = 4096;
const NO_MESSAGES = messagesIn([]);

export interface Position {
  readonly address: PartitionAddress;
  readonly sequence: number;
  readonly maxBytes: number;
}

interface Reading extends Position {
  outcome: PartitionRead | BrokerError;
  /** What the leader has beyond the position, as an estimate, and the room that reading it may take. */
  bytes: number;
  roomBytes: number;
}

/** Of one leader. The request goes to the leader of the first. */
type Readings = readonly [Reading, ...Reading[]];

export interface ReadSource {
  readonly platform: GuardedPlatform;
  readonly access: Access;
  /** Tells this reader from others with the same user and client id, on any broker. */
  readonly connection: number;
}

const LEADER_CHANGED = new BrokerError("Unavailable", "The partition's leader has changed.");

const nothingAt = (next: number, { start, end }: Extent): PartitionRead => ({
  ...NO_MESSAGES,
  start,
  end,
  next,
  isOutOfRange: false,
});

const sum = (readings: readonly Reading[], key: "bytes" | "roomBytes"): number =>
  readings.reduce((total, reading) => total + reading[key], 0);

/** `hasFailures` says that the caller has an error to report for other partitions, which shortens the wait. */
export async function readMany(
  { platform, access, connection }: ReadSource,
  positions: readonly Position[],
  { maxBytes, minBytes, waitMs, clientId, hasFailures }: Omit<LogRead, "positions"> & { readonly hasFailures: boolean },
  signal: AbortSignal | undefined,
): Promise<(PartitionRead | BrokerError)[]> {
  const consumer: FetchingConsumer = [consumerKeyOf(access.username, clientId), connection];
  const all = positions.map((position): Reading => ({ ...position, outcome: LEADER_CHANGED, bytes: 0, roomBytes: 0 }));
  await Promise.all(byLeader(all).map(async (readings) => (await watch(readings, 0, 0, signal, consumer))()));
  const led = all.filter(({ outcome }) => !(outcome instanceof BrokerError));
  const missingBytes = minBytes - sum(all, "bytes");
  const holdMs = Math.min(waitMs, hasFailures || led.length < all.length ? LEADERLESS_MS : WAIT_MS_MAX);
  if (missingBytes > 0 && holdMs > 0) {
    if (led.length > 0) await waitForAny(byLeader(led), missingBytes, holdMs, signal);
    else await new Promise<void>((done) => platform.clock.after(holdMs, done));
  }
  const ready = all.filter((reading) => {
    // The right may have been taken away during the wait.
    const refusal = reading.bytes > 0 && access.refusal("browse", reading.address.station);
    if (refusal) reading.outcome = refusal;
    return reading.bytes > 0 && !refusal;
  });
  const { output } = platform.memory;
  let roomBytes = Math.max(1, Math.min(maxBytes, LOG_READ_BYTES_MAX, sum(ready, "roomBytes")));
  while (ready.length > 0) {
    const reading = async (): Promise<number | undefined> => {
      const { bytes, neededBytes } = await readAll(byLeader(ready), roomBytes, consumer);
      countForThisTurn(output, platform.clock, bytes);
      return neededBytes;
    };
    const neededBytes = await output.run(roomBytes, reading, signal);
    if (neededBytes === undefined) break;
    roomBytes = neededBytes;
  }
  return all.map(({ outcome }) => outcome);
}

function byLeader(readings: readonly Reading[]): Readings[] {
  const groups = new Map<number | Reading, [Reading, ...Reading[]]>();
  for (const reading of readings) {
    // One whose leader is not known is asked for alone, which finds it.
    const key = reading.address.likelyLeader ?? reading;
    if (!groups.get(key)?.push(reading)) groups.set(key, [reading]);
  }
  return [...groups.values()];
}

/** Resolves with the way to note the answer, since of several that wait only the first counts. */
async function watch(
  readings: Readings,
  minBytes: number,
  waitMs: number,
  signal: AbortSignal | undefined,
  consumer?: FetchingConsumer,
): Promise<() => void> {
  const positions = readings.map(({ address, sequence }) => [address.raftGroup, sequence] as const);
  const options = { timeoutMs: LEADERLESS_MS, holdMs: waitMs, signal };
  const reply = await readings[0].address
    .ask("watchMany", () => ({ positions, minBytes, waitMs, consumer }), options)
    .catch(toBrokerError);
  return () => {
    for (const [place, reading] of readings.entries())
      note(reading, reply instanceof BrokerError ? failureAt(place, reply) : (reply.value[place] ?? LEADER_CHANGED));
  };
}

/** A request's failure is that of the partition to which it was addressed. */
const failureAt = (place: number, error: BrokerError): BrokerError => (place === 0 ? error : LEADER_CHANGED);

function note(reading: Reading, backlog: Backlog | BrokerError): void {
  if (backlog instanceof BrokerError) {
    reading.address.forgetLeader();
    Object.assign(reading, { outcome: backlog, bytes: 0, roomBytes: 0 });
    return;
  }
  const [start, end, count, bytes] = backlog;
  reading.outcome = nothingAt(reading.sequence, { start, end });
  reading.bytes = bytes;
  reading.roomBytes = Math.min(2 * reading.maxBytes, Math.max(2 * bytes, count * ASSUMED_MESSAGE_BYTES));
}

async function waitForAny(
  groups: readonly Readings[],
  missingBytes: number,
  waitMs: number,
  signal: AbortSignal | undefined,
): Promise<void> {
  const ending = groups.length > 1 ? new AbortController() : undefined;
  const end = (): void => ending?.abort();
  if (signal?.aborted) return;
  if (ending) signal?.addEventListener("abort", end);
  const watches = groups.map((one) => watch(one, sum(one, "bytes") + missingBytes, waitMs, ending?.signal ?? signal));
  (await Promise.race(watches))();
  if (ending) signal?.removeEventListener("abort", end);
  end();
}

/** With `neededBytes`, nothing was read, since the first message alone needs that much room. */
async function readAll(
  groups: readonly Readings[],
  roomBytes: number,
  consumer: FetchingConsumer,
): Promise<{ readonly bytes: number; readonly neededBytes?: number }> {
  let bytes = 0;
  for (const readings of groups) {
    if (bytes >= roomBytes) break;
    const positions = readings.map(
      ({ address, sequence, maxBytes }) => [address.raftGroup, sequence, maxBytes] as const,
    );
    const request = { positions, roomBytes: roomBytes - bytes, consumer };
    const options = { timeoutMs: LEADERLESS_MS, holdMs: transferMsOf(roomBytes) + BUCKET_HOLD_MS };
    const reply = await readings[0].address.ask("readMany", () => request, options).catch(toBrokerError);
    if (reply instanceof BrokerError) {
      for (const [place, reading] of readings.entries()) note(reading, failureAt(place, reply));
      continue;
    }
    const batchesOf = splitRuns(reply.bytes);
    for (const [place, outcome] of reply.value.entries()) {
      const reading = readings[place] as Reading;
      if ("code" in outcome) {
        reading.outcome = new BrokerError(outcome.code, outcome.message);
        continue;
      }
      const { start, end, next, runs, neededBytes, isOutOfRange = false } = outcome;
      if (neededBytes !== undefined) return bytes === 0 ? { bytes, neededBytes } : { bytes };
      reading.outcome = { ...messagesIn(batchesOf(runs)), start, end, next, isOutOfRange };
      bytes += reading.outcome.bytesMax;
    }
  }
  return { bytes };
}
