// Decides what a cluster's own Secrets hold, from what they held and from the Secrets that its spec names.

import { createHmac } from "node:crypto";
import { passwordOverlapMs, type BrokerClusterSpec } from "../../crds/index.ts";
import type { DesiredObject } from "../kubernetes/owned-objects.ts";
import { secretData, secretValue, type Secret } from "../kubernetes/resources.ts";
import { generatePassword } from "../password.ts";
import { BlockedError } from "../condition.ts";
import { renewCertificates, type Certificates, type KeyPair } from "./certificates.ts";
import { exposedBrokers } from "./kafka/exposure.ts";
import type { ClusterNames } from "./names.ts";
import { isExposed } from "./network.ts";
import { nextRootHistory, readRootHistory } from "./root-history.ts";
import {
  CA_KEY,
  CERTIFICATE_KEY,
  connectionSecret,
  CREDENTIAL_KEYS,
  ENCRYPTION_SECRET_KEY,
  PASSWORD_KEY,
  PEER_SECRET_KEY,
  PRIVATE_KEY,
  ROOT_USER,
} from "./secrets.ts";

export interface SecretSources {
  /** One that the operator made for this cluster. */
  own(name: string): Promise<Secret | undefined>;
  /** One in the cluster's namespace. Fails if that is not meant for a BrokerCluster. */
  given(name: string): Promise<Secret | undefined>;
  /** Whether any broker has a pod, and so may hold the cluster secret. */
  readonly hasPods: boolean;
  /** Whether a broker's pod has this Secret among its files. */
  isMounted(name: string): boolean;
  /** Whether the Service `NAME-internal` exists, so that a connection Secret may name it. */
  readonly hasInternalService: boolean;
}

export interface Credentials {
  readonly secrets: readonly DesiredObject[];
  readonly clusterSecret: string;
  readonly certificates: Certificates;
  /** Changes with each value that a broker reads only when it starts, and gives none of them away. */
  readonly digest: string;
}

/** A broker reads a secret's file without its last line break, which `--from-file` tends to bring along. */
const trimmed = (text: string | undefined): string | undefined => text?.replace(/[\r\n]+$/, "") || undefined;

async function need(sources: SecretSources, reason: string, field: string, name: string, keys: readonly string[]) {
  const secret = await sources.given(name);
  const values = keys.map((key) => trimmed(secretValue(secret, key)));
  const missing = keys.filter((_, place) => values[place] === undefined);
  if (missing.length === 0) return { secret, values };
  throw new BlockedError(reason, `spec.${field} needs a Secret "${name}" with ${missing.join(" and ")}.`);
}

/** Fails unless all are there, since a pod could not start without them. */
async function readGiven(spec: BrokerClusterSpec, sources: SecretSources) {
  const one = async (reason: string, field: string, from: { name: string; key: string } | undefined) =>
    from && (await need(sources, reason, field, from.name, [from.key])).values[0];
  const many = (reason: string, field: string, name: string | undefined, keys: readonly string[]) =>
    name === undefined ? undefined : need(sources, reason, field, name, keys);
  const { objectStore, tls } = spec;
  const store = objectStore?.credentialsSecret?.name;
  await one("CertificateNotFound", "tls.clientCaSecret", tls?.clientCaSecret);
  return {
    storeKeys: await many("CredentialsNotFound", "objectStore.credentialsSecret", store, CREDENTIAL_KEYS),
    certificate: await many("CertificateNotFound", "tls.secretName", tls?.secretName, [CERTIFICATE_KEY, PRIVATE_KEY]),
    backupKey: await one("BackupKeyNotFound", "backup.keySecret", spec.backup?.keySecret),
    token: await one("TokenNotFound", "connectionTokenSecret", spec.connectionTokenSecret),
    webhook: await one("WebhookNotFound", "slackWebhookSecret", spec.slackWebhookSecret),
    rootPassword: await one("PasswordNotFound", "rootPasswordSecret", spec.rootPasswordSecret),
    clusterSecret: await one("ClusterSecretNotFound", "clusterSecret", spec.clusterSecret),
  };
}

const restartOfAll = ({ statefulSet }: ClusterNames): string =>
  `delete StatefulSet "${statefulSet}" to restart all brokers at once. The volumes stay.`;

const secretLost = (names: ClusterNames, name: string): BlockedError =>
  new BlockedError("SecretLost", `Secret "${name}" is missing or empty. Restore it, or ${restartOfAll(names)}`);

/** Running brokers hold the old value. With a new one, each that restarted would be shut out by the others. */
async function chooseClusterSecret(names: ClusterNames, sources: SecretSources, given: string | undefined) {
  const kept = trimmed(secretValue(await sources.own(names.peerSecret), PEER_SECRET_KEY));
  if (!sources.hasPods) return given ?? kept ?? generatePassword();
  if (kept !== undefined && given !== undefined && kept !== given) {
    throw new BlockedError(
      "ChangeNotSupported",
      `The cluster secret cannot change while brokers run. Revert the change, or ${restartOfAll(names)}`,
    );
  }
  const secret = kept ?? given;
  if (secret !== undefined) return secret;
  throw secretLost(names, names.peerSecret);
}

