// Stations, their partitions and their archives.

import { z } from "zod";
import { groupReport } from "./groups.ts";
import { STATION_SETTINGS } from "./settings/index.ts";
import {
  boolean,
  byName,
  changeFields,
  count,
  EXPECTED,
  listOf,
  manager,
  noFields,
  nothing,
  number,
} from "./common.ts";
import { onePartition, type Operations, queryNumber, string, valueFields } from "./common.ts";

export const stationSettings = z.object(valueFields(STATION_SETTINGS));
export const { retention, deadLetter: deadLetterSettings, tiering: tieringSettings } = stationSettings.shape;
export const exportFormat = z.enum(STATION_SETTINGS.tiering.fields.export.choices);

export const stationRequest = z
  .strictObject(changeFields(STATION_SETTINGS))
  .describe("Omitted settings take their defaults in a new station, and are unchanged in an existing station.");

export const station = z.object({
  name: string(),
  createdAtMs: number(),
  settings: stationSettings,
  restoredFrom: string('The archive that the station was restored from, as STATION/ID, or "".'),
  placements: listOf(
    z.object({ brokers: listOf(number()) }),
    "The brokers that should hold each partition, its preferred leader first. Partition N is at index N - 1.",
  ),
});

export const replicaLag = z.object({
  broker: number(),
  entries: number(
    "The number of committed log entries that the replica is behind by. An entry is a batch of messages or a " +
      "command.",
  ),
  silentMs: number(
    "The time since the leader last heard from the replica, rounded up. Omitted for the leader itself.",
  ).optional(),
});

export const tieringReport = z.object({
  uploadedSequence: number("The newest message in the bucket, or 0."),
  waiting: number("How many messages are past local retention and not yet in the bucket. They stay on disk meanwhile."),
  reason: z
    .enum(["", "noBucket", "unreachable", "slow", "refused", "damaged", "failed", "paused"])
    .describe('"" if tiering works. A reason that only a newer broker knows is reported as "failed".'),
  problem: string('A human-readable explanation, or "" if tiering works.'),
});

export const partitionInfo = z.object({
  partition: number(),
  leader: number(),
  inSync: listOf(number(), "The brokers with a voting replica that has all committed entries."),
  lag: listOf(replicaLag, "The lag of every replica, including the leader."),
  firstSequence: number(
    "The oldest readable message, on disk or in the bucket. lastSequence + 1 if there are no messages.",
  ),
  firstLocalSequence: number("The oldest message that is still on the brokers' disks."),
  lastSequence: number(),
  messages: number("How many messages can be read. Acknowledgement retention, compaction and deletion leave gaps."),
  stored: number("The number of messages ever stored, excluding those restored from an archive.").optional(),
  skipped: number("The number of sequences after firstSequence that a cluster restore skipped.").optional(),
  notInBucket: number("The number of readable messages that tiering has not uploaded.").optional(),
  messageBytes: number("The approximate size of the readable messages."),
  localBytes: number(),
  tieredBytes: number(),
  tiering: tieringReport,
  deadLetters: number(),
  deadLettersDiscarded: number("The number of dead letters ever discarded because the dead-letter queue was full."),
  groups: listOf(groupReport),
});

export const stationClient = z
  .object({
    role: z.enum(["producer", "consumer"]),
    name: string('"" for an entry that sums up one user\'s publishing.'),
    user: string(),
    group: string('The consumer\'s group, or "".'),
    broker: number(),
    seenAtMs: number("When the client registered its name, or when the user last published."),
    messages: number(
      "The number of messages that the user has published since the broker started. 0 for a named client.",
    ),
  })
  .describe(
    "A client that registered a name, as the Memphis SDKs do, or the total of one user's publishing through " +
      "one broker.",
  );

export const archivedPartition = z.object({
  partition: number(),
  firstSequence: number("lastSequence + 1 if there are no messages."),
  lastSequence: number(),
  messages: number(),
  lastTimeMs: number("When the last message was stored, or 0."),
});

export const archive = z
  .object({
    archive: string("STATION/ID. The id distinguishes archives of stations with the same name."),
    station: string(),
    createdAtMs: number(),
    partitions: listOf(archivedPartition),
    problem: string('Why the archive cannot be read, or "". An unreadable archive lists no partitions.'),
    state: string("live or deleted for a station of this cluster, and otherwise otherCluster.").optional(),
    copyOf: string(
      "The archive that the station was restored from, if this archive still refers to its objects.",
    ).optional(),
  })
  .describe("One station's data in the bucket. The station may be deleted, or belong to another cluster.");

