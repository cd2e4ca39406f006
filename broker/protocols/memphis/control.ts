// The `$memphis_*` subjects. SDKs repeat a request that times out, so each can be done twice. The acting user is the
// connection's, whatever the body says.

import { z } from "zod";
import { hasCode } from "../../base/errors.ts";
import type { SchemaType, Session, Station } from "../../contract/index.ts";
import { failureOf, type JetStreamContext } from "../nats/jetstream/index.ts";
import type { Publish } from "../nats/parser.ts";
import { parseBody } from "../../base/net/request-body.ts";
import { schemaUpdate } from "./pushes.ts";
import { parseGivenUp, parseViolation } from "./reports.ts";
import { parseConsumerCreation, parseConsumerDestruction, parseStationCreation } from "./requests.ts";

interface Operation {
  /** Resolves with the keys of a JSON answer, or with nothing for an empty one. */
  run(session: Session, body: string, context: JetStreamContext): Promise<object | void>;
  /** Whether the SDK that sent this body wants an error as JSON. Otherwise it is plain text. */
  wantsJsonError?(body: string): boolean;
}

interface Request {
  readonly subject: string;
  readonly reply: string | undefined;
  readonly body: string;
}

/** To forget a count is safe: it only makes later producers add barriers. */
const TOLD_STATIONS_MAX = 4096;

const stationShape = z.object({ station_name: z.string() });
const producerShape = stationShape.extend({ name: z.string().catch(""), connection_id: z.string().max(128).catch("") });
const attachmentShape = stationShape.extend({ name: z.string().min(1) });
// The core says which types there are.
const schemaType = z.custom<SchemaType>((type) => typeof type === "string");
const schemaShape = z.object({ name: z.string(), type: schemaType, schema_content: z.string() });

const OPERATIONS = new Map<string, Operation>([
  ["$memphis_station_creations", { run: createStation }],
  ["$memphis_station_destructions", { run: destroyStation }],
  ["$memphis_producer_creations", { run: createProducer, wantsJsonError: () => true }],
  ["$memphis_producer_destructions", { run: destroyProducer }],
  // The Python SDK garbles an error in JSON, and the Go SDK forgets the station's partitions on one in text.
  [
    "$memphis_consumer_creations",
    { run: createConsumer, wantsJsonError: (body) => /"sdk_lang"\s*:\s*"go"/.test(body) },
  ],
  ["$memphis_consumer_destructions", { run: destroyConsumer }],
  ["$memphis_schema_creations", { run: createSchema, wantsJsonError: () => true }],
  ["$memphis_schema_attachments", { run: attachSchema }],
  ["$memphis_schema_detachments", { run: detachSchema }],
  ["$memphis_schemaverse_dls", { run: keepViolation }],
  ["$memphis_nacked_dls", { run: explainDeadLetter }],
  // A resent dead letter comes by an ordinary pull and has an ordinary acknowledgement, so this one settles nothing.
  ["$memphis_pm_acks", { run: accept }],
  // Producers are told not to send these: the broker hears of a violation by the report above.
  ["$memphis_notifications", { run: accept }],
]);

export function control(context: JetStreamContext, frame: Publish): void {
  const { connection } = context;
  const subject = frame.subject();
  const reply = frame.reply();
  const operation = OPERATIONS.get(subject);
  if (operation !== undefined) connection.track(serve(context, operation, { subject, reply, body: frame.text() }));
  else if (reply !== undefined) connection.writer.send(reply, `The request ${subject} is not supported.`);
  else connection.writer.forbid(subject, "clients cannot publish to this subject");
}

async function serve(context: JetStreamContext, operation: Operation, request: Request): Promise<void> {
  const { connection, session } = context;
  const { subject, reply, body } = request;
  try {
    const result = await operation.run(session, body, context);
    connection.writer.send(reply, result === undefined ? "" : JSON.stringify({ error: "", ...result }));
  } catch (thrown) {
    const { code, message } = failureOf(connection, thrown);
    if (reply === undefined) {
      // An error line would close the JavaScript SDK's connection for good, so only the log can tell of this.
      const level = ["Unavailable", "LimitExceeded", "QuotaExceeded"].includes(code) ? "warn" : "debug";
      return connection.logger[level]({ subject, user: session.username, reason: message }, "Dropped an SDK's report");
    }
    const error = rewordForSdk(message);
    connection.writer.send(reply, operation.wantsJsonError?.(body) === true ? JSON.stringify({ error }) : error);
  }
}

