import { z } from "zod";
import { NAME_LENGTH_MAX, REPLICA_COUNTS, STATION_NAME_LENGTH_MAX, STATION_SETTINGS } from "../model/settings/index.ts";
import {
  CLUSTER_COLUMN,
  CLUSTER_IS_NAMED,
  conditionColumn,
  contentStatus,
  IDENTITY_IS_FIXED,
  identityFields,
  lostId,
  NAME_COLUMN,
  NAME_IN_BROKER_CEL,
  nameInBroker,
  objectName,
  onceInEffect,
  stationName,
  type KindDefinition,
  type Rule,
} from "./kind.ts";
import { specFields } from "./settings.ts";
import { durationMs } from "./units.ts";

const archive = z
  .string({ error: "expected a station's name in lower case, or NAME/ID as `railhead restore --list` shows it" })
  .max(STATION_NAME_LENGTH_MAX + NAME_LENGTH_MAX)
  .regex(/^[a-z0-9_]([a-z0-9_.-]*[a-z0-9_])?(\/[A-Za-z0-9_-]+)?$/);

const spec = z
  .strictObject({
    ...identityFields(STATION_NAME_LENGTH_MAX, stationName),
    ...specFields(STATION_SETTINGS),
    restoreFrom: archive
      .optional()
      .describe(
        "If the station does not exist, restores it from this archive in the cluster's bucket instead of " +
          "creating it empty. Use a station name, or NAME/ID if the bucket has several archives with that name.",
      ),
    acceptLossOf: lostId.describe(
      "Accepts the loss of the station with this status.stationId. The operator recreates the station empty, " +
        "or adopts a station that has replaced it. Has no effect on a later loss.",
    ),
    deletionPolicy: z
      .enum(["Retain", "Delete"])
      .default("Retain")
      .describe(
        "With Retain, deleting this resource keeps the station and its messages. With Delete, they are deleted.",
      ),
  })
  .meta(IDENTITY_IS_FIXED);
export type StationSpec = z.output<typeof spec>;

/** CEL's durations have no days or weeks, so those are judged by their spelling. A day is just over 0.142w. */
const AT_MOST_A_DAY = "^((0([.][0-9]+)?|1([.]0+)?)d|0([.](0[0-9]*|1([0-3][0-9]?|4[0-2]?)?))?w)$";
const WINDOW = "self.spec.idempotencyWindow";

const rules: readonly Rule<StationSpec>[] = [
  CLUSTER_IS_NAMED,
  {
    field: "replicas",
    message: "must be 1, 3 or 5",
    cel: `!has(self.spec.replicas) || self.spec.replicas in ${JSON.stringify(REPLICA_COUNTS)}`,
    holds: ({ spec: { replicas } }) => replicas === undefined || REPLICA_COUNTS.some((count) => count === replicas),
  },
  {
    field: "idempotencyWindow",
    message: "must be at most 24h, and not combine d or w with other units",
    cel: `${WINDOW}.contains('d') || ${WINDOW}.contains('w') ? ${WINDOW}.matches('${AT_MOST_A_DAY}') : duration(${WINDOW}) <= duration('24h')`,
    holds: ({ spec: { idempotencyWindow: text } }) =>
      /[dw]/.test(text) ? new RegExp(AT_MOST_A_DAY).test(text) : durationMs(text) <= durationMs("24h"),
  },
  {
    field: "deadLetter.station",
    message: "a station cannot take its own dead letters; name another",
    cel: `!has(self.spec.deadLetter.station) || self.spec.deadLetter.station != ${NAME_IN_BROKER_CEL}`,
    holds: (station) => station.spec.deadLetter.station !== nameInBroker(station),
  },
  onceInEffect("partitions", ">=", "cannot be fewer than the station has, since that would lose messages"),
  onceInEffect("storage", "==", "cannot change; use a station of another name"),
];

export const STATION: KindDefinition<StationSpec> = {
  kind: "Station",
  plural: "stations",
  description: "A partitioned, replicated log of messages.",
  name: objectName(NAME_LENGTH_MAX),
  spec: spec.prefault({}),
  status: contentStatus.extend({
    stationId: z
      .string()
      .optional()
      .describe("An id that distinguishes this station from earlier or later stations with the same name."),
    clusterId: z
      .string()
      .optional()
      .describe("The status.clusterId of the cluster in which the station was last seen."),
    partitions: z.int().optional().describe("The current number of partitions."),
    replicas: z.int().optional().describe("The number of brokers that hold each partition."),
    storage: z.string().optional().describe("The current storage type."),
    restoredFrom: z.string().optional().describe("The archive that the station was restored from, as NAME/ID."),
  }),
  inTeam({ name, kafkaTopic, schema, subjects, restoreFrom, deadLetter, stream, ...rest }, prefixed) {
    const { transformFrom, transformTo } = stream ?? {};
    const transform = {
      ...(transformFrom && { transformFrom: prefixed(transformFrom) }),
      ...(transformTo && { transformTo: prefixed(transformTo) }),
    };
    return {
      ...rest,
      name: prefixed(name),
      deadLetter: { ...deadLetter, ...(deadLetter.station && { station: prefixed(deadLetter.station) }) },
      ...(stream && { stream: { ...stream, ...transform } }),
      ...(kafkaTopic && { kafkaTopic: prefixed(kafkaTopic) }),
      ...(schema && { schema: prefixed(schema) }),
      ...(subjects && { subjects: subjects.map(prefixed) }),
      ...(restoreFrom && { restoreFrom: prefixed(restoreFrom) }),
    };
  },
  rules,
  columns: [
    CLUSTER_COLUMN,
    { name: "Partitions", type: "integer", jsonPath: ".status.partitions" },
    { name: "Replicas", type: "integer", jsonPath: ".status.replicas" },
    { name: "Schema", type: "string", jsonPath: ".spec.schema" },
    conditionColumn("Tiering", "Tiering", "reason"),
    { name: "Storage", type: "string", jsonPath: ".status.storage", priority: 1 },
    { name: "Max-age", type: "string", jsonPath: ".spec.retention.maxAge", priority: 1 },
    { name: "On-delete", type: "string", jsonPath: ".spec.deletionPolicy", priority: 1 },
    NAME_COLUMN,
  ],
};
