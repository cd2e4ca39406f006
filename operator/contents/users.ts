// A User's password and its connection Secret.

import { createHash } from "node:crypto";
import { nameInBroker, type UserSpec } from "../../crds/index.ts";
import { prefixOfTeam } from "../../model/settings/index.ts";
import type { LiveCatalog, Outcome } from "../catalog/index.ts";
import { clusterNames } from "../cluster/names.ts";
import { connectionSecret, PASSWORD_KEY, sharedWithRoot } from "../cluster/secrets.ts";
import type { Context } from "../context.ts";
import { readGivenSecret } from "../given-secrets.ts";
import { OwnedObjects } from "../kubernetes/owned-objects.ts";
import { secretValue, USERS, type CustomResource } from "../kubernetes/resources.ts";
import { generatePassword } from "../password.ts";
import { BlockedError } from "../condition.ts";
import type { Member } from "./members.ts";

const VERIFIED_FOR_MS = 5 * 60_000;

/** The passwords that brokers were lately seen to have. Each check costs a broker a slow hash. */
export class VerifiedPasswords {
  readonly #seen = new Map<string, { digest: string; untilMs: number }>();

  has(key: string, password: string): boolean {
    const seen = this.#seen.get(key);
    return seen !== undefined && seen.untilMs > Date.now() && seen.digest === digestOf(password);
  }

  add(key: string, password: string): void {
    const nowMs = Date.now();
    for (const [other, { untilMs }] of this.#seen) if (untilMs <= nowMs) this.#seen.delete(other);
    this.#seen.set(key, { digest: digestOf(password), untilMs: nowMs + VERIFIED_FOR_MS });
  }

  forget(key: string): void {
    this.#seen.delete(key);
  }
}

const digestOf = (password: string): string => createHash("sha256").update(password).digest("hex");

export const connectionSecretName = (user: CustomResource): string => `${user.metadata.name}-connection`;

async function passwordOf(
  context: Context,
  owned: OwnedObjects,
  user: CustomResource,
  spec: UserSpec,
): Promise<string> {
  if (spec.passwordSecret === undefined) {
    const secret = await owned.observe(context.stores.secrets, connectionSecretName(user));
    return secretValue(secret, PASSWORD_KEY) ?? generatePassword();
  }
  const { name, key } = spec.passwordSecret;
  const password = secretValue(await readGivenSecret(context.api, USERS, user, name), key);
  if (password !== undefined) return password;
  const remedy = "Create the Secret, or remove spec.passwordSecret to generate a password.";
  throw new BlockedError(
    "PasswordNotFound",
    `This namespace has no Secret "${name}" with a value for "${key}". ${remedy}`,
  );
}

export async function applyUser(
  context: Context,
  place: { cluster: CustomResource; catalog: LiveCatalog; passwords: VerifiedPasswords },
  user: Member,
  spec: UserSpec,
): Promise<Outcome<unknown>> {
  const { cluster, catalog, passwords } = place;
  const username = nameInBroker(user);
  await context.requireAccess(USERS, user.metadata.namespace);
  const owned = new OwnedObjects(context.api, USERS, user);
  const password = await passwordOf(context, owned, user, spec);
  // The Secret comes first, so that a generated password is never known to the broker alone.
  const names = clusterNames(cluster.metadata);
  const shared = sharedWithRoot(names, context.stores.secrets.get({ ...cluster.metadata, name: names.rootSecret }));
  const prefix = user.team && prefixOfTeam(user.team.name);
  const secret = connectionSecret(connectionSecretName(user), names, { username, password, prefix, ...shared });
  await owned.ensure(context.stores.secrets, secret);

  const key = `${cluster.metadata.uid}/${username}`;
  const verified = passwords.has(key, password);
  if (!verified) passwords.forget(key);
  const outcome = await catalog.applyUser(username, spec, { value: password, verified });
  if (!verified && outcome.ready.status === "True") passwords.add(key, password);
  return outcome;
}
