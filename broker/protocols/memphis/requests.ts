// The SDKs' station and consumer options in the core's terms, with the defaults and rounding that Memphis has.

import { z } from "zod";
import { BrokerError } from "../../base/errors.ts";
import type { GroupMember, GroupRequest, Retention, StationChange } from "../../contract/index.ts";
import { parseBody } from "../../base/net/request-body.ts";
import { FIRST_USE_SETTINGS } from "../../contract/first-use.ts";

const IDEMPOTENCY_WINDOW_MS_MIN = 100;
const DEFAULT_ACK_WAIT_MS = 30_000;
const DELIVERIES_MAX = 10;

const text = z.string().default("");
const count = z.int().default(0);
const flag = z.boolean().default(false);

const stationShape = z.object({
  name: z.string(),
  retention_type: text
    .transform((type) => type.toLowerCase() || "message_age_sec")
    .pipe(z.enum(["message_age_sec", "messages", "bytes", "ack_based"])),
  retention_value: count,
  storage_type: text.transform((type) => type.toLowerCase() || "file").pipe(z.enum(["file", "memory"])),
  replicas: count,
  idempotency_window_in_ms: count,
  schema_name: text,
  dls_configuration: z.object({ poison: flag, schemaverse: flag }).prefault({}),
  tiered_storage_enabled: flag,
  partitions_number: z.int().default(1),
  dls_station: text,
});

// The core takes a connection id only together with the connection's own user.
const memberShape = z.object({ name: z.string(), station_name: z.string(), connection_id: text });

const consumerShape = memberShape.extend({
  consumers_group: text,
  max_ack_time_ms: count,
  max_msg_deliveries: count,
  start_consume_from_sequence: z.int().min(1).default(1),
  last_messages: z.int().min(-1).default(-1),
});

export function parseStationCreation(json: string): { name: string; request: StationChange } {
  const body = parseBody(stationShape, json);
  const windowMs = body.idempotency_window_in_ms;
  const request: StationChange = {
    partitions: body.partitions_number,
    ...(body.replicas > 0 && { replicas: roundReplicas(body.replicas) }),
    atLeastMinReplicas: true,
    storage: body.storage_type === "file" ? "disk" : "memory",
    retention: retentionOf(body),
    idempotencyWindowMs:
      windowMs > 0 ? Math.max(windowMs, IDEMPOTENCY_WINDOW_MS_MIN) : FIRST_USE_SETTINGS.idempotencyWindowMs,
    schema: body.schema_name,
    deadLetter: {
      undelivered: body.dls_configuration.poison,
      schemaViolations: body.dls_configuration.schemaverse,
      station: body.dls_station,
    },
    tiering: { enabled: body.tiered_storage_enabled },
  };
  return { name: body.name, request };
}

function roundReplicas(replicas: number): number {
  if (replicas === 1) return 1;
  return replicas < 5 ? 3 : 5;
}

function retentionOf({
  retention_type: type,
  retention_value: value,
  tiered_storage_enabled: isTiered,
}: z.output<typeof stationShape>): Partial<Retention> {
  if (type === "ack_based") return { untilAcked: true };
  const { retention } = FIRST_USE_SETTINGS;
  // The SDKs send this age when their user has chosen none. With tiering it only moves messages to the bucket.
  const isDefault = value <= 0 || (type === "message_age_sec" && value * 1000 === retention.minAgeMs);
  if (isDefault) return isTiered ? { maxAgeMs: retention.minAgeMs } : retention;
  if (type === "messages") return { maxMessages: value };
  return type === "bytes" ? { maxBytes: value } : { maxAgeMs: value * 1000 };
}

export function parseConsumerCreation(json: string): { station: string; group: string; request: GroupRequest } {
  const body = parseBody(consumerShape, json);
  const { start_consume_from_sequence: sequence, last_messages: last, max_msg_deliveries: deliveries } = body;
  if (sequence > 1 && last >= 0) {
    throw new BrokerError("InvalidArgument", "Give either a sequence to start from or a number of last messages.");
  }
  const request: GroupRequest = {
    ackWaitMs: body.max_ack_time_ms > 0 ? body.max_ack_time_ms : DEFAULT_ACK_WAIT_MS,
    maxDeliveries: deliveries > 0 ? Math.min(deliveries, DELIVERIES_MAX) : DELIVERIES_MAX,
    start: last >= 0 ? { last } : { sequence },
    member: { name: body.name, connectionId: body.connection_id },
    fromSdk: true,
  };
  return { station: body.station_name, group: body.consumers_group || body.name, request };
}

export function parseConsumerDestruction(json: string): { station: string; member: GroupMember } {
  const { station_name: station, name, connection_id: connectionId } = parseBody(memberShape, json);
  return { station, member: { name, connectionId } };
}
