// A group as it travels between clusters, and back.

import { z } from "zod";
import type { RequestOf } from "../../../model/operations.ts";
import { GROUP_SETTINGS, isKafkaGroup } from "../../../model/settings/index.ts";
import { groupChanges, policyChanges } from "../../../model/groups.ts";
import type { Access } from "../../auth/access.ts";
import { checkInteger } from "../../base/arguments.ts";
import { BrokerError } from "../../base/errors.ts";
import { idOfKafkaGroup, nameOfKafkaGroup } from "../../base/group-names/kafka-group.ts";
import { type Catalog, ROOT_USER } from "../../catalog/state/index.ts";
import { parseAnyGroupName, parsePolicy, parseSettings, parseUserName } from "../../catalog/state/index.ts";
import type { ImportedGroup } from "../../partition/rpc/import-requests.ts";
import { DEFAULT_RULES, kafkaGroupSettings, NO_POLICY, type Range } from "../../partition/state/index.ts";
import { parseGroupRequest } from "../groups/groups.ts";
import type { KafkaOffsetsDependencies } from "../groups/kafka-offsets.ts";
import { readJson } from "./stored-forms.ts";

type PortableGroup = RequestOf<"importGroup">["group"];

const definitionShape = z.object({
  settings: z.object({
    ...groupChanges.shape,
    maxInFlight: z.number().default(0),
    filters: z.array(z.string()).default([]),
    annotation: z.string().default(""),
    rules: z.record(z.string(), z.union([z.string(), z.number(), z.boolean()])).optional(),
    owner: z.string().optional(),
    isDeclared: z.literal(true).optional(),
    madeBySdk: z.boolean().default(false),
  }),
  policy: policyChanges.default({}),
  kafkaId: z.string().optional(),
});

/** Whom a Kafka group is shared with is in the catalog. Its owner becomes one of those, since the importer will own it. */
export function toPortable(
  { kafkaGroups }: Catalog,
  { group: name, settings, policy, start, settled }: ImportedGroup,
): PortableGroup {
  const kafka = kafkaGroups.all.get(name);
  const users = kafka && [...new Set([kafka.owner, ...kafka.sharedWith])].filter((user) => user !== ROOT_USER);
  const definition = kafka
    ? { settings: kafka.isDeclared ? {} : { sharedWith: users }, kafkaId: kafka.id }
    : { settings, policy };
  return { name, definition: JSON.stringify(definition), start, settled: settled.flat() };
}

export function rangesOf(what: string, ends: readonly number[]): Range[] {
  if (ends.length % 2 > 0 || ends.some((end, place) => end <= (ends[place - 1] ?? -1)))
    throw new BrokerError("InvalidArgument", `${what} must be pairs of numbers in ascending order.`);
  return ends.flatMap((from, place): Range[] => (place % 2 === 0 ? [[from, ends[place + 1] ?? from]] : []));
}

/** It makes a Kafka group known to the coordinator. */
export async function fromPortable(
  { catalog, coordinator }: KafkaOffsetsDependencies,
  access: Access,
  station: string,
  portable: PortableGroup,
): Promise<ImportedGroup> {
  const { settings: given, policy, kafkaId } = readJson("A group's definition", definitionShape, portable.definition);
  const group = parseAnyGroupName(portable.name);
  const position = {
    start: checkInteger("A group's start", portable.start, 1),
    settled: rangesOf("A group's settled sequences", portable.settled),
  };
  if (isKafkaGroup(group)) {
    const id = kafkaId !== undefined && nameOfKafkaGroup(kafkaId) === group ? kafkaId : idOfKafkaGroup(group);
    const { sharedWith } = parseSettings(GROUP_SETTINGS, given);
    const settings = kafkaGroupSettings(await coordinator.ask(access, "declare", { group, id, station, sharedWith }));
    return { group, settings, policy: NO_POLICY, ...position };
  }
  const { owner, isDeclared, madeBySdk, rules, maxInFlight, filters, annotation } = given;
  const { settings } = await parseGroupRequest(catalog, {
    ackWaitMs: GROUP_SETTINGS.ackWaitMs.default,
    maxDeliveries: GROUP_SETTINGS.maxDeliveries.default,
    ...parseSettings(GROUP_SETTINGS, given),
    ...(rules && { rules: { ...DEFAULT_RULES, ...rules } }),
    maxInFlight,
    filters,
    annotation,
    start: { sequence: 1 },
  });
  return {
    group,
    settings: {
      ...settings,
      madeBySdk,
      ...(owner && { owner: parseUserName(owner) }),
      ...(isDeclared && { isDeclared }),
    },
    policy: { ...NO_POLICY, ...parsePolicy(policy) },
    ...position,
  };
}
