// Every flag and variable of a broker: how its text is read, and what it means. The tables of docs/reference/configuration.md are
// generated from this, so descriptions are Markdown. `unset` says what holds where a setting has no default here.

import { z } from "zod";
import { LOCATION_NAME } from "../model/locations.ts";
import { BACKUP_NAME, BACKUP_NAME_RULE, RECOVERY_POINT_SECONDS, REPLICA_COUNTS } from "../model/settings/index.ts";
import { parseBytes, parseSeconds } from "../model/units.ts";
import { formatAddress, parseAddress, PORT_OFFSET_MAX } from "./base/net/ports.ts";

const SEGMENT_BYTES_MIN = 1024;
/** A segment is uploaded from memory, in one piece. */
const SEGMENT_BYTES_MAX = 1024 ** 3;
/** Three weeks, which is within what a timer can wait. */
const SCRUB_INTERVAL_SECONDS_MAX = 21 * 86_400;
const SERIES_OWNERS_MAX = 100_000;
const INCIDENT_KINDS = ["deadLetter", "schemaViolation", "clientLost"] as const;
const LOG_LEVELS = ["debug", "info", "warn", "error"] as const;

function wholeNumber(min: number, max: number) {
  const rule = `must be a whole number from ${min} to ${max}`;
  return z.string().regex(/^\d+$/, rule).transform(Number).pipe(z.number().min(min, rule).max(max, rule));
}

/** A number that may be written with a unit. */
function amount(parse: (text: string) => number | undefined, min: number, max: number, rule: string) {
  return z.string().transform((text, context) => {
    const value = Math.floor(parse(text) ?? NaN);
    if (!(value >= min && value <= max)) context.addIssue(rule);
    return value;
  });
}

const seconds = (min: number, max: number) =>
  amount(parseSeconds, min, max, `must be from ${min} to ${max} seconds, as a number or a duration such as 5m`);

/** Here `512m` is megabytes, as it is for Docker. */
const size = (min: number, max: number, rule: string) =>
  amount((text) => parseBytes(text.toUpperCase()), min, max, rule);

const MEMORY_LIMIT_BYTES_MIN = 256 * 1024 ** 2;
const MEMORY_LIMIT_RULE = "must be a size of at least 256MiB, such as 1GiB, 1Gi or 1073741824";

const peerList = z.string().transform((text, context) => {
  const entries = text.split(",").map((entry) => entry.trim());
  const addresses = entries.flatMap((entry) => parseAddress(entry) ?? []);
  if (addresses.length < entries.length) context.addIssue("must be HOST:PORT,HOST:PORT,…");
  else if (new Set(entries).size < entries.length) context.addIssue("must list each broker once");
  return addresses;
});

/** Templates write an empty variable for a setting that is left out. */
const optionalPath = z
  .string()
  .transform((path) => path || undefined)
  .optional();

const locationName = z.string().regex(LOCATION_NAME.pattern, LOCATION_NAME.rule).optional();
const onOrOff = z.stringbool({ truthy: ["true"], falsy: ["false", ""], error: "must be true or false" }).default(false);

