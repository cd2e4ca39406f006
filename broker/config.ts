// A broker's configuration, from the text of its flags and variables. A mistake is an error of one line that names
// the flag or variable.

import { z } from "zod";
import { parseTimeMs } from "../model/units.ts";
import {
  backupSchema,
  bucketSchema,
  flagsSchema,
  metricsSchema,
  secretsSchema,
  slackSchema,
} from "./config-definition.ts";
import type { BackupOptions, BrokerOptions } from "./contract/index.ts";
import type { BrokerProfile } from "./base/broker-profile.ts";
import type { TlsParts } from "./platform/tls-files.ts";
import { portsAt, type Ports } from "./base/net/ports.ts";
import type { MetricLimits } from "./telemetry/monitoring/index.ts";
import type { SlackSettings } from "./telemetry/slack/index.ts";
import { secretFromEnvironment, type Environment } from "./secrets.ts";

const ENCRYPTION_KEY_LENGTH_MIN = 32;

type ParsedFlags = z.output<typeof flagsSchema>;
type Secrets = z.output<typeof secretsSchema>;

/** The text of each flag, by its name in camel case. */
export type Flags = { readonly [Name in keyof z.input<typeof flagsSchema>]: string | undefined };

export interface BrokerConfig {
  readonly data: string;
  readonly host: string;
  readonly portOffset: number;
  readonly ports: Ports;
  readonly id: number;
  /** Undefined for a broker on its own. */
  readonly cluster: { readonly peers: NonNullable<ParsedFlags["peers"]>; readonly secret: string } | undefined;
  readonly profile: BrokerProfile;
  readonly kafkaExternalAddresses: ParsedFlags["kafkaExternalAddresses"];
  /** Undefined if none was given. */
  readonly rootPassword: string | undefined;
  readonly previousRootPassword: BrokerOptions["previousRootPassword"];
  readonly connectionToken: string | undefined;
  /** Those that were given, the newest first. */
  readonly encryptionKeys: readonly string[];
  /** The files for the ports that clients use. */
  readonly tls: TlsParts | undefined;
  /** Whether those ports take plain text too. */
  readonly tlsAllowPlaintext: boolean;
  /** Whether the monitoring port uses the files too. */
  readonly monitoringTls: boolean;
  readonly peerTls: TlsParts | undefined;
  readonly peerTlsAllowPlaintext: boolean;
  /** A second port for the admin API, under the peers' TLS. */
  readonly controlPort: number | undefined;
  readonly manualBootstrap: boolean;
  readonly minReplicas: number | undefined;
  readonly segmentBytes: number | undefined;
  readonly scrubIntervalMs: number | undefined;
  readonly memoryLimitBytes: number | undefined;
  readonly logLevel: ParsedFlags["logLevel"];
  readonly bucket: ReturnType<typeof parseBucket>;
  /** Undefined without a bucket. */
  readonly backup: BackupOptions | undefined;
  readonly metrics: MetricLimits;
  /** Undefined without a webhook. */
  readonly slack: SlackSettings | undefined;
}

function parse<Schema extends z.ZodType>(
  schema: Schema,
  input: Environment,
  nameOf: (key: string) => string,
): z.output<Schema> {
  const result = schema.safeParse(input);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  const key = String(issue?.path[0]);
  const given = input[key] === undefined ? "" : `, and is ${JSON.stringify(input[key])}`;
  throw new Error(`${nameOf(key)} ${issue?.message}${given}.`);
}

function flagAndVariable(key: string): string {
  const words = key.split(/(?=[A-Z])/);
  return `--${words.join("-").toLowerCase()} (RAILHEAD_${words.join("_").toUpperCase()})`;
}

/** Those of the schema's variables that are set. Templates write an empty one for a setting that is left out. */
function givenTo({ shape }: z.ZodObject, env: Environment): Environment {
  return Object.fromEntries(Object.keys(shape).flatMap((name) => (env[name] ? [[name, env[name]]] : [])));
}

function parseVariables<Schema extends z.ZodObject>(schema: Schema, env: Environment): z.output<Schema> {
  return parse(schema, givenTo(schema, env), (name) => name);
}

function parseMetrics(env: Environment): MetricLimits {
  const variables = parseVariables(metricsSchema, env);
  return { maxStations: variables.RAILHEAD_METRICS_MAX_STATIONS, maxGroups: variables.RAILHEAD_METRICS_MAX_GROUPS };
}

