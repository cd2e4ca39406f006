// Writes a cluster's own Secrets. One that cannot be written holds up none of the others.

import { BlockedError } from "../../condition.ts";
import { readGivenSecret } from "../../given-secrets.ts";
import { covers } from "../../kubernetes/covers.ts";
import type { DesiredObject } from "../../kubernetes/owned-objects.ts";
import * as kinds from "../../kubernetes/resources.ts";
import type { Certificates } from "../certificates.ts";
import { planCertificates, planCredentials, type Credentials, type SecretSources } from "../credentials.ts";
import type { ClusterRun } from "./run.ts";

function sourcesOf({ context: { api, stores }, cluster, names, owned, objects }: ClusterRun): SecretSources {
  return {
    own: (name) => owned.observe(stores.secrets, name),
    given: (name) => readGivenSecret(api, kinds.BROKER_CLUSTERS, cluster, name),
    hasInternalService: stores.services.get({ ...cluster.metadata, name: names.internalService }) !== undefined,
    hasPods: objects.some(({ pod }) => pod !== undefined),
    isMounted: (name) => objects.some(({ pod }) => pod && kinds.projectsSecret(pod, name)),
  };
}

/** Whether the Secret now holds the wanted values. It may, although a change of its owner has been refused. */
async function write(run: ClusterRun, secret: DesiredObject): Promise<boolean> {
  const store = run.context.stores.secrets;
  if (await run.attempt(() => run.owned.ensure(store, secret))) return true;
  const live = await run.owned.observe(store, secret.name);
  if (live === undefined) return false;
  if (!covers(live, secret.content)) await run.context.api.merge(kinds.SECRETS, live, secret.content);
  return true;
}

/** The certificates, once their Secrets hold them. */
export async function renewCertificates(run: ClusterRun): Promise<Certificates | undefined> {
  const { secrets, certificates } = await planCertificates(run.names, run.spec, sourcesOf(run), Date.now());
  // In order, so that brokers never get a certificate whose authority has not been stored.
  for (const secret of secrets) if (!(await write(run, secret))) return undefined;
  return certificates;
}

/** The credentials, once their Secrets hold them and all else is there that a pod needs in order to start. */
export async function reconcileCredentials(
  run: ClusterRun,
  certificates: Certificates,
): Promise<Credentials | undefined> {
  const { context, cluster, names, spec } = run;
  const account = spec.serviceAccountName;
  const { namespace } = cluster.metadata;
  if (account !== undefined && !(await context.api.get(kinds.SERVICE_ACCOUNTS, { namespace, name: account }))) {
    throw new BlockedError("ServiceAccountNotFound", `spec.serviceAccountName needs a ServiceAccount "${account}".`);
  }
  const credentials = await planCredentials(names, spec, sourcesOf(run), certificates);
  const written = [];
  for (const secret of credentials.secrets) written.push(await run.attempt(() => write(run, secret)));
  return written.every(Boolean) ? credentials : undefined;
}