export const generalFlagsSchema = z.object({
  data: z.string().min(1, "must name a folder").describe("The data folder."),
  host: z
    .string()
    .regex(/^[\w.:%-]+$/, "must be an address or a host name")
    .default("127.0.0.1")
    .describe("The address that every port listens on."),
  portOffset: wholeNumber(0, PORT_OFFSET_MAX)
    .default(0)
    .describe("Added to every port number. `dev` uses N, N+100 and N+200."),
  id: wholeNumber(0, 999).optional().describe("This broker's position in `--peers`, counted from 0."),
  peers: peerList
    .optional()
    .describe(
      "Every broker's peer address, in the same order on each. A new cluster's brokers all use the same list, and a broker that joins later appends itself.",
    )
    .meta({ unset: "A single broker" }),
  node: locationName
    .describe("The machine that this broker runs on, so that [replicas are spread](../operate/zones.md) over machines.")
    .meta({ unset: "A separate machine" }),
  zone: locationName
    .describe("The broker's availability zone. Replicas are spread over zones first.")
    .meta({ unset: "Unknown" }),
  advertisedHost: z
    .string()
    .refine(
      (host) => host === "" || parseAddress(formatAddress(host, 1)),
      "must be an address or a host name, with no port",
    )
    .optional()
    .describe(
      "The host name that [clients use to reach this broker](../operate/zones.md#how-clients-find-the-brokers).",
    )
    .meta({ unset: "Its host in `--peers`" }),
  kafkaExternalAddresses: peerList
    .optional()
    .describe(
      "The addresses at which Kafka clients [on another network](../operate/exposure.md#kafka-without-the-operator) reach each broker's port 9094, in the order of `--peers`.",
    )
    .meta({ unset: "Port 9094 is closed" }),
  manualBootstrap: onOrOff.describe(
    "Empty brokers create a new cluster [only on request](../operate/disaster-recovery.md#without-kubernetes). The operator sets this.",
  ),
  minReplicas: z
    .enum(REPLICA_COUNTS.map(String), `must be one of ${REPLICA_COUNTS.join(", ")}`)
    .transform(Number)
    .optional()
    .describe(
      "The [minimum number of replicas](../guides/stations.md#partitions-and-replicas) of a station that a Memphis, NATS, Kafka or REST client creates.",
    )
    .meta({ unset: "3" }),
  segmentBytes: size(SEGMENT_BYTES_MIN, SEGMENT_BYTES_MAX, "must be a size from 1KiB to 1GiB")
    .optional()
    .describe("The size at which a log starts a new segment file.")
    .meta({ unset: "32 MiB" }),
  scrubInterval: seconds(1, SCRUB_INTERVAL_SECONDS_MAX)
    .optional()
    .describe(
      "The time between [checks of all stored data for corruption](../operate/disaster-recovery.md#corrupt-files).",
    )
    .meta({ unset: "Six hours" }),
  memoryLimit: size(MEMORY_LIMIT_BYTES_MIN, Number.MAX_SAFE_INTEGER, MEMORY_LIMIT_RULE)
    .optional()
    .describe("The process's memory limit, such as `1GiB`. It sets the [memory budget](../operate/memory.md).")
    .meta({ unset: "The container's limit, or half of the machine's memory up to 4 GiB" }),
  logLevel: z
    .enum(LOG_LEVELS, `must be one of ${LOG_LEVELS.join(", ")}`)
    .default("info")
    .describe("Logs are JSON lines on standard output. In `dev` the default is `warn`."),
});

export const tlsFlagsSchema = z.object({
  tlsCert: optionalPath.describe("The certificate chain for the client ports. Turns TLS on."),
  tlsKey: optionalPath.describe("The private key for `--tls-cert`."),
  tlsClientCa: optionalPath.describe("Requires clients to present a certificate from one of these CAs."),
  tlsAllowPlaintext: onOrOff.describe(
    "Also accepts plaintext clients, [while you turn TLS on or off](../operate/tls.md#turning-tls-on-or-off).",
  ),
  monitoringTls: onOrOff.describe("Uses `--tls-cert` on the monitoring port too."),
  peerTlsCert: optionalPath.describe("The certificate chain for the peer port. Turns on mutual TLS between brokers."),
  peerTlsKey: optionalPath.describe("The private key for `--peer-tls-cert`."),
  peerTlsCa: optionalPath.describe("The CAs of the peer certificates. Required with `--peer-tls-cert`."),
  peerTlsAllowPlaintext: onOrOff.describe(
    "Also allows plaintext peers, [while you turn peer TLS on or off](../operate/tls.md#between-brokers).",
  ),
  controlPort: wholeNumber(1, 65_535)
    .optional()
    .describe("[A second gRPC port](../operate/tls.md#the-control-port), for the operator."),
});

export const flagsSchema = generalFlagsSchema.extend(tlsFlagsSchema.shape);

const secret = z.string().optional();

