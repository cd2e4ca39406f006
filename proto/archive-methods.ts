// The calls of the Admin service that bring stations back from the bucket.

import * as messages from "./admin-messages.ts";
import type * as plain from "./admin-types.ts";
import { required } from "./fields.ts";
import { railhead } from "./generated/admin.js";
import { codec, method } from "./method.ts";

const v1 = railhead.v1;

function writeArchive(archive: plain.Archive): railhead.v1.IArchive {
  return { ...archive, partitions: [...archive.partitions] };
}

function readArchive({ archive, station, createdAtMs, partitions, problem }: railhead.v1.Archive): plain.Archive {
  return {
    archive,
    station,
    createdAtMs: Number(createdAtMs),
    partitions: partitions.map((one) => ({
      partition: one.partition,
      firstSequence: Number(one.firstSequence),
      lastSequence: Number(one.lastSequence),
      messages: Number(one.messages),
      lastTimeMs: Number(one.lastTimeMs),
    })),
    problem,
  };
}

export const archiveMethods = {
  listArchives: method(
    "ListArchives",
    codec(
      v1.ListArchivesRequest,
      (station: string | undefined) => ({ station }),
      ({ station }) => station ?? undefined,
    ),
    codec(
      v1.ListArchivesResponse,
      (archives: plain.Archive[]) => ({ archives: archives.map(writeArchive) }),
      ({ archives }) => archives.map(readArchive),
    ),
  ),
  restoreStation: method(
    "RestoreStation",
    codec(
      v1.RestoreStationRequest,
      ({ name, request }: { name: string; request: plain.RestoreRequest }) => ({
        name,
        from: request.from,
        settings: messages.writeSettings(request.settings ?? {}),
      }),
      ({ name, from, settings }) => ({
        name,
        request: { from: from ?? undefined, settings: messages.readSettings(settings) },
      }),
    ),
    codec(
      v1.RestoreStationResponse,
      ({ station, archive }: { station: plain.Station; archive: plain.Archive }) => ({
        station: messages.writeStation(station),
        archive: writeArchive(archive),
      }),
      ({ station, archive }) => ({
        station: messages.readStation(station),
        archive: readArchive(required(archive, "archive")),
      }),
    ),
  ),
};