export const restoreRequest = z.strictObject({
  from: string(
    "STATION/ID, or a station's name if the bucket has only one archive of it. Default: the new station's name.",
  ).optional(),
  settings: stationRequest.optional().describe("Overrides the archived settings."),
});

const stationAnswer = station.omit({ placements: true }).extend({
  manager,
  isMirror: boolean("It mirrors another station, and so rejects publishes. Omitted if false.").optional(),
});
const ofStation = z.strictObject({ station: string() });
const expected = stationRequest
  .optional()
  .describe(
    `${EXPECTED} If this is given, omitted fields of retention, compaction, stream, deadLetter and tiering are ` +
      "unchanged.",
  );

export const STATION_OPERATIONS = {
  listStations: {
    summary: "List the stations",
    grpc: "ListStations",
    request: noFields,
    response: listOf(station),
    route: "GET /stations",
    answer: listOf(stationAnswer),
  },
  ensureStation: {
    summary: "Create a station if it does not exist",
    grpc: "EnsureStation",
    request: byName.extend({ settings: stationRequest }),
    response: z.object({ station, created: boolean() }),
  },
  createStation: {
    summary: "Create a station",
    route: "POST /stations",
    body: byName.extend({ settings: stationRequest.default({}) }),
    response: stationAnswer,
  },
  getStation: {
    summary: "Show a station's settings",
    grpc: "GetStation",
    request: byName,
    response: station,
    route: "GET /stations/:station",
    answer: stationAnswer,
  },
  updateStation: {
    summary: "Change a station's settings",
    grpc: "UpdateStation",
    request: byName.extend({ settings: stationRequest, expected }),
    response: station,
    route: "PATCH /stations/:station",
    body: stationRequest.extend({ expected }).describe("Omitted fields are unchanged."),
    answer: stationAnswer,
  },
  removeStation: {
    summary: "Delete a station and its messages",
    grpc: "RemoveStation",
    request: byName,
    response: nothing,
    route: "DELETE /stations/:station",
  },
  getStationContents: {
    summary: "Count what would be deleted with a station",
    route: "GET /stations/:station/contents",
    response: z.object({
      messages: number(),
      notInBucket: number("The number of messages that exist only on the brokers."),
      deadLetters: number(),
      webhooks: listOf(string()),
      routes: listOf(string()),
    }),
  },
  countExpiringDeadLetters: {
    summary: "Count the dead letters that an age limit would delete now",
    route: "GET /stations/:station/expiring-dead-letters",
    query: z.strictObject({ maxAgeMs: queryNumber.min(1) }),
    response: count,
  },
  purgeStation: {
    summary: "Delete all of a station's messages",
    grpc: "PurgeStation",
    request: byName.extend({ partition: onePartition }),
    response: count,
    route: "POST /stations/:station/purge",
  },
  purgeSubject: {
    summary: "Delete the messages whose subject matches a pattern",
    grpc: "PurgeSubject",
    request: byName.extend({ subject: string("May contain the wildcards * and >."), partition: onePartition }),
    response: count,
    route: "POST /stations/:station/purge-subject",
  },
  listPartitions: {
    summary: "List a station's partitions, as reported by their leaders",
    grpc: "ListPartitions",
    request: ofStation,
    response: listOf(partitionInfo),
  },
  listClients: {
    summary: "List a station's producers and consumers",
    grpc: "ListClients",
    request: ofStation,
    response: listOf(stationClient),
    route: "GET /stations/:station/clients",
  },
  getManifest: {
    summary: "Export a station as a Kubernetes manifest",
    route: "GET /stations/:station/manifest",
    response: z.object({ yaml: string() }),
  },
  listArchives: {
    summary: "List the station archives in the bucket",
    grpc: "ListArchives",
    request: ofStation.partial(),
    response: listOf(archive),
    route: "GET /archives",
  },
  restoreStation: {
    summary: "Restore a station from an archive in the bucket",
    grpc: "RestoreStation",
    request: byName.extend(restoreRequest.shape),
    response: z.object({ station, archive }),
    route: "POST /archives/restore",
    answer: stationAnswer,
  },
} as const satisfies Operations;
