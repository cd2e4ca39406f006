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
    .describe("Moves every port up. `dev` uses N, N+100 and N+200."),
  id: wholeNumber(0, 999).optional().describe("This broker's place in `--peers`."),
  peers: peerList
    .optional()
    .describe(
      "The brokers' peer ports, in the same order on each. Founders all list the same; one that joins adds itself.",
    )
    .meta({ unset: "A cluster of one" }),
  node: locationName
    .describe("The machine that this broker runs on, so that [replicas are spread](../operate/zones.md) over machines.")
    .meta({ unset: "A machine of its own" }),
  zone: locationName
    .describe("Its availability zone. Replicas are spread over zones first.")
    .meta({ unset: "Unknown" }),
  advertisedHost: z
    .string()
    .refine(
      (host) => host === "" || parseAddress(formatAddress(host, 1)),
      "must be an address or a host name, with no port",
    )
    .optional()
    .describe("The host at which [clients reach this one broker](../operate/zones.md#how-clients-find-the-brokers).")
    .meta({ unset: "Its host in `--peers`" }),
  kafkaExternalAddresses: peerList
    .optional()
    .describe(
      "Where Kafka clients [of another network](../operate/exposure.md#kafka-without-the-operator) reach each broker's port 9094, in the order of `--peers`.",
    )
    .meta({ unset: "That port is closed" }),
  manualBootstrap: onOrOff.describe(
    "Brokers without data found a cluster [only on request](../operate/operations.md#every-volume-is-lost). The operator sets it.",
  ),
  minReplicas: z
    .enum(REPLICA_COUNTS.map(String), `must be one of ${REPLICA_COUNTS.join(", ")}`)
    .transform(Number)
    .optional()
    .describe(
      "The [fewest replicas](../guides/stations.md#partitions-and-replicas) that a Memphis, NATS or REST client gets.",
    )
    .meta({ unset: "3" }),
  segmentBytes: size(SEGMENT_BYTES_MIN, SEGMENT_BYTES_MAX, "must be a size from 1KiB to 1GiB")
    .optional()
    .describe("The size at which a segment of a log is sealed.")
    .meta({ unset: "32 MiB" }),
  scrubInterval: seconds(1, SCRUB_INTERVAL_SECONDS_MAX)
    .optional()
    .describe("The pause between two [checks of all stored data](../operate/operations.md#files-are-damaged).")
    .meta({ unset: "Six hours" }),
  memoryLimit: size(MEMORY_LIMIT_BYTES_MIN, Number.MAX_SAFE_INTEGER, MEMORY_LIMIT_RULE)
    .optional()
    .describe(
      "The size that the process must stay under, such as `1GiB`. It sets the [memory budget](../operate/memory.md).",
    )
    .meta({ unset: "The container's limit, or half of the machine's memory up to 4 GiB" }),
  logLevel: z
    .enum(LOG_LEVELS, `must be one of ${LOG_LEVELS.join(", ")}`)
    .default("info")
    .describe("Logs are JSON lines on standard output. In `dev` the default is `warn`."),
});

export const tlsFlagsSchema = z.object({
  tlsCert: optionalPath.describe("A certificate chain, which turns TLS on for the ports that clients use."),
  tlsKey: optionalPath.describe("Its private key."),
  tlsClientCa: optionalPath.describe("Requires a client certificate from these authorities."),
  tlsAllowPlaintext: onOrOff.describe(
    "Serves clients without TLS too, [during a move](../operate/security.md#turning-tls-on-or-off).",
  ),
  monitoringTls: onOrOff.describe("Has the monitoring port use those files too."),
  peerTlsCert: optionalPath.describe("A certificate chain, which turns mutual TLS on between brokers."),
  peerTlsKey: optionalPath.describe("Its private key."),
  peerTlsCa: optionalPath.describe("Required with them: the peers' authorities."),
  peerTlsAllowPlaintext: onOrOff.describe(
    "Talks to peers without TLS too, [during a move](../operate/security.md#between-brokers).",
  ),
  controlPort: wholeNumber(1, 65_535)
    .optional()
    .describe("[A port for the operator](../operate/security.md#between-brokers)."),
});

export const flagsSchema = generalFlagsSchema.extend(tlsFlagsSchema.shape);

const secret = z.string().optional();