async function loadSecrets(env: Environment): Promise<Secrets> {
  const secrets: Secrets = {};
  for (const name of secretsSchema.keyof().options) secrets[name] = await secretFromEnvironment(name, env);
  return secrets;
}

function parseSlack(secret: string | undefined, env: Environment): SlackSettings | undefined {
  const variables = parseVariables(slackSchema, env);
  if (secret === undefined) return undefined;
  // Unlike every other, this error must not quote the value.
  if (!/^\s*https?:\/\/\S+\s*$/i.test(secret) || !URL.canParse(secret)) {
    throw new Error("RAILHEAD_SLACK_WEBHOOK_URL must be one URL that begins with https:// or http://.");
  }
  return {
    url: new URL(secret),
    kinds: variables.RAILHEAD_SLACK_EVENTS,
    intervalMs: variables.RAILHEAD_SLACK_INTERVAL * 1000,
    title: variables.RAILHEAD_SLACK_TITLE,
  };
}

/** An earlier key may be shorter, since it may have been a cluster secret. */
function parseKeys(name: keyof Secrets, secrets: Secrets): string[] {
  const keys = secrets[name]?.split(",").map((key) => key.trim()) ?? [];
  if (keys.every((key, place) => key.length >= (place === 0 ? ENCRYPTION_KEY_LENGTH_MIN : 1))) return keys;
  const rule = `a key of at least ${ENCRYPTION_KEY_LENGTH_MIN} characters, and then any earlier keys, with commas between`;
  throw new Error(`${name} must be ${rule}. To generate one, run: openssl rand -hex 32`);
}

function parseBucket(env: Environment) {
  if (Object.keys(givenTo(bucketSchema, env)).length === 0) return undefined;
  const variables = parseVariables(bucketSchema, env);
  return {
    bucket: variables.RAILHEAD_S3_BUCKET,
    endpoint: variables.RAILHEAD_S3_ENDPOINT,
    region: variables.RAILHEAD_S3_REGION || env["AWS_REGION"] || env["AWS_DEFAULT_REGION"] || "us-east-1",
    prefix: variables.RAILHEAD_S3_PREFIX,
    pathStyle: variables.RAILHEAD_S3_PATH_STYLE,
  };
}

function parseBackup(secrets: Secrets, env: Environment): BackupOptions | undefined {
  const variables = parseVariables(backupSchema, env);
  const keys = parseKeys("RAILHEAD_BACKUP_KEY", secrets);
  if (parseBucket(env) === undefined) {
    if (variables.RAILHEAD_RESTORE_FROM === undefined) return undefined;
    throw new Error("RAILHEAD_RESTORE_FROM needs the bucket that holds the backup. Set RAILHEAD_S3_BUCKET.");
  }
  return {
    isEnabled: variables.RAILHEAD_BACKUP,
    recoveryPointMs: variables.RAILHEAD_BACKUP_RECOVERY_POINT * 1000,
    restoreFrom: variables.RAILHEAD_RESTORE_FROM,
    keys,
    // Temporary credentials would be gone by the time of a restore.
    bucketSecret: env["AWS_SESSION_TOKEN"] ? undefined : env["AWS_SECRET_ACCESS_KEY"]?.trim() || undefined,
  };
}

function checkMembership(id: number | undefined, peerCount: number | undefined): void {
  if (peerCount === undefined) {
    if (id !== undefined && id !== 0) throw new Error("--id needs --peers, because it is an index into that list.");
  } else if (id === undefined) {
    throw new Error("--peers needs --id, this broker's index in the list, counted from 0.");
  } else if (id >= peerCount) {
    throw new Error(`--id is an index into --peers, so it must be from 0 to ${peerCount - 1}, and is ${id}.`);
  }
}

function parsePreviousRootPassword(secrets: Secrets): BrokerConfig["previousRootPassword"] {
  const { RAILHEAD_PREVIOUS_ROOT_PASSWORD: password, RAILHEAD_PREVIOUS_ROOT_PASSWORD_EXPIRES: expires = "" } = secrets;
  if (password === undefined) return undefined;
  const expiresAtMs = parseTimeMs(expires);
  if (expiresAtMs !== undefined) return { password, expiresAtMs };
  const rule = "RAILHEAD_PREVIOUS_ROOT_PASSWORD_EXPIRES, a time with its zone, such as 2030-01-31T12:00:00Z";
  throw new Error(`RAILHEAD_PREVIOUS_ROOT_PASSWORD needs ${rule}.`);
}