/** These have no rules here, since an error about a rule quotes the value. */
export const secretsSchema = z.object({
  RAILHEAD_ROOT_PASSWORD: secret.describe("The password of `root`."),
  RAILHEAD_PREVIOUS_ROOT_PASSWORD: secret.describe(
    "The old password of `root`, which stays valid [during a rotation](../operate/security.md#changing-a-password).",
  ),
  RAILHEAD_PREVIOUS_ROOT_PASSWORD_EXPIRES: secret.describe(
    "When the old password expires, such as `2030-01-31T12:00:00Z`. Required with the old password.",
  ),
  RAILHEAD_CLUSTER_SECRET: secret.describe(
    "A long random secret with which brokers authenticate each other. It is never sent. Required with `--peers`.",
  ),
  RAILHEAD_ENCRYPTION_KEY: secret.describe(
    "[Encrypts webhooks' secrets](../guides/webhooks.md#encryption). At least 32 random characters. Append previous keys, separated by commas.",
  ),
  RAILHEAD_BACKUP_KEY: secret.describe(
    "Encrypts the passwords and webhook secrets in the backup. At least 32 random characters. Append previous keys, separated by commas.",
  ),
  RAILHEAD_CONNECTION_TOKEN: secret.describe(
    "Enables [login by connection token](../operate/security.md#authentication).",
  ),
  RAILHEAD_SLACK_WEBHOOK_URL: secret.describe("Enables [Slack notifications](../operate/monitoring.md#slack)."),
});

export const bucketSchema = z.object({
  RAILHEAD_S3_BUCKET: z
    .string("must be set when another RAILHEAD_S3_ variable is")
    .regex(/^[\w.-]+$/, "must be a bucket's name, without s3:// or a path")
    .describe("The name of an existing bucket."),
  RAILHEAD_S3_ENDPOINT: z
    .url({ protocol: /^https?$/, error: "must be an http:// or https:// URL" })
    .optional()
    .describe("The URL of [an S3-compatible store](../operate/tiering.md#supported-object-stores).")
    .meta({ unset: "AWS" }),
  RAILHEAD_S3_REGION: z
    .string()
    .optional()
    .describe("The bucket's region.")
    .meta({ unset: "`AWS_REGION`, `AWS_DEFAULT_REGION`, or `us-east-1`" }),
  RAILHEAD_S3_PREFIX: z.string().default("").describe("A prefix for the keys of all objects."),
  RAILHEAD_S3_PATH_STYLE: z
    .stringbool("must be true or false")
    .default(false)
    .describe("Uses path-style URLs, which most self-hosted stores need."),
});

export const backupSchema = z.object({
  RAILHEAD_BACKUP: z
    .stringbool("must be true or false")
    .default(true)
    .describe("With `false`, the bucket is used for tiering only."),
  RAILHEAD_BACKUP_RECOVERY_POINT: seconds(RECOVERY_POINT_SECONDS.min, RECOVERY_POINT_SECONDS.max)
    .default(RECOVERY_POINT_SECONDS.initial)
    .describe("The recovery point objective (RPO): how many seconds of changes a restore may lose."),
  RAILHEAD_RESTORE_FROM: z
    .string()
    .regex(BACKUP_NAME, `must be ${BACKUP_NAME_RULE}`)
    .optional()
    .describe("Restores this backup into an empty cluster before accepting clients: `latest`, or a cluster's id."),
});

export const metricsSchema = z.object({
  RAILHEAD_METRICS_MAX_STATIONS: wholeNumber(0, SERIES_OWNERS_MAX)
    .default(1000)
    .describe("How many stations get their own metric series on this broker."),
  RAILHEAD_METRICS_MAX_GROUPS: wholeNumber(0, SERIES_OWNERS_MAX)
    .default(1000)
    .describe("How many consumer groups get their own metric series on this broker."),
});

export const slackSchema = z.object({
  RAILHEAD_SLACK_EVENTS: z
    .string()
    .transform((text) => text.split(",").map((kind) => kind.trim()))
    .pipe(z.array(z.enum(INCIDENT_KINDS, `must list some of ${INCIDENT_KINDS.join(", ")}`)))
    .default([...INCIDENT_KINDS])
    .describe("The events to post to Slack, separated by commas."),
  RAILHEAD_SLACK_INTERVAL: seconds(1, 86_400).default(60).describe("The minimum number of seconds between posts."),
  RAILHEAD_SLACK_TITLE: z
    .string()
    .max(200, "must have at most 200 characters")
    .default("Railhead")
    .describe("Starts each post, to identify the cluster. The chart sets `Railhead NAMESPACE/NAME`."),
});
