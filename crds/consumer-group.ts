import { z } from "zod";
import { GROUP_POLICY, GROUP_SETTINGS, KAFKA_GROUP_NAME, NAME_LENGTH_MAX } from "../model/settings/index.ts";
import {
  BROKER_SIDE_NAME,
  stationName,
  CLUSTER_COLUMN,
  CLUSTER_IS_NAMED,
  contentStatus,
  IDENTITY_IS_FIXED,
  identityFields,
  NAME_COLUMN,
  objectName,
  onceInEffect,
  type KindDefinition,
} from "./kind.ts";
import { specFields } from "./settings.ts";
import { time } from "./units.ts";

/** The group's settings, as a manifest has them. */
export const DECLARED_GROUP_SETTINGS = {
  ackWaitMs: { ...GROUP_SETTINGS.ackWaitMs, manifest: "default" },
  maxDeliveries: GROUP_SETTINGS.maxDeliveries,
  sharedWith: {
    ...GROUP_SETTINGS.sharedWith,
    manifest: "kept",
    isAlwaysExported: true,
    description:
      "The users that may consume as this group, in addition to users with write permission on its station. * " +
      "matches any text. Defaults to the first reader to join.",
  },
} as const;

const spec = z
  .strictObject({
    ...identityFields(NAME_LENGTH_MAX),
    name: z
      .string({ error: 'expected lower-case letters, digits, "_", "-" and ".", or "kafka:" and a Kafka group\'s id' })
      .max(NAME_LENGTH_MAX)
      .regex(new RegExp(`${BROKER_SIDE_NAME.source}|${KAFKA_GROUP_NAME.source}`))
      .optional()
      .describe(
        "The group's name in the broker. Defaults to metadata.name. For a Kafka group, use kafka: followed by " +
          "the group id.",
      ),

    station: stationName.describe("The name in the broker of the station to consume."),
    start: z
      .enum(["oldest", "next"])
      .optional()
      .describe("The group's start position. Applies only when the group is created. Defaults to oldest."),
    startTime: time
      .optional()
      .describe("Starts at the first message stored at or after this time. Use instead of start."),
    ...specFields(DECLARED_GROUP_SETTINGS),
    ...specFields(GROUP_POLICY),
    deletionPolicy: z
      .enum(["Retain", "Delete"])
      .default("Retain")
      .describe(
        "With Retain, deleting this resource keeps the group and its position. With Delete, the group is " +
          "deleted once no consumer pulls.",
      ),
  })
  .meta(IDENTITY_IS_FIXED);
export type ConsumerGroupSpec = z.output<typeof spec>;

export const CONSUMER_GROUP: KindDefinition<ConsumerGroupSpec> = {
  kind: "ConsumerGroup",
  plural: "consumergroups",
  description: "A consumer group: a position in a station that consumers share, and its delivery settings.",
  name: objectName(NAME_LENGTH_MAX),
  spec,
  status: contentStatus.extend({
    station: z.string().optional().describe("The station that the group consumes."),
    lag: z
      .int()
      .optional()
      .describe("The number of messages that the group has not finished processing, including delivered ones."),
    state: z
      .string()
      .optional()
      .describe("idle, flowing, or the reason the group is stuck: noConsumer, blocked, failing or silent."),
    measuredAt: z.string().optional().describe("When lag and state were last updated."),
  }),
  // A group's name counts only within its station, so it needs no prefix.
  inTeam: (given, prefixed) => ({
    ...given,
    station: prefixed(given.station),
    ...(given.sharedWith && { sharedWith: given.sharedWith.map(prefixed) }),
  }),
  rules: [
    CLUSTER_IS_NAMED,
    {
      field: "startTime",
      message: "give either start or startTime",
      cel: "!has(self.spec.start) || !has(self.spec.startTime)",
      holds: ({ spec: { start, startTime } }) => start === undefined || startTime === undefined,
    },
    onceInEffect("station", "==", "a group's station cannot change; create a new resource instead"),
  ],
  columns: [
    CLUSTER_COLUMN,
    { name: "Station", type: "string", jsonPath: ".spec.station" },
    { name: "Lag", type: "integer", jsonPath: ".status.lag" },
    { name: "State", type: "string", jsonPath: ".status.state" },
    { name: "On-delete", type: "string", jsonPath: ".spec.deletionPolicy", priority: 1 },
    NAME_COLUMN,
  ],
};
