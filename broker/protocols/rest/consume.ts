// The two ways to consume: Memphis's, which acknowledges once its answer has arrived, and the fetch, which gives receipts. Both
// make their group, and a third call removes one.

import { isUtf8 } from "node:buffer";
import { z } from "zod";
import { gatewayGroupOf } from "../../base/group-names/gateway-group.ts";
import { jsonText } from "./large-json.ts";
import type { AckWriter, GroupOptions, GroupRef, PulledPartition } from "../../contract/index.ts";
import type { Arrival } from "./arrival.ts";
import type { Caller } from "./callers.ts";
import { readHeaderBlock } from "./headers.ts";
import { LIMITS } from "./limits.ts";
import { jsonMessage, startFields, startOf } from "./messages.ts";
import { choosePartition } from "./partitions.ts";
import { SUCCESS } from "./produce.ts";
import { jsonOf, type Request } from "./requests.ts";
import { writeReceipt } from "./settle.ts";
import type { KnownStation } from "./stations.ts";

/** With no limit on deliveries, what could not be acknowledged comes again. */
const GATEWAY_GROUP_SETTINGS: GroupOptions = { ackWaitMs: 10_000, maxDeliveries: 0 };
/** So that an answer that a slow client is still reading does not go to another too. */
const EXTEND_EVERY_MS = 3000;
/** Or a client whose every connection ends with a reset would get the same messages for ever. */
const RESET_DELIVERIES_MAX = 3;
const DEFAULT_BATCH_SIZE = 10;
const DEFAULT_WAIT_MS = 5000;
/** For messages whose client has hung up. 0 would mean the group's backoff, which is for messages that have failed. */
const REDELIVERY_DELAY_MS = 1;

export const batchFields = {
  batch_size: z.int().min(1).max(LIMITS.batchMessages).default(DEFAULT_BATCH_SIZE),
  batch_max_wait_time_ms: z.int().min(0).default(DEFAULT_WAIT_MS),
  partition_key: z.string().optional(),
  partition_number: z.int().optional(),
};
type BatchFields = z.output<z.ZodObject<typeof batchFields>>;

/** In Memphis's request, 0 stands for the default. */
const zeroAsAbsent = <Shape extends z.ZodType>(shape: Shape) =>
  z.preprocess((value) => (value === 0 ? undefined : value), shape);

const consumeShape = z.object({
  ...batchFields,
  batch_size: zeroAsAbsent(batchFields.batch_size),
  batch_max_wait_time_ms: zeroAsAbsent(batchFields.batch_max_wait_time_ms),
  consumer_name: z.string().min(1),
  consumer_group: z.string().default(""),
});

const fetchShape = z.strictObject({
  ...batchFields,
  consumer_group: z.string(),
  max_ack_time_ms: z.int().min(1).optional(),
  max_msg_deliveries: z.int().min(0).optional(),
  ...startFields,
});

const removalShape = z.strictObject({ consumer_group: z.string() });

export async function consumeBatch(
  caller: Caller,
  request: Request,
  signal: AbortSignal,
  arrival: () => Promise<Arrival>,
): Promise<object> {
  const body = jsonOf(request, consumeShape);
  const group = gatewayGroupOf(body.consumer_group);
  const batch = await receive(caller, request, { ...body, group, options: GATEWAY_GROUP_SETTINGS }, signal);
  const settleAll = await settlerOf(caller, { station: request.params.station, group }, batch);
  const messages: object[] = [];
  for (const { pulled } of batch) {
    pulled.forEach((source, start, payloadStart, end) => {
      const headers = readHeaderBlock(source.subarray(start, payloadStart));
      const payload = source.subarray(payloadStart, end);
      // As text, other bytes would be changed for good.
      const exact = !isUtf8(payload) && { payload_base64: jsonText(payload, "base64") };
      messages.push({ message: jsonText(payload, "utf8"), headers, ...exact });
    });
  }
  if (messages.length > 0) {
    const extending = setInterval(
      () => settleAll((ackWriter, sequence) => ackWriter.extend(sequence)),
      EXTEND_EVERY_MS,
    );
    void arrival().then((verdict) => {
      clearInterval(extending);
      settleAll((ackWriter, sequence, deliveries) => {
        const isDone = verdict === "arrived" || (verdict === "reset" && deliveries >= RESET_DELIVERIES_MAX);
        if (isDone) ackWriter.ack(sequence);
        else giveBack(ackWriter, sequence);
      });
    });
  }
  return messages;
}

