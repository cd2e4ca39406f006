// The API's calls that make, change, describe, list and delete streams.

import { z } from "zod";
import { isStream } from "../../../../base/copy-settings.ts";
import { hasCode, toBrokerError } from "../../../../base/errors.ts";
import { patternsOverlap } from "../../../../base/message/subjects.ts";
import { streamRefusalOf } from "../../../../base/refusals/stream-refusals.ts";
import type { Station, StationChange } from "../../../../contract/index.ts";
import type { JetStreamContext } from "../context.ts";
import { isMissingStream, Refusal, unsupported } from "../errors.ts";
import { INFOS_PER_PAGE, NAMES_PER_PAGE, pageOf, pageShape, parseRequest } from "../requests.ts";
import { parseStreamConfig } from "./config-request.ts";
import { readCopyRequest } from "./copying.ts";
import { findStream, type Found, missingStream } from "./find.ts";
import { StreamError } from "./refusals.ts";
import { isConfiguredAs, subjectsOf } from "./stream-config.ts";
import { infoOf } from "./stream-info.ts";

export { findStream, type Found };

const infoShape = z.object({
  offset: z.int().min(0).default(0),
  subjects_filter: z.string().default(""),
  deleted_details: z.boolean().default(false),
});

async function findChangeable(context: JetStreamContext, name: string, action: string): Promise<Found> {
  const found = await findStream(context, name);
  if (found.stream.plain && isStream(found.station.settings)) return found;
  // The first would reach the other partitions unasked, and the second a station that is not a NATS client's.
  const what = found.stream.plain ? "a station without subjects" : "one partition of a station";
  throw unsupported(`${action} ${what}`, "Use the railhead command on the station.");
}

/** A station without subjects is no NATS client's, so a stream whose name differs from it in case gets one beside it. */
async function ensureStation(
  { session, naming }: JetStreamContext,
  name: string,
  request: StationChange,
): Promise<Station> {
  const { partition } = await naming.streamOfKnownName(name);
  const { station } = await session.stations.ensure(partition.station, request);
  if (isStream(station.settings) || naming.wholeStreamOf(station).name === name) return station;
  return (await session.stations.ensure(naming.stationBeside(name), request)).station;
}

export async function createStream(context: JetStreamContext, name: string, body: string): Promise<object> {
  const { naming } = context;
  if (name.includes("$"))
    throw new StreamError("invalidConfig", 'A stream\'s name cannot have "$", which numbers a partition.');
  const request = parseStreamConfig(naming, name, body, await readCopyRequest(context, name, body));
  const station = await ensureStation(context, name, request).catch(refuseConfig);
  const found = { stream: naming.wholeStreamOf(station), station };
  const inUse = (why: string): Refusal => new Refusal("streamNameInUse", `stream name already in use ${why}`);
  if (!isStream(station.settings))
    throw inUse(
      `by station "${station.name}". Choose another name, or give that station subjects with the railhead command`,
    );
  if (found.stream.name !== name) throw inUse(`as ${found.stream.name}, and two names cannot differ only in case`);
  if (!isConfiguredAs(found, request)) throw inUse("with a different configuration");
  return { ...(await infoOnceCapturing(context, found)), did_create: true };
}

export async function updateStream(context: JetStreamContext, name: string, body: string): Promise<object> {
  const before = await findChangeable(context, name, "Changing");
  const copyRequest = await readCopyRequest(context, name, body, before);
  const changes = parseStreamConfig(context.naming, name, body, copyRequest, before);
  if (name !== before.stream.name) throw missingStream();
  const station = await context.session.stations.update(before.station.name, changes).catch(refuseConfig);
  return infoOnceCapturing(context, { ...before, station });
}

/** The core has one code for all conflicts. */
function refuseConfig(error: unknown): never {
  if (!hasCode(error, "Conflict") && !hasCode(error, "InvalidArgument")) throw error;
  if (streamRefusalOf(error)) throw error;
  if (/overlaps the subjects/.test(error.message)) throw new Refusal("subjectsOverlap", error.message);
  throw new StreamError(
    /asks for \d+ replicas/.test(error.message) ? "tooManyReplicas" : "invalidConfig",
    error.message,
  );
}

async function infoOnceCapturing(context: JetStreamContext, found: Found): Promise<object> {
  const [info] = await Promise.all([
    infoOf(context, found, { countsSubjects: true }),
    context.session.stations.captureLeasesExpired(),
  ]);
  return info;
}

export async function deleteStream(context: JetStreamContext, name: string): Promise<object> {
  const { station } = await findChangeable(context, name, "Deleting");
  await context.session.stations.remove(station.name);
  await context.session.stations.captureLeasesExpired();
  return { success: true };
}

export async function streamInfo(context: JetStreamContext, name: string, body: string): Promise<object> {
  const { offset, subjects_filter: pattern, deleted_details: listsDeleted } = parseRequest(infoShape, body);
  const query = { countsSubjects: true, listsDeleted, subjects: pattern === "" ? undefined : { pattern, offset } };
  return { total: 0, offset: 0, limit: 0, ...(await infoOf(context, await findStream(context, name), query)) };
}

export async function streamNames(context: JetStreamContext, body: string): Promise<object> {
  const { offset, subject } = parseRequest(pageShape, body);
  const { paging, items } = pageOf(await streamsTaking(context, subject), offset, NAMES_PER_PAGE);
  return { ...paging, streams: items.map(({ stream }) => stream.name) };
}

export async function listStreams(context: JetStreamContext, body: string): Promise<object> {
  const { offset, subject } = parseRequest(pageShape, body);
  const { paging, items } = pageOf(await streamsTaking(context, subject), offset, INFOS_PER_PAGE);
  const infos = await Promise.all(items.map((found) => infoOf(context, found).catch(noneIfMissing)));
  return { ...paging, streams: infos.flat() };
}

/** All streams, for an empty subject. */
async function streamsTaking(context: JetStreamContext, subject: string): Promise<Found[]> {
  const { session, naming } = context;
  const name = /[*>]/.test(subject) ? undefined : naming.streamNameIn(subject);
  if (name !== undefined) return findStream(context, name).then((found) => [found], noneIfMissing);
  const pattern = (subject || ">").split(".");
  return (await session.stations.list())
    .sort((a, b) => (a.name < b.name ? -1 : 1))
    .flatMap((station) => naming.streamsOf(station).map((stream) => ({ stream, station })))
    .filter((found) => subject === "" || subjectsOf(found).some((own) => patternsOverlap(own.split("."), pattern)));
}

function noneIfMissing(error: unknown): never[] {
  if (isMissingStream(toBrokerError(error))) return [];
  throw error;
}
