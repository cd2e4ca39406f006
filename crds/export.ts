// The resources that describe what a broker has: the reverse of the operator's plans. They hold no password.

import { createHash } from "node:crypto";
import { Document, Scalar, visit } from "yaml";
import {
  FUNCTION_SETTINGS,
  GROUP_POLICY,
  GROUP_SETTINGS,
  managedGroupName,
  NAME_LENGTH_MAX,
  ROUTE_SETTINGS,
  STATION_SETTINGS,
  USER_QUOTAS,
  WEBHOOK_SETTINGS,
} from "../model/settings/index.ts";
import type { GroupInfo, Permissions, Route, Schema, Station, User, Webhook } from "../model/types.ts";
import { DECLARED_GROUP_SETTINGS } from "./consumer-group.ts";
import { API_VERSION } from "./kind.ts";
import { specOfSettings } from "./settings.ts";

export interface ExportedResource {
  readonly apiVersion: string;
  readonly kind: "Schema" | "Station" | "User" | "ConsumerGroup" | "Route" | "Webhook";
  readonly metadata: { readonly name: string; readonly namespace?: string };
  readonly spec: Readonly<Record<string, unknown>>;
}

const KUBERNETES_NAME = /^[a-z0-9]([a-z0-9-]*[a-z0-9])?(\.[a-z0-9]([a-z0-9-]*[a-z0-9])?)*$/;
/** With the hash it fits every kind's limit. */
const STEM_LENGTH_MAX = 50;

/** A name that Kubernetes refuses goes into the spec, and a hash keeps its stand-in apart from every other. */
function resource(kind: ExportedResource["kind"], name: string, spec: object, key = name): ExportedResource {
  if (KUBERNETES_NAME.test(key) && name.length <= NAME_LENGTH_MAX)
    return { apiVersion: API_VERSION, kind, metadata: { name }, spec: { ...spec } };
  const words = key.slice(0, STEM_LENGTH_MAX).match(/[a-z0-9]+/g) ?? [];
  const standIn = [...words, createHash("sha256").update(key).digest("hex").slice(0, 6)].join("-");
  return { apiVersion: API_VERSION, kind, metadata: { name: standIn }, spec: { name, ...spec } };
}

export function stationResource({ name, settings }: Pick<Station, "name" | "settings">): ExportedResource {
  return resource("Station", name, specOfSettings(STATION_SETTINGS, settings));
}

/** A resource holds one version: the active one. */
export function schemaResource(schema: Schema): ExportedResource {
  const { name, type, compatibility, versions, activeVersion } = schema;
  const { definition, message } = versions.find(({ version }) => version === activeVersion) ?? {};
  return resource("Schema", name, { type, compatibility, ...(message && { message }), definition });
}

export function userResource({
  name,
  type,
  permissions,
  quotas,
}: User & { readonly permissions: Permissions }): ExportedResource {
  const { read, write, admin } = permissions;
  return resource("User", name, {
    type,
    permissions: { read: [...read], write: [...write], ...(admin && { admin: [...admin] }) },
    ...(quotas && { quotas: specOfSettings(USER_QUOTAS, quotas) }),
  });
}

/** It has no position. Its own name has its station's in it, since other stations may have a group of the same name. */
export function groupResource(station: string, group: GroupInfo): ExportedResource {
  const { sharedWith, ...limits } = DECLARED_GROUP_SETTINGS;
  const isShared = (group.sharedWith ?? GROUP_SETTINGS.sharedWith.default).length > 0;
  const settings = specOfSettings({ ...limits, ...(isShared && { sharedWith }) }, group);
  const spec = { station, ...settings, ...specOfSettings(GROUP_POLICY, group.policy) };
  return resource("ConsumerGroup", group.name, spec, managedGroupName(station, group.name));
}

/** The broker never gives an endpoint's URL, secret or headers back, so the resource names a Secret for them. */
function endpointOf({ metadata }: ExportedResource, headerNames: readonly string[]): object {
  const inSecret = (key: string) => ({ name: `${metadata.name}-endpoint`, key });
  const headers = headerNames.map((name) => ({ name, valueSecret: inSecret(name.replace(/[^\w.-]/g, "_")) }));
  return { urlSecret: inSecret("url"), signingSecret: inSecret("secret"), ...(headers.length > 0 && { headers }) };
}

export function webhookResource({ name, station, headerNames, settings }: Webhook): ExportedResource {
  const exported = resource("Webhook", name, { station, ...specOfSettings(WEBHOOK_SETTINGS, settings) });
  return { ...exported, spec: { ...exported.spec, ...endpointOf(exported, headerNames) } };
}

export function routeResource({ name, station, owner, settings, function: called }: Route): ExportedResource {
  const exported = resource("Route", name, {
    station,
    ...specOfSettings(ROUTE_SETTINGS, settings),
    ...(owner !== "root" && { owner }),
  });
  if (!called) return exported;
  const endpoint = endpointOf(exported, called.headerNames);
  return {
    ...exported,
    spec: { ...exported.spec, function: { ...endpoint, ...specOfSettings(FUNCTION_SETTINGS, called.settings) } },
  };
}

/** What YAML forbids or takes for the end of a line, or a terminal would act on. */
const UNPRINTABLE = /(?![\n\t])[\p{Cc}\p{Bidi_Control}\u2028\u2029\uFEFF\uFFFE\uFFFF]/gu;

/** Documents that mean the same in YAML 1.1, by which kubectl takes `no` for false. */
export function resourcesAsYaml(resources: readonly ExportedResource[]): string {
  const texts = resources.map((value) => {
    const document = new Document(value, { compat: "yaml-1.1" });
    visit(document, {
      Scalar(_key, node) {
        if (String(node.value).search(UNPRINTABLE) >= 0) node.type = Scalar.QUOTE_DOUBLE;
      },
    });
    const text = document.toString({ lineWidth: 0, blockQuote: "literal", doubleQuotedAsJSON: true });
    return text.replace(UNPRINTABLE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`);
  });
  return texts.join("---\n");
}