export async function fetchMessages(caller: Caller, request: Request, signal: AbortSignal): Promise<object> {
  const body = jsonOf(request, fetchShape);
  const group = body.consumer_group;
  const batch = await receive(caller, request, { ...body, group, options: groupOptionsOf(body) }, signal);
  const messages: object[] = [];
  for (const { partition, pulled } of batch) {
    pulled.forEach((source, start, payloadStart, end, sequence, timeMs, deliveries, subject) => {
      const [headers, payload] = [source.subarray(start, payloadStart), source.subarray(payloadStart, end)];
      messages.push({
        receipt: writeReceipt({ partition, group, groupToken: pulled.groupToken }, sequence),
        deliveries,
        ...jsonMessage(partition, { sequence, timeMs, subject, headers, payload }),
      });
    });
  }
  return { messages };
}

export async function removeGroup({ session }: Caller, request: Request): Promise<object> {
  await session.messages.removeGroup(request.params.station, jsonOf(request, removalShape).consumer_group);
  return SUCCESS;
}

function groupOptionsOf(body: z.output<typeof fetchShape>): GroupOptions {
  const { max_ack_time_ms: ackWaitMs, max_msg_deliveries: maxDeliveries } = body;
  const start = startOf(body);
  return {
    ...(ackWaitMs !== undefined && { ackWaitMs }),
    ...(maxDeliveries !== undefined && { maxDeliveries }),
    ...(start && { start }),
  };
}

async function receive(
  caller: Caller,
  request: Request,
  { group, options, ...fields }: BatchFields & { readonly group: string; readonly options: GroupOptions },
  signal: AbortSignal,
): Promise<PulledPartition[]> {
  const choice = choosePartition(fields.partition_key, fields.partition_number);
  const deadline = performance.now() + Math.min(fields.batch_max_wait_time_ms, LIMITS.waitMs);
  const pullFrom = async (station: KnownStation, waitMs: number): Promise<PulledPartition[]> => {
    const roundRobin = await caller.stations.group(station, group, options);
    const chosen = choice(roundRobin.partitions, station.keyHash);
    const partitions = chosen === undefined ? roundRobin.round() : [chosen];
    const limits = { maxMessages: fields.batch_size, waitMs, ampleBytes: LIMITS.answerBytes };
    return caller.session.messages.pullBatch(station.name, group, { partitions, ...limits }, signal);
  };
  // Only the pull that does not wait makes what is missing, so a waiting consumer never undoes a removal.
  const first = await caller.stations.use(request.params.station, async (station) => ({
    station,
    batch: await pullFrom(station, 0),
  }));
  const leftMs = Math.ceil(deadline - performance.now());
  const batch = first.batch.length > 0 || leftMs <= 0 ? first.batch : await pullFrom(first.station, leftMs);
  if (request.socket.writable) return batch;
  (await settlerOf(caller, { station: request.params.station, group }, batch))(giveBack);
  return [];
}

type Settle = (ackWriter: AckWriter, sequence: number, deliveries: number) => void;

const giveBack = (ackWriter: AckWriter, sequence: number): void => ackWriter.nack(sequence, REDELIVERY_DELAY_MS);

/** What the result cannot settle comes again after the ack timeout. */
async function settlerOf(
  { session }: Caller,
  target: Omit<GroupRef, "partition">,
  batch: readonly PulledPartition[],
): Promise<(settle: Settle) => void> {
  const parts: { ackWriter: AckWriter; messages: [sequence: number, deliveries: number][] }[] = [];
  for (const { partition, pulled } of batch) {
    const messages: [number, number][] = [];
    pulled.forEach((_source, _start, _payloadStart, _end, sequence, _timeMs, deliveries) =>
      messages.push([sequence, deliveries]),
    );
    parts.push({ ackWriter: await session.messages.ackWriter({ ...target, partition }, pulled.groupToken), messages });
  }
  return (settle) => {
    for (const { ackWriter, messages } of parts) for (const message of messages) settle(ackWriter, ...message);
  };
}
