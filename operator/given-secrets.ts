// Reads the Secrets that a resource names, if they are meant for it.

import { SECRET_FOR_LABEL } from "../crds/index.ts";
import { BlockedError } from "./condition.ts";
import type { KubernetesApi } from "./kubernetes/api.ts";
import { type CustomResource, type CustomType, type Secret, SECRETS } from "./kubernetes/resources.ts";

/**
 * Every status that this operator writes has the result. So a status without it was written by an earlier release, which has
 * used the Secrets of that generation already, and nobody can gain an exemption by making or editing a resource.
 */
export function exemptSecretsOf(type: CustomType, { metadata, spec, status }: CustomResource): string[] | undefined {
  if (!type.secretsIn) return undefined;
  const parsed = type.spec.safeParse(spec);
  if (!parsed.success) return status.exemptSecrets ?? [];
  const named = [...new Set(type.secretsIn(parsed.data))].filter((name) => name !== undefined);
  const exempt = status.exemptSecrets ?? (status.observedGeneration === metadata.generation ? named : []);
  return named.filter((name) => exempt.includes(name));
}

export async function readGivenSecret(
  api: KubernetesApi,
  type: CustomType,
  resource: CustomResource,
  name: string,
): Promise<Secret | undefined> {
  const secret = await api.get(SECRETS, { namespace: resource.metadata.namespace, name });
  if (!secret || secret.metadata.labels[SECRET_FOR_LABEL] === type.kind) return secret;
  if (exemptSecretsOf(type, resource)?.includes(name)) return secret;
  const remedy = `To allow this, run: kubectl label secret ${name} ${SECRET_FOR_LABEL}=${type.kind}`;
  throw new BlockedError("SecretNotAllowed", `The Secret "${name}" may not be used by a ${type.kind}. ${remedy}`);
}
