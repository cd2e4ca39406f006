// The API's calls that purge a stream and delete one message.

import { z } from "zod";
import { BrokerError, hasCode } from "../../../../base/errors.ts";
import type { JetStreamContext } from "../context.ts";
import { unsupported } from "../errors.ts";
import { parseRequest } from "../requests.ts";
import { findStream, partitionsOf, placeIn } from "./find.ts";
import { StreamError } from "./refusals.ts";

const count = z.int().min(0).default(0);
// An unknown option could be one that narrows the purge.
const purgeShape = z.strictObject({ filter: z.string().default(""), seq: count, keep: count });
const deleteShape = z.object({ seq: z.int().min(1) });

export async function purgeStream(context: JetStreamContext, name: string, body: string): Promise<object> {
  const { filter, seq, keep } = parseRequest(purgeShape, body);
  if (seq > 0 && keep > 0) throw new BrokerError("InvalidArgument", "A purge accepts seq or keep, but not both.");
  const found = await findStream(context, name);
  const bound = keep > 0 ? { keep } : seq > 0 ? { before: seq } : undefined;
  if (bound && partitionsOf(found).length > 1)
    throw unsupported("Purging a partitioned station by sequence or count", "Purge its numbered streams.");
  const { stations } = context.session;
  const station = found.station.name;
  const partition = found.stream.plain ? undefined : found.stream.partition.partition;
  const isNarrowed = filter !== "" && filter !== ">";
  const purging = isNarrowed
    ? stations.purgeSubject(station, filter, partition, bound)
    : stations.purge(station, partition, bound);
  return { success: true, purged: await purging };
}

export async function deleteMessage(context: JetStreamContext, name: string, body: string): Promise<object> {
  const { seq } = parseRequest(deleteShape, body);
  const { stations } = context.session;
  const { target, sequence } = placeIn(await findStream(context, name), seq);
  try {
    await stations.deleteMessage(target, sequence);
  } catch (error) {
    if (!hasCode(error, "MessageNotFound")) throw error;
    const { lastSequence } = await stations.partition(target);
    throw new StreamError(sequence > lastSequence ? "beyondEnd" : "noSuchSequence", `sequence ${seq} not found`);
  }
  return { success: true };
}