/** These have no rules here, since an error about a rule quotes the value. */
export const secretsSchema = z.object({
  RAILHEAD_ROOT_PASSWORD: secret.describe("The password of `root`."),
  RAILHEAD_PREVIOUS_ROOT_PASSWORD: secret.describe(
    "A second password of `root`, [during a change](../operate/security.md#changing-a-password).",
  ),
  RAILHEAD_PREVIOUS_ROOT_PASSWORD_EXPIRES: secret.describe(
    "Required with it: when it ends, such as `2030-01-31T12:00:00Z`.",
  ),
  RAILHEAD_CLUSTER_SECRET: secret.describe(
    "Required with `--peers`. Brokers prove to each other that they know it, and never send it. Make it long and random.",
  ),
  RAILHEAD_ENCRYPTION_KEY: secret.describe(
    "[Encrypts webhooks' secrets](../guides/webhooks.md#encryption). At least 32 random characters. Earlier keys may follow, after commas.",
  ),
  RAILHEAD_BACKUP_KEY: secret.describe(
    "Encrypts the passwords and webhook secrets in the backup. At least 32 random characters. Earlier keys may follow, after commas.",
  ),
  RAILHEAD_CONNECTION_TOKEN: secret.describe("Turns [logins by token](../operate/security.md#logins) on."),
  RAILHEAD_SLACK_WEBHOOK_URL: secret.describe("Turns [notifications to Slack](../operate/monitoring.md#slack) on."),
});

export const bucketSchema = z.object({
  RAILHEAD_S3_BUCKET: z
    .string("must be set when another RAILHEAD_S3_ variable is")
    .regex(/^[\w.-]+$/, "must be a bucket's name, without s3:// or a path")
    .describe("The bucket's name. It must exist."),
  RAILHEAD_S3_ENDPOINT: z
    .url({ protocol: /^https?$/, error: "must be an http:// or https:// URL" })
    .optional()
    .describe("The URL of [an S3-compatible store](../operate/tiering.md#stores).")
    .meta({ unset: "AWS" }),
  RAILHEAD_S3_REGION: z
    .string()
    .optional()
    .describe("The bucket's region.")
    .meta({ unset: "`AWS_REGION`, `AWS_DEFAULT_REGION`, or `us-east-1`" }),
  RAILHEAD_S3_PREFIX: z.string().default("").describe("A folder for all objects."),
  RAILHEAD_S3_PATH_STYLE: z
    .stringbool("must be true or false")
    .default(false)
    .describe("Puts the bucket in the URL's path, as most self-hosted stores need."),
});

export const backupSchema = z.object({
  RAILHEAD_BACKUP: z
    .stringbool("must be true or false")
    .default(true)
    .describe("With `false`, the bucket is used for tiering only."),
  RAILHEAD_BACKUP_RECOVERY_POINT: seconds(RECOVERY_POINT_SECONDS.min, RECOVERY_POINT_SECONDS.max)
    .default(RECOVERY_POINT_SECONDS.initial)
    .describe("How many seconds of the newest changes a total loss may cost."),
  RAILHEAD_RESTORE_FROM: z
    .string()
    .regex(BACKUP_NAME, `must be ${BACKUP_NAME_RULE}`)
    .optional()
    .describe("Fills an empty cluster from this backup before clients are let in: `latest`, or a cluster's id."),
});

export const metricsSchema = z.object({
  RAILHEAD_METRICS_MAX_STATIONS: wholeNumber(0, SERIES_OWNERS_MAX)
    .default(1000)
    .describe("How many stations get series of their own on this broker."),
  RAILHEAD_METRICS_MAX_GROUPS: wholeNumber(0, SERIES_OWNERS_MAX)
    .default(1000)
    .describe("The same for consumer groups."),
});

export const slackSchema = z.object({
  RAILHEAD_SLACK_EVENTS: z
    .string()
    .transform((text) => text.split(",").map((kind) => kind.trim()))
    .pipe(z.array(z.enum(INCIDENT_KINDS, `must list some of ${INCIDENT_KINDS.join(", ")}`)))
    .default([...INCIDENT_KINDS])
    .describe("What Slack is told of, with commas between."),
  RAILHEAD_SLACK_INTERVAL: seconds(1, 86_400).default(60).describe("The least number of seconds between two messages."),
  RAILHEAD_SLACK_TITLE: z
    .string()
    .max(200, "must have at most 200 characters")
    .default("Railhead")
    .describe("Begins each message, to tell clusters apart. The chart sets `Railhead NAMESPACE/NAME`."),
});
