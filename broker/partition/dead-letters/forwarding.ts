// Copies a partition's new dead letters to its dead-letter station, one step at a time.

import { BrokerError } from "../../base/errors.ts";
import type { Reserve } from "../../base/memory/pool.ts";
import { isSubjectOf, SUBJECT_HEADER } from "../../base/message/subjects.ts";
import {
  copyKeyOf,
  headersAt,
  type StoredDeadLetter,
  payloadAt,
  subjectAt,
  timestampAt,
  subjectAttribute,
} from "../state/index.ts";
import type { Receipts } from "../../contract/index.ts";
import { commit, type LedPartition, withRoomForCopies } from "../term/led-partition.ts";
import { MessageReader } from "../read/message-reader.ts";
import type { CatalogReplica } from "../../catalog/replica.ts";
import type { Publishing } from "../../publish/publishing.ts";
import type { PartitionDirectory } from "../rpc/directory.ts";
import { copyIdOf, noteForwardedCopies } from "./forwarded-copies.ts";
import { COPY_STEP_BYTES } from "../read/scan.ts";
import { STEP_DEAD_LETTERS } from "./writer.ts";

const RECEIPTS: Receipts<(error?: BrokerError) => void> = {
  stored: (done) => done(),
  refused: (done, error) => done(error),
};

export interface ForwardingDependencies {
  readonly catalog: CatalogReplica;
  readonly partitions: PartitionDirectory;
  readonly publishing: Publishing;
}

export async function forwardDeadLetters(led: LedPartition, deps: ForwardingDependencies): Promise<void> {
  await deps.catalog.sync();
  await withRoomForCopies(led, (reserve) => forwardStep(led, deps, reserve));
}

async function forwardStep(
  led: LedPartition,
  { catalog, partitions, publishing }: ForwardingDependencies,
  reserve: Reserve,
): Promise<void> {
  const { state, address } = led;
  const station = catalog.state.stations.get(led.address.current?.settings.deadLetter?.station ?? "");
  // Until a restore is done, any partition may have to begin again from its backup.
  if (catalog.state.restored?.isDone === false) return;
  if (state.forwarding.isUnchecked) return noteForwardedCopies(led, station ? partitions.addresses(station) : []);
  const reader = new MessageReader(led);
  const numbers: number[] = [];
  const sent = new Map<number, Promise<BrokerError | undefined>>();
  const step: StoredDeadLetter[] = [];
  let bytes = 0;
  for (const number of state.deadLetters.unforwarded.firstValues(STEP_DEAD_LETTERS)) {
    const deadLetter = state.deadLetters.get(number);
    if (bytes >= COPY_STEP_BYTES) break;
    if (!deadLetter) continue;
    step.push(deadLetter);
    if (station) bytes += deadLetter.bytes;
  }
  reserve(bytes);
  for (const deadLetter of step) {
    // It may have been deleted while an earlier one was read.
    if (!state.deadLetters.get(deadLetter.number)) continue;
    numbers.push(deadLetter.number);
    const message = station && (await reader.fetch(copyKeyOf(deadLetter)));
    if (!station || !message) continue;
    const target = partitions.address(station, 1 + (deadLetter.number % station.placements.length));
    const { source, payloadStart } = withOrigin(message.record, address.station, deadLetter);
    const subject = subjectAt(message.record, 0);
    const attribute =
      subject && isSubjectOf(station.settings.subjects, subject) ? subjectAttribute(subject) : undefined;
    // A new leader forwards again what has no committed record, and the id keeps that from being stored twice.
    const id = copyIdOf(led, deadLetter);
    sent.set(
      deadLetter.number,
      new Promise((done) => {
        const writer = publishing.forwarderTo(target).admit(RECEIPTS, done);
        writer.noteUser("");
        writer.add(source, 0, payloadStart, source.length, id, attribute);
        const timestampMs = timestampAt(message.record, 0);
        if (timestampMs !== undefined) writer.noteTimestamp(timestampMs);
      }),
    );
  }
  const refusals = await Promise.all(numbers.map(async (number) => sent.get(number)));
  const done = numbers.filter((_, place) => refusals[place] === undefined);
  if (done.length > 0) await commit(led, { op: "forwarded", numbers: done, isCopied: station !== undefined });
  const refusal = refusals.find((error) => error !== undefined);
  if (refusal) throw refusal;
}

/**
 * The message with more headers, which say where it came from and why. Its own of those names are renamed, at its
 * first forwarding only. Its subject becomes a header, since the other station need not take that subject.
 */
function withOrigin(
  record: Buffer,
  station: string,
  { sequence, violation, groups: [failure] }: StoredDeadLetter,
): { source: Buffer; payloadStart: number } {
  const own = record.toString("latin1", headersAt(record, 0), payloadAt(record, 0));
  const subject = subjectAt(record, 0);
  const wasForwarded = /\r\nstation: .*\r\ntype: (unacked|failed_schema)\r\n\r\n$/.test(own);
  const lines = (own || "NATS/1.0").split("\r\n").flatMap((line) => {
    if (/^(station|type|Railhead-Dead-Letter-(Group|Reason)):/.test(line))
      return wasForwarded ? [] : `Railhead-Original-${line}`;
    return line === "" || (subject !== undefined && /^railhead-subject:/i.test(line)) ? [] : line;
  });
  if (subject !== undefined) lines.push(`${SUBJECT_HEADER}: ${Buffer.from(subject).toString("latin1")}`);
  const reason = (failure?.reason ?? violation).replace(/[\s\p{Cc}]+/gu, " ").trim();
  if (failure) lines.push(`Railhead-Dead-Letter-Group: ${failure.name}`);
  if (reason) lines.push(`Railhead-Dead-Letter-Reason: ${Buffer.from(reason).toString("latin1")}`);
  const added = [`station: ${station}`, `type: ${sequence > 0 ? "unacked" : "failed_schema"}`];
  const headers = Buffer.from([...lines, ...added, "", ""].join("\r\n"), "latin1");
  return { source: Buffer.concat([headers, record.subarray(payloadAt(record, 0))]), payloadStart: headers.length };
}
