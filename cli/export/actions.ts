import { MANAGED_KINDS } from "../../model/settings/index.ts";
import type { ManagedKind } from "../../model/types.ts";
import { permissionsOf } from "../../broker/catalog/state/users/permissions.ts";
import { isInternalGroup } from "../../broker/base/group-names/route-group.ts";
import type { AdminClient } from "../../client/index.ts";
import {
  type ExportedResource,
  groupResource,
  resourcesAsYaml,
  routeResource,
  schemaResource,
  stationResource,
  userResource,
} from "../../crds/export.ts";
import { clusterName, objectName } from "../../crds/kind.ts";
import { findChangeableGroup, groupsOf } from "../group/summary.ts";
import { byName } from "../output/format.ts";
import { findStation } from "../lookup.ts";
import { listRoutes } from "../route/list.ts";
import { checkManifests } from "../manifests/check.ts";
import { didYouMean } from "../../model/nearest.ts";
import { answer, EXIT_BAD_NEWS, remark, type OutputOptions } from "../output/output.ts";

const NAMESPACE_LENGTH_MAX = 63;

interface Options extends OutputOptions {
  readonly namespace?: string;
  readonly cluster?: string;
}

interface Selector {
  readonly kind: ManagedKind;
  /** Undefined for all of the kind. */
  readonly name: string | undefined;
}

function parseSelector(text: string): Selector {
  const [word = "", name] = text.split(/\/(.*)/s);
  const kind = MANAGED_KINDS.find((one) => one === word.toLowerCase().replace(/^consumer(?=group)|s$/g, ""));
  if (kind !== undefined) return { kind, name };
  const hint = didYouMean(word, MANAGED_KINDS) || ` For a station, write station/${text}.`;
  throw new Error(`"${word}" is not one of ${MANAGED_KINDS.join(", ")}.${hint}`);
}

async function gather<Item extends { name: string }>(
  selectors: readonly Selector[],
  kind: ManagedKind,
  calls: { get(name: string): Promise<Item>; list(): Promise<Item[]> },
): Promise<Item[]> {
  const found = new Map<string, Item>();
  for (const { name } of selectors.filter((one) => one.kind === kind)) {
    for (const item of name === undefined ? await calls.list() : [await calls.get(name)]) found.set(item.name, item);
  }
  return [...found.values()].sort(byName);
}

/** A selector's name is STATION for all groups of that station, or STATION/GROUP. A webhook's group is left out. */
async function gatherGroups(client: AdminClient, selectors: readonly Selector[]): Promise<ExportedResource[]> {
  const found = new Map<string, ExportedResource>();
  for (const { name } of selectors.filter(({ kind }) => kind === "group")) {
    const [only, group] = name?.split(/\/(.*)/s) ?? [];
    const stations = only === undefined ? await client.stations.list() : [await findStation(client, only)];
    for (const { name: station } of stations.sort(byName)) {
      const partitions = await client.stations.partitions(station);
      const groups =
        group === undefined ? groupsOf(station, partitions) : [findChangeableGroup(station, partitions, group)];
      for (const first of groups.flatMap((one) => one.partitions[0] ?? []))
        if (!isInternalGroup(first.name)) found.set(`${station}/${first.name}`, groupResource(station, first));
    }
  }
  return [...found.values()];
}

export function isValidResource(value: ExportedResource): boolean {
  // The broker allows a few things that a resource cannot say, such as a user's name that begins with "_".
  const place = (): string => `Left out ${value.kind.toLowerCase()}/${value.metadata.name}`;
  const { problems } = checkManifests([{ value, place }]);
  for (const problem of problems) remark(problem);
  if (problems.length > 0) process.exitCode = EXIT_BAD_NEWS;
  return problems.length === 0;
}

export async function exportManifests(client: AdminClient, texts: string[], options: Options): Promise<void> {
  const { namespace, cluster } = options;
  const [badNamespace] = objectName(NAMESPACE_LENGTH_MAX).optional().safeParse(namespace).error?.issues ?? [];
  if (badNamespace) throw new Error(`--namespace: ${badNamespace.message}.`);
  const [badCluster] = clusterName.optional().safeParse(cluster).error?.issues ?? [];
  if (badCluster) throw new Error(`--cluster: ${badCluster.message}.`);

  const selectors = (texts.length > 0 ? texts : MANAGED_KINDS).map(parseSelector);
  const stationCalls = { get: (name: string) => findStation(client, name), list: () => client.stations.list() };
  const stations = await gather(selectors, "station", stationCalls);
  const inUse = new Set(stations.flatMap(({ settings }) => settings.schema || []));
  const schemas = await gather(
    [...selectors, ...[...inUse].map((name) => ({ kind: "schema", name }) as const)],
    "schema",
    client.schemas,
  );
  const users = await gather(selectors, "user", client.users);

  const items = [
    ...schemas.map(schemaResource),
    ...stations.map(stationResource),
    ...(await gatherGroups(client, selectors)),
    ...users.map((user) => userResource({ ...user, permissions: permissionsOf(user) })),
    ...(
      await gather(selectors, "route", { get: (name) => client.routes.get(name), list: () => listRoutes(client) })
    ).map(routeResource),
  ]
    .map((item) => ({
      ...item,
      metadata: { ...item.metadata, ...(namespace && { namespace }) },
      spec: { ...(cluster && { cluster }), ...item.spec },
    }))
    .filter(isValidResource);
  answer(options, { apiVersion: "v1", kind: "List", items }, () => process.stdout.write(resourcesAsYaml(items)));
  if (items.length === 0) remark("There is nothing to export.");
}
