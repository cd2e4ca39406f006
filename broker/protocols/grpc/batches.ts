// The calls that carry a batch of messages. Each is whole in itself: nothing is kept from one to the next.

import type { Delivery, GroupRequest, Header, NewMessage, Pulled, PullRequest } from "../../../proto/index.ts";
import type { Receipt, Settlement, WireErrorCode } from "../../../proto/index.ts";
import { BrokerError, hasCode } from "../../base/errors.ts";
import type { GroupRef, Messages, PartitionRef, Session } from "../../service/api.ts";
import { bytesOf } from "../nats/bytes.ts";
import { readMessageId } from "../nats/headers.ts";

const PULL_BYTE_LIMIT = { total: 16 * 1024 * 1024, perMessage: 64 };
const ID_NAMES = [bytesOf("msg-id"), bytesOf("Nats-Msg-Id")];

export const wireCodeOf = ({ code }: BrokerError): WireErrorCode => (code === "NotLeader" ? "Unavailable" : code);

/** A name with a colon, or a value with a line end, would be read back as other headers. */
function headerBlockOf(headers: readonly Header[]): Buffer | BrokerError {
  const bad = headers.findIndex(({ name, value }) => !/^[!-9;-~]+$/.test(name) || /[\r\n]/.test(value));
  if (bad >= 0) {
    const rule = "A name is printable ASCII without spaces or colons, and a value is one line.";
    return new BrokerError("InvalidArgument", `Header number ${bad + 1} is not valid. ${rule}`);
  }
  const lines = headers.map(({ name, value }) => `${name}: ${value}\r\n`).join("");
  return Buffer.from(lines && `NATS/1.0\r\n${lines}\r\n`);
}

export async function produceBatch(
  messages: Messages,
  target: PartitionRef,
  batch: readonly NewMessage[],
): Promise<Receipt[]> {
  type Answer = (receipt: Receipt) => void;
  const refused = (answer: Answer, error: BrokerError): void =>
    answer({ stored: false, code: wireCodeOf(error), message: error.message });
  const producer = await messages.producer<Answer>(target, {
    stored: (answer, sequence, duplicate) => answer({ stored: true, sequence, duplicate }),
    refused,
  });
  let hasRoom = true;
  function send({ payload, headers = [], id }: NewMessage, answer: Answer): void {
    const block = headerBlockOf(headers);
    if (block instanceof BrokerError) return refused(answer, block);
    const headerId = readMessageId(block, 0, block.length, ID_NAMES);
    if (headerId instanceof BrokerError) return refused(answer, headerId);
    const source = Buffer.concat([block, payload]);
    hasRoom = producer.send(source, 0, block.length, source.length, id || headerId, answer);
  }
  const receipts: Promise<Receipt>[] = [];
  for (const message of batch) {
    if (!hasRoom) await producer.drained();
    receipts.push(new Promise((answer) => send(message, answer)));
  }
  return Promise.all(receipts);
}

export async function pullBatch(
  messages: Messages,
  target: GroupRef,
  request: PullRequest,
  signal: AbortSignal,
): Promise<Pulled> {
  const pulled = await messages.pull(target, { ...request, byteLimit: PULL_BYTE_LIMIT }, signal);
  const deliveries: Delivery[] = [];
  pulled.forEach((source, start, payloadStart, end, sequence, timeMs, deliveryCount, subject) => {
    const [headers, payload] = [source.subarray(start, payloadStart), source.subarray(payloadStart, end)];
    deliveries.push({ sequence, timeMs, deliveryCount, subject, headers, payload });
  });
  return { messages: deliveries, pending: pulled.pending, groupToken: pulled.groupToken };
}

export async function settleBatch(messages: Messages, target: GroupRef, settlement: Settlement): Promise<void> {
  const { groupToken, acks = [], nacks = [], terminations = [] } = settlement;
  const settler = await messages.settler(target, groupToken);
  for (const sequence of acks) settler.ack(sequence);
  for (const { sequence, delayMs } of nacks) settler.nack(sequence, delayMs);
  for (const { sequence, reason } of terminations) settler.terminate(sequence, reason);
  await settler.confirmed();
}

/** Joining an application's group from a terminal must not replace its settings, as `Messages.ensureGroup` would. */
export async function ensureGroup(
  { stations, messages }: Session,
  station: string,
  group: string,
  request: GroupRequest,
): Promise<{ created: boolean }> {
  async function ensureIn(partition: number): Promise<boolean> {
    try {
      await messages.groupInfo({ station, partition, group });
      return false;
    } catch (error) {
      if (!hasCode(error, "GroupNotFound")) throw error;
    }
    await messages.ensureGroup(station, group, { ...request, partition });
    return true;
  }
  if (request.partition !== undefined) return { created: await ensureIn(request.partition) };
  const { placements } = await stations.get(station);
  const created = await Promise.all(placements.map((_, place) => ensureIn(place + 1)));
  return { created: created.includes(true) };
}