function parseTls(flags: ParsedFlags): TlsParts | undefined {
  const { tlsCert: cert, tlsKey: key, tlsClientCa: ca, monitoringTls, tlsAllowPlaintext } = flags;
  if (cert !== undefined && key !== undefined) return { cert, key, ca };
  if (cert !== undefined || key !== undefined) throw new Error("--tls-cert and --tls-key must be given together.");
  if (ca !== undefined) throw new Error("--tls-client-ca needs --tls-cert and --tls-key.");
  if (tlsAllowPlaintext) throw new Error("--tls-allow-plaintext needs --tls-cert and --tls-key.");
  if (monitoringTls) throw new Error("--monitoring-tls needs --tls-cert and --tls-key.");
  return undefined;
}

function parsePeerTls(flags: ParsedFlags): TlsParts | undefined {
  const { peerTlsCert: cert, peerTlsKey: key, peerTlsCa: ca } = flags;
  if (cert !== undefined && key !== undefined && ca !== undefined) return { cert, key, ca };
  if (flags.peerTlsAllowPlaintext) {
    throw new Error("--peer-tls-allow-plaintext needs --peer-tls-cert, --peer-tls-key and --peer-tls-ca.");
  }
  if ((cert ?? key ?? ca) === undefined) return undefined;
  throw new Error("--peer-tls-cert, --peer-tls-key and --peer-tls-ca must be given together.");
}

/** Templates write an empty variable for a setting that is left out. */
function parseProfile({ node, zone, advertisedHost, peers, id = 0, portOffset }: ParsedFlags): BrokerProfile {
  const host = advertisedHost || peers?.[id]?.host;
  const advertised = host === undefined ? undefined : { host, portOffset, isExplicit: Boolean(advertisedHost) };
  return { node: node || undefined, zone: zone || undefined, advertised };
}

export async function loadConfig(flags: Flags, env: Environment): Promise<BrokerConfig> {
  const parsed = parse(flagsSchema, flags, flagAndVariable);
  const { data, host, portOffset, id, peers, segmentBytes, scrubInterval, logLevel, monitoringTls } = parsed;
  checkMembership(id, peers?.length);
  const secrets = await loadSecrets(env);
  const secret = secrets.RAILHEAD_CLUSTER_SECRET;
  if (peers !== undefined && secret === undefined) {
    throw new Error("--peers needs RAILHEAD_CLUSTER_SECRET or RAILHEAD_CLUSTER_SECRET_FILE, the same on every broker.");
  }
  const peerTls = parsePeerTls(parsed);
  if (parsed.controlPort !== undefined && (peers === undefined || peerTls === undefined)) {
    throw new Error("--control-port needs --peers, and --peer-tls-cert, --peer-tls-key and --peer-tls-ca.");
  }
  return {
    data,
    host,
    portOffset,
    ports: portsAt(portOffset),
    id: id ?? 0,
    cluster: peers !== undefined && secret !== undefined ? { peers, secret } : undefined,
    profile: parseProfile(parsed),
    kafkaExternalAddresses: parsed.kafkaExternalAddresses,
    rootPassword: secrets.RAILHEAD_ROOT_PASSWORD,
    previousRootPassword: parsePreviousRootPassword(secrets),
    connectionToken: secrets.RAILHEAD_CONNECTION_TOKEN,
    encryptionKeys: parseKeys("RAILHEAD_ENCRYPTION_KEY", secrets),
    tls: parseTls(parsed),
    tlsAllowPlaintext: parsed.tlsAllowPlaintext,
    monitoringTls,
    peerTls,
    peerTlsAllowPlaintext: parsed.peerTlsAllowPlaintext,
    controlPort: parsed.controlPort,
    manualBootstrap: parsed.manualBootstrap,
    minReplicas: parsed.minReplicas,
    segmentBytes,
    scrubIntervalMs: scrubInterval === undefined ? undefined : scrubInterval * 1000,
    memoryLimitBytes: parsed.memoryLimit,
    logLevel,
    bucket: parseBucket(env),
    backup: parseBackup(secrets, env),
    metrics: parseMetrics(env),
    slack: parseSlack(secrets.RAILHEAD_SLACK_WEBHOOK_URL, env),
  };
}
