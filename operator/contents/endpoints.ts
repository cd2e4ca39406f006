// What Webhooks and Routes have in common: the Secrets of an endpoint, the pruning of those whose resources are gone, and
// the event that tells of a failure.

import { generateWebhookSecret, hasCode } from "../../client/index.ts";
import { type EndpointSpec, SENDABLE_LABEL } from "../../crds/index.ts";
import type { WebhookSecrets } from "../catalog/index.ts";
import { clusterNames } from "../cluster/names.ts";
import { BlockedError, type ConditionState } from "../condition.ts";
import type { Context } from "../context.ts";
import { recordEvent } from "../events.ts";
import { readGivenSecret } from "../given-secrets.ts";
import { OwnedObjects } from "../kubernetes/owned-objects.ts";
import {
  type CustomResource,
  type ObjectKey,
  type ROUTES,
  SECRETS,
  secretData,
  secretValue,
  WEBHOOKS,
} from "../kubernetes/resources.ts";
import { mayPostTo } from "../teams/rules.ts";
import { isBoundTo } from "./binding.ts";
import { syncInventory } from "./inventory.ts";
import type { Member } from "./members.ts";

const SECRET_KEY = "secret";

type EndpointType = typeof WEBHOOKS | typeof ROUTES;

export const madeSecretName = (type: EndpointType, { metadata }: CustomResource): string =>
  `${metadata.name}-${type === WEBHOOKS ? "webhook" : "function"}`;

export async function secretsOf(
  context: Pick<Context, "api" | "stores" | "requireAccess">,
  cluster: CustomResource,
  resource: CustomResource,
  spec: EndpointSpec,
  type: EndpointType = WEBHOOKS,
): Promise<WebhookSecrets> {
  const { api, stores } = context;
  await context.requireAccess(type, resource.metadata.namespace);

  async function read({ name, key }: { name: string; key: string }, isSent = false): Promise<string> {
    const secret = await (isSent
      ? api.get(SECRETS, { namespace: resource.metadata.namespace, name })
      : readGivenSecret(api, type, resource, name));
    // Or whoever may make such a resource could have any Secret of the namespace sent to a host of their own.
    if (secret && isSent && secret.metadata.labels[SENDABLE_LABEL] !== "true") {
      const remedy = `To allow this, run: kubectl label secret ${name} ${SENDABLE_LABEL}=true`;
      throw new BlockedError("SecretNotSendable", `The Secret "${name}" may not be sent in a header. ${remedy}`);
    }
    const value = secretValue(secret, key);
    if (value !== undefined) return value;
    throw new BlockedError("SecretNotFound", `This namespace has no Secret "${name}" with a value for "${key}".`);
  }

  /** The Secret comes first, so that a generated value is never known to the broker alone. */
  async function generated(): Promise<string> {
    const owned = new OwnedObjects(api, type, resource);
    const name = madeSecretName(type, resource);
    const secret = secretValue(await owned.observe(stores.secrets, name), SECRET_KEY) ?? generateWebhookSecret();
    const { labels } = clusterNames(cluster.metadata);
    await owned.ensure(stores.secrets, { name, labels, content: { data: secretData({ [SECRET_KEY]: secret }) } });
    return secret;
  }

  const headers = (spec.headers ?? []).map(async ({ name, value = "", valueSecret }) => ({
    name,
    value: valueSecret ? await read(valueSecret, true) : value,
  }));
  return {
    headers: await Promise.all(headers),
    url: spec.urlSecret ? await read(spec.urlSecret) : spec.url,
    secret: await (spec.signingSecret ? read(spec.signingSecret) : generated()),
  };
}

interface Pruned {
  readonly kind: "Webhook" | "Route";
  /** The ConfigMap's name. */
  readonly inventory: string;
  readonly live: readonly {
    readonly name: string;
    readonly endpoint?: string | undefined;
    readonly settings: { readonly paused: boolean };
  }[];
  readonly calls: {
    remove(name: string): Promise<void>;
    put(name: string, request: { settings: { paused: true } }): Promise<unknown>;
  };
}

/**
 * Removes those whose resources are gone. One whose team or host is no longer allowed is only paused, since a label that
 * slipped must not cost its position and its dead letters.
 */
export async function prune(
  context: Context,
  cluster: CustomResource,
  owners: ReadonlyMap<string, Member>,
  { kind, inventory, live, calls }: Pruned,
): Promise<void> {
  const mayExist = (key: ObjectKey): boolean => {
    const resource = context.stores[kind === "Webhook" ? "webhooks" : "routes"].get(key);
    return resource ? isBoundTo(resource, cluster, [cluster]) : !context.scope.isListed(key.namespace);
  };
  async function remove(name: string): Promise<boolean> {
    try {
      await calls.remove(name);
      return true;
    } catch (error) {
      // A team's prefix can make a name too long for the broker, which then never had it.
      if (hasCode(error, `${kind}NotFound`) || hasCode(error, "InvalidArgument")) return false;
      throw error;
    }
  }
  const keeps = (name: string, key: ObjectKey): boolean => live.some((one) => one.name === name) && mayExist(key);
  const kept = await syncInventory(context, cluster, { kind, name: inventory, remove, keeps }, owners);
  for (const { name, endpoint, settings } of live) {
    const team = owners.get(name)?.team;
    const isAllowed = !kept.includes(name) && (!team || endpoint === undefined || mayPostTo(team, endpoint));
    if (!isAllowed && !settings.paused) await calls.put(name, { settings: { paused: true } });
  }
}

/** Records an event when the resource's condition of this type begins to say that it fails. */
export async function recordFailure(
  context: Context,
  type: EndpointType,
  resource: CustomResource,
  conditionType: string,
  { reason, message }: ConditionState,
): Promise<void> {
  const isKnown = resource.status.conditions.some((one) => one.type === conditionType && one["reason"] === reason);
  if ((reason === "Failing" || reason === "Gone") && !isKnown)
    await recordEvent(context, type, resource, { type: "Warning", reason, message });
}
