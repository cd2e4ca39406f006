import { z } from "zod";
import { backupFields, backupStatusFields } from "./cluster-backup.ts";
import { EXPOSURE_RULES } from "./cluster-exposure.ts";
import { secretKey, wholeSecret } from "./cluster-fields.ts";
import { networkFields } from "./cluster-network.ts";
import { podFields } from "./cluster-pods.ts";
import { clusterName, commonStatus, conditionColumn, lostId, objectName, type KindDefinition } from "./kind.ts";
import { passwordOverlap } from "./password-overlap.ts";
import { secretStatusFields } from "./secret-references.ts";
import { REPLICA_COUNTS } from "../model/settings/index.ts";
import { teamRules } from "./teams.ts";
import { size } from "./units.ts";

const objectStore = z.strictObject({
  bucket: z.string().min(1).describe("The name of an existing bucket."),
  region: z.string().min(1).optional().describe("The bucket's region."),
  endpoint: z
    .string({ error: "expected a URL that begins with http:// or https://" })
    .regex(/^https?:\/\/[^ ]+$/)
    .optional()
    .describe("The URL of an S3-compatible server. Defaults to Amazon S3."),
  pathStyle: z.boolean().optional().describe("Uses path-style URLs, which most self-hosted servers require."),
  prefix: z.string().min(1).optional().describe("A prefix for every object key."),
  credentialsSecret: wholeSecret
    .optional()
    .describe(
      "A Secret in this namespace with the keys AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY. Defaults to the " +
        "AWS SDK's credential chain.",
    ),
});

const spec = z.strictObject({
  replicas: z
    .int()
    .min(1)
    .max(15)
    .default(3)
    .describe("The number of brokers. Three tolerate one failure, and five tolerate two."),
  minReplicas: z
    .literal(REPLICA_COUNTS)
    .meta({ type: "integer" })
    .optional()
    .describe(
      "The minimum number of replicas for a station that a Memphis SDK, a NATS client or the REST gateway " +
        "creates, limited by the number of brokers. Defaults to 3.",
    ),
  storage: z
    .strictObject({
      size: size.default("10Gi").describe("The size of each broker's volume. It can only grow."),
      storageClassName: objectName(253)
        .optional()
        .describe(
          "The StorageClass of the volumes. Changing it replaces the volumes one at a time. Defaults to the " +
            "default StorageClass.",
        ),
      deletionPolicy: z
        .enum(["Retain", "Delete"])
        .optional()
        .describe(
          "With Delete, deleting the BrokerCluster also deletes its volumes and all messages. Defaults to Retain.",
        ),
    })
    .prefault({})
    .describe("Each broker's volume."),
  objectStore: objectStore.optional().describe("The S3 bucket for backup and tiered storage."),
  ...backupFields,
  connectionTokenSecret: secretKey("token")
    .optional()
    .describe(
      "A Secret in this namespace with the connection token. If omitted, clients authenticate only by " + "password.",
    ),
  rootPasswordSecret: secretKey("password")
    .optional()
    .describe(
      "A Secret in this namespace with the root user's password. If omitted, the operator generates a " + "password.",
    ),
  rootPasswordOverlap: passwordOverlap,
  clusterSecret: secretKey("secret")
    .optional()
    .describe(
      "A Secret in this namespace with the shared secret by which brokers authenticate each other. The value " +
        "cannot change while brokers run. If omitted, the operator generates it.",
    ),
  slackWebhookSecret: secretKey("url")
    .optional()
    .describe(
      "A Secret in this namespace with the URL of a Slack incoming webhook. If omitted, no notifications are " +
        "sent.",
    ),
  teams: teamRules,
  acceptLossOf: lostId.describe(
    "Accepts the loss of the cluster with this status.clusterId. The operator bootstraps an empty cluster " +
      "and recreates its Stations. Has no effect on a later loss.",
  ),
  ...podFields,
  ...networkFields,
});
export type BrokerClusterSpec = z.output<typeof spec>;

export const BROKER_CLUSTER: KindDefinition<BrokerClusterSpec> = {
  kind: "BrokerCluster",
  plural: "brokerclusters",
  description: "A cluster of Railhead brokers, with their volumes, Services and Secrets.",
  name: clusterName,
  spec: spec.prefault({}),
  status: commonStatus.extend({
    ...secretStatusFields,
    ...backupStatusFields,
    clusterId: z
      .string()
      .optional()
      .describe(
        "The id of the cluster stored on the volumes. If its data is lost, the brokers wait instead of starting " +
          "empty.",
      ),
    usedRestoreFrom: z
      .string()
      .optional()
      .describe(
        "The value of spec.restoreFrom while the cluster last had its data. That value does not trigger a " +
          "restore after a later loss.",
      ),
    pendingRestoreFrom: z
      .string()
      .optional()
      .describe(
        "The backup that will replace lost data, until the restore begins. The brokers reject clients " + "meanwhile.",
      ),
    readyReplicas: z.int().optional().describe("The number of brokers that are ready."),
    host: z.string().optional().describe("The host name that applications connect to."),
    rootSecret: z.string().optional().describe("The Secret with the root user's host, port, username and password."),
  }),
  rules: EXPOSURE_RULES,
  secretsIn: (given) => [
    given.objectStore?.credentialsSecret?.name,
    given.backup?.keySecret?.name,
    given.connectionTokenSecret?.name,
    given.rootPasswordSecret?.name,
    given.clusterSecret?.name,
    given.slackWebhookSecret?.name,
    given.tls?.secretName,
    given.tls?.clientCaSecret?.name,
  ],
  columns: [
    { name: "Brokers", type: "integer", jsonPath: ".spec.replicas" },
    { name: "Serving", type: "integer", jsonPath: ".status.readyReplicas" },
    conditionColumn("Up-to-date", "UpToDate", "status"),
    conditionColumn("Fault-tolerant", "FaultTolerant", "status"),
    { name: "Backup", type: "date", jsonPath: ".status.recoveryPoint", priority: 1 },
    { name: "Host", type: "string", jsonPath: ".status.host", priority: 1 },
  ],
};