/** A new key would replace the pods' files, which may be the last copies of the old one. */
async function chooseEncryptionKey(names: ClusterNames, sources: SecretSources): Promise<string> {
  const kept = trimmed(secretValue(await sources.own(names.encryptionSecret), ENCRYPTION_SECRET_KEY));
  if (kept === undefined && sources.isMounted(names.encryptionSecret)) throw secretLost(names, names.encryptionSecret);
  return kept ?? generatePassword();
}

export function keyPairIn(secret: Secret | undefined): Partial<KeyPair> {
  return { cert: secretValue(secret, CERTIFICATE_KEY), key: secretValue(secret, PRIVATE_KEY) };
}

function secretWith(names: ClusterNames, name: string, values: Record<string, string>): DesiredObject {
  return { name, labels: names.labels, content: { data: secretData(values) } };
}

/** The Secrets are retained with the volumes, so that a cluster recreated over those is the same cluster. */
function withVolumeLifetime({ storage }: BrokerClusterSpec, secrets: readonly DesiredObject[]): DesiredObject[] {
  return secrets.map((secret) => ({ ...secret, outlivesOwner: storage.deletionPolicy !== "Delete" }));
}

/** It needs nothing of the user's, so that no mistake in a spec lets a certificate run out. */
export async function planCertificates(
  names: ClusterNames,
  spec: BrokerClusterSpec,
  sources: Pick<SecretSources, "own">,
  nowMs: number,
): Promise<{ secrets: DesiredObject[]; certificates: Certificates }> {
  const tlsSecret = await sources.own(names.tlsSecret);
  const kept = {
    authority: keyPairIn(await sources.own(names.authoritySecret)),
    brokers: keyPairIn(tlsSecret),
    trusted: secretValue(tlsSecret, CA_KEY),
  };
  const more = new Set([
    ...(spec.tls?.dnsNames ?? []),
    ...exposedBrokers(spec).map(({ host }) => host),
    ...(isExposed(spec) ? [names.internalHost] : []),
  ]);
  const certificates = await renewCertificates(kept, [...names.certifiedHosts, ...more], nowMs);
  const pair = ({ cert, key }: KeyPair): Record<string, string> => ({ [CERTIFICATE_KEY]: cert, [PRIVATE_KEY]: key });
  const secrets = withVolumeLifetime(spec, [
    secretWith(names, names.authoritySecret, pair(certificates.authority)),
    secretWith(names, names.tlsSecret, { ...pair(certificates.brokers), [CA_KEY]: certificates.trusted }),
  ]);
  return { secrets, certificates };
}

export async function planCredentials(
  names: ClusterNames,
  spec: BrokerClusterSpec,
  sources: SecretSources,
  certificates: Certificates,
  nowMs = Date.now(),
): Promise<Credentials> {
  const given = await readGiven(spec, sources);
  const clusterSecret = await chooseClusterSecret(names, sources, given.clusterSecret);
  const encryptionKey = await chooseEncryptionKey(names, sources);
  const keptPassword = trimmed(secretValue(await sources.own(names.rootSecret), PASSWORD_KEY));
  const password = given.rootPassword ?? keptPassword ?? generatePassword();
  const authority = given.certificate ? secretValue(given.certificate.secret, CA_KEY) : certificates.trusted;
  const hasTls = spec.tls?.enabled === true;
  const login = {
    username: ROOT_USER,
    password,
    hasTls,
    authority: hasTls ? authority : undefined,
    isExposed: isExposed(spec) && sources.hasInternalService,
  };
  const kept = readRootHistory(await sources.own(names.rootHistorySecret));
  const overlapMs = passwordOverlapMs(spec.rootPasswordOverlap);
  const history = nextRootHistory({ ...kept, current: kept.current ?? keptPassword }, password, overlapMs, nowMs);
  const readAtStart = JSON.stringify([
    password,
    encryptionKey,
    given.token,
    given.storeKeys?.values,
    ...(given.webhook ? [given.webhook] : []),
    ...(history.expires ? [history.expires] : []),
    ...(given.backupKey ? [given.backupKey] : []),
  ]);
  return {
    secrets: withVolumeLifetime(spec, [
      secretWith(names, names.peerSecret, { [PEER_SECRET_KEY]: clusterSecret }),
      secretWith(names, names.encryptionSecret, { [ENCRYPTION_SECRET_KEY]: encryptionKey }),
      connectionSecret(names.rootSecret, names, login),
      // After root's own, so that a generated password that was never stored does not become the previous one.
      secretWith(names, names.rootHistorySecret, history),
    ]),
    clusterSecret,
    certificates,
    digest: createHmac("sha256", clusterSecret).update(readAtStart).digest("hex").slice(0, 16),
  };
}
