// What a request would make of a route, and whether its sender may ask for that.

import { defaultsOf, FUNCTION_SETTINGS, ROUTE_SETTINGS } from "../../model/settings/index.ts";
import type { Access } from "../auth/access.ts";
import { BrokerError } from "../base/errors.ts";
import { type Catalog, describeChanges, describeSecrets, parseName, parseSettings } from "../catalog/state/index.ts";
import { parseUserName, parseWebhookHeaders, parseWebhookSecret, parseWebhookUrl } from "../catalog/state/index.ts";
import { ROOT_ID, ROOT_USER, type RouteDefinition, secretsAfter, secretsOwnerOf } from "../catalog/state/index.ts";
import { isOtherUrl, type StoredFunction, type StoredRoute } from "../catalog/state/index.ts";
import type { RouteRequest } from "../contract/index.ts";
import { decryptFunctionSecrets, type EncryptionDependencies, encryptSecrets } from "../webhooks/encryption.ts";
import { accessOf } from "./owner.ts";

export interface RoutePlan {
  readonly definition: RouteDefinition;
  /** For the audit log and for dry runs. Empty if nothing differs. */
  readonly changes: readonly string[];
}

interface Edit {
  readonly name: string;
  readonly before: StoredRoute | undefined;
  readonly request: RouteRequest;
  readonly access: Access;
  /** That new secrets are encrypted with. */
  readonly keyId: string;
}

const invalid = (message: string): BrokerError => new BrokerError("InvalidArgument", message);

export function planRoute(deps: EncryptionDependencies, edit: Edit): RoutePlan {
  const { name, before, request, access } = edit;
  const station = request.station === undefined ? before?.station : parseName("station", request.station);
  if (station === undefined) throw invalid(`The new route "${name}" needs a station.`);
  if (before) access.require("read", before.station);
  access.require("read", station);
  if (before && station !== before.station)
    throw new BrokerError(
      "Conflict",
      `Route "${name}" reads station "${before.station}", which cannot change. Create another route.`,
    );
  const earlier = before?.settings ?? defaultsOf(ROUTE_SETTINGS);
  const settings = { ...earlier, ...parseSettings(ROUTE_SETTINGS, request.settings ?? {}) };
  const planned = planFunction(deps, edit);
  const changesWork =
    describeChanges(earlier, { ...settings, paused: earlier.paused }) !== "" || planned.changes.length > 0;
  const owner = ownerAfter(deps.catalog.state, edit, changesWork);
  const definition = { station, owner, settings, ...(planned.after && { function: planned.after }) };
  checkDefinition(definition);
  const isNewOwner = owner.id !== before?.owner.id;
  // A route can always be paused, whatever has become of its owner's rights.
  if (changesWork || isNewOwner) {
    const rights = accessOf(deps.catalog.state, definition);
    for (const destination of settings.to) if (!destination.includes("*")) rights.require("write", destination);
  }
  const changes = [
    before ? "" : `station: ${station}`,
    isNewOwner ? `owner: ${owner.name}` : "",
    describeChanges(earlier, settings),
  ];
  return { definition, changes: [...changes, ...planned.changes].filter((change) => change !== "") };
}

/** A user that is kept to some stations gets no more through a route: whatever it defines runs with its own rights. */
function ownerAfter(
  catalog: Catalog,
  { before, request, access }: Edit,
  changesWork: boolean,
): RouteDefinition["owner"] {
  const isRestricted = access.permissions !== null;
  if (before && request.owner === undefined && !(isRestricted && changesWork)) return before.owner;
  const name = request.owner ? parseUserName(request.owner) : access.username.toLowerCase();
  if (isRestricted && name !== access.username.toLowerCase()) {
    const problem = `User "${access.username}" may not make another user the owner of a route.`;
    throw new BrokerError("PermissionDenied", `${problem} Log in as a user that may use every station.`);
  }
  return { name, id: name === ROOT_USER ? ROOT_ID : catalog.user(name).id };
}

function planFunction(
  deps: EncryptionDependencies,
  { name, before, request, keyId }: Edit,
): { after?: StoredFunction | undefined; changes: string[] } {
  const { function: edit, removeFunction } = request;
  const earlier = before?.function;
  if (edit && removeFunction) throw invalid("A request cannot both give a function and remove it.");
  if (!edit) return removeFunction && earlier ? { changes: ["no function"] } : { after: earlier, changes: [] };
  const earlierSettings = earlier?.settings ?? defaultsOf(FUNCTION_SETTINGS);
  const settings = { ...earlierSettings, ...parseSettings(FUNCTION_SETTINGS, edit.settings ?? {}) };
  const changes = [describeChanges(earlierSettings, settings, "function.")].filter((change) => change !== "");
  const { url, secret, headers } = edit;
  if (earlier && (url ?? secret ?? headers) === undefined) return { after: { ...earlier, settings }, changes };
  const old = before && decryptFunctionSecrets(deps.keyring, before);
  if (earlier && !old && (!url || !secret || (!headers && earlier.encrypted.headerNames.length > 0))) {
    const problem = `This broker lacks the encryption key of route "${name}", whose id is ${earlier.encrypted.keyId}.`;
    throw new BrokerError("Conflict", `${problem} Give the function its URL, secret and headers again.`);
  }
  const given = {
    ...(url !== undefined && { url: parseWebhookUrl(url, "function") }),
    ...(secret !== undefined && { secret: parseWebhookSecret(secret) }),
    ...(headers !== undefined && { headers: parseWebhookHeaders(headers, "function") }),
  };
  const secrets = secretsAfter(old, given, { name, timeMs: Math.floor(deps.platform.clock.now()) }, "function");
  const secretChanges = describeSecrets(old, secrets);
  const encrypted =
    earlier && secretChanges.length === 0
      ? earlier.encrypted
      : encryptSecrets(deps, keyId, secretsOwnerOf(name), secrets);
  const stays = earlier?.hasRestoredUrl && !isOtherUrl(secrets.url, old, earlier.encrypted);
  return {
    after: { settings, encrypted, ...(stays && { hasRestoredUrl: true }) },
    changes: [...secretChanges, ...changes],
  };
}

function checkDefinition({ station, settings, function: called }: RouteDefinition): void {
  const { to, selectStation, setPayload, setHeaders } = settings;
  if (to.length === 0) throw invalid('A route needs a destination. Name a station in "to".');
  if (to.includes(station))
    throw new BrokerError("Conflict", `A route cannot write to station "${station}", which it reads: that is a cycle.`);
  if (called && selectStation + setPayload + setHeaders !== "")
    throw invalid(
      "A route with a function may have a filter, but no other expression. The function sets the station, the payload and the headers.",
    );
  if (selectStation !== "") return;
  if (to[0]?.includes("*"))
    throw invalid('Without selectStation, messages go to the first destination, which therefore cannot hold "*".');
  if (!called && to.length > 1)
    throw invalid(
      "A message goes to one station, so several destinations need selectStation. To write to each, create a route for each.",
    );
}