/** SDKs take an error that holds "already exist" or "not exist" for success. */
function rewordForSdk(message: string): string {
  return message.replace(/already (exist\w*)/g, "$1 already").replace(/(?:does )?not exist\w*/g, "is missing");
}

async function createStation(session: Session, body: string): Promise<void> {
  const { name, request } = parseStationCreation(body);
  await session.stations.ensure(name, request);
}

async function destroyStation(session: Session, body: string): Promise<void> {
  await unlessStationIsGone(session.stations.remove(parseBody(stationShape, body).station_name));
}

async function unlessStationIsGone(removal: Promise<unknown>): Promise<void> {
  try {
    await removal;
  } catch (error) {
    if (!hasCode(error, "StationNotFound")) throw error;
  }
}

async function createProducer(session: Session, body: string, { toldPartitions }: JetStreamContext): Promise<object> {
  const { station_name, name, connection_id: connectionId } = parseBody(producerShape, body);
  const station = await session.stations.ensureOnFirstUse(station_name);
  // This checks the right to write too, so that a user without it hears now and not at its first message.
  await session.messages.beginPlacing(station.name, station.settings.partitions);
  if (toldPartitions && toldPartitions.size >= TOLD_STATIONS_MAX) toldPartitions.clear();
  // An earlier producer of this connection may go on with the count that it was told.
  if (!toldPartitions?.has(station.name)) toldPartitions?.set(station.name, station.settings.partitions);
  session.messages.nameProducer(station.name, { name, connectionId }, true);
  return {
    ...(await describe(session, station)),
    schemaverse_to_dls: station.settings.deadLetter.schemaViolations,
    send_notification: false,
    station_version: 2,
    station_partitions_first_functions: {},
  };
}

async function createConsumer(session: Session, body: string): Promise<object> {
  const { station: name, group, request } = parseConsumerCreation(body);
  const station = await session.stations.ensureOnFirstUse(name);
  await session.messages.ensureGroup(name, group, request);
  return describe(session, station);
}

async function describe(session: Session, station: Station): Promise<object> {
  return {
    schema_update: schemaUpdate(await session.stations.activeSchema(station.name)),
    partitions_update: {
      partitions_list: Array.from({ length: station.settings.partitions }, (_, place) => place + 1),
    },
  };
}

async function destroyProducer(session: Session, body: string): Promise<void> {
  const { station_name: station, name, connection_id: connectionId } = parseBody(producerShape, body);
  session.messages.nameProducer(station, { name, connectionId }, false);
}

async function destroyConsumer(session: Session, body: string): Promise<void> {
  const { station, member } = parseConsumerDestruction(body);
  await unlessStationIsGone(session.messages.leave(station, member));
}

async function createSchema(session: Session, body: string): Promise<object> {
  const { name, type, schema_content: definition } = parseBody(schemaShape, body);
  await session.schemas.put(name, { type, definition, activate: false });
  return {};
}

async function attachSchema(session: Session, body: string): Promise<void> {
  const { station_name: station, name: schema } = parseBody(attachmentShape, body);
  await session.stations.update(station, { schema });
}

async function detachSchema(session: Session, body: string): Promise<void> {
  await session.stations.update(parseBody(stationShape, body).station_name, { schema: "" });
}

async function keepViolation(session: Session, body: string): Promise<void> {
  const { station, ...message } = parseViolation(body);
  await session.messages.reportViolation(station, message);
}

/** It follows the `+TERM` that gave the message up. */
async function explainDeadLetter(session: Session, body: string): Promise<void> {
  const { target, sequence, reason } = parseGivenUp(body);
  await session.messages.deadLetter(target, sequence, reason);
}

async function accept(): Promise<void> {}
