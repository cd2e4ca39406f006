// Copies a partition's new dead letters to its dead-letter station, one step at a time.

import { BrokerError } from "../../base/errors.ts";
import { copyKeyOf, headersAt, type StoredDeadLetter, payloadAt } from "../state/index.ts";
import type { Receipts } from "../../contract/index.ts";
import { commit, type LedPartition } from "../term/led-partition.ts";
import { MessageReader } from "../read/message-reader.ts";
import type { CatalogReplica } from "../../catalog/replica.ts";
import type { Publishing } from "../../publish/publishing.ts";
import type { PartitionDirectory } from "../rpc/directory.ts";
import { STEP_BYTES, STEP_DEAD_LETTERS } from "./writer.ts";

const RECEIPTS: Receipts<(error?: BrokerError) => void> = {
  stored: (done) => done(),
  refused: (done, error) => done(error),
};

export interface ForwardingDependencies {
  readonly catalog: CatalogReplica;
  readonly partitions: PartitionDirectory;
  readonly publishing: Publishing;
}

export async function forwardDeadLetters(
  led: LedPartition,
  { catalog, partitions, publishing }: ForwardingDependencies,
): Promise<void> {
  const { state, address } = led;
  await catalog.sync();
  const station = catalog.state.stations.get(led.address.current?.settings.deadLetter?.station ?? "");
  const reader = new MessageReader(led);
  const numbers: number[] = [];
  const sent = new Map<number, Promise<BrokerError | undefined>>();
  let bytes = 0;
  for (const number of state.deadLetters.unforwarded.firstValues(STEP_DEAD_LETTERS)) {
    const deadLetter = state.deadLetters.outline(number);
    if (bytes >= STEP_BYTES) break;
    if (!deadLetter) continue;
    numbers.push(deadLetter.number);
    const message = station && (await reader.fetch(copyKeyOf(deadLetter)));
    if (!station || !message) continue;
    bytes += deadLetter.bytes;
    const target = partitions.address(station, 1 + (deadLetter.number % station.placements.length));
    const { source, payloadStart } = withOrigin(message.record, address.station, deadLetter);
    // A new leader forwards again what has no committed record, and the id keeps that from being stored twice.
    const id = `$dead-letter-${address.raftGroup}-${deadLetter.number}`;
    sent.set(
      deadLetter.number,
      new Promise((done) =>
        publishing.forwarderTo(target).admit(RECEIPTS, done).add(source, 0, payloadStart, source.length, id),
      ),
    );
  }
  const refusals = await Promise.all(numbers.map(async (number) => sent.get(number)));
  const done = numbers.filter((_, place) => refusals[place] === undefined);
  if (done.length > 0) await commit(led, { op: "forwarded", numbers: done, isCopied: station !== undefined });
  const refusal = refusals.find((error) => error !== undefined);
  if (refusal) throw refusal;
}

/** The message with two more headers, which say where it came from and why. */
function withOrigin(
  record: Buffer,
  station: string,
  { sequence }: StoredDeadLetter,
): { source: Buffer; payloadStart: number } {
  const own = record.toString("latin1", headersAt(record, 0), payloadAt(record, 0));
  const lines = (own || "NATS/1.0").split("\r\n").filter((line) => line !== "" && !/^(station|type):/.test(line));
  const added = [`station: ${station}`, `type: ${sequence > 0 ? "unacked" : "failed_schema"}`];
  const headers = Buffer.from([...lines, ...added, "", ""].join("\r\n"), "latin1");
  return { source: Buffer.concat([headers, record.subarray(payloadAt(record, 0))]), payloadStart: headers.length };
}
