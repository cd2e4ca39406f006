// AlterConfigs, which replaces all of a topic's configs, and IncrementalAlterConfigs, which edits some.

import { hasCode } from "../../../base/errors.ts";
import type { Context } from "../api.ts";
import { KafkaCode, KafkaError } from "../wire/errors.ts";
import type { AlterConfigsRequest, AlterConfigsResponse, IncrementalAlterConfigsRequest } from "../wire/messages.ts";
import { changesFor, type Configs, configsOf, valueOf } from "./config-settings.ts";
import { configNamed, invalidConfig, itemsOf, parseConfig } from "./config-table.ts";
import { RESOURCE_TYPES } from "./describe-configs.ts";
import { eachItem } from "./each-item.ts";
import { requireTopic } from "./names.ts";

const OPERATIONS = { set: 0, delete: 1, append: 2, subtract: 3 };
const ATTEMPTS_MAX = 5;

interface Edit {
  readonly name: string;
  readonly value: string | null;
  /** Left out: set. */
  readonly configOperation?: number;
}

export function edited(before: Configs, edits: readonly Edit[]): Configs {
  if (new Set(edits.map(({ name }) => name)).size < edits.length)
    throw new KafkaError(KafkaCode.InvalidRequest, "The request names a config more than once.");
  const configs = new Map(before);
  for (const { name, value, configOperation = OPERATIONS.set } of edits) {
    const { type } = configNamed(name);
    if (configOperation === OPERATIONS.delete) configs.delete(name);
    else if (configOperation === OPERATIONS.set) configs.set(name, parseConfig(name, value));
    else if (configOperation !== OPERATIONS.append && configOperation !== OPERATIONS.subtract)
      throw new KafkaError(KafkaCode.InvalidRequest, `There is no config operation ${configOperation}.`);
    else if (type !== "list") throw invalidConfig(`${name} is not a list, so it can only be set or deleted.`);
    else {
      const [present, given] = [itemsOf(valueOf(configs, name)), itemsOf(parseConfig(name, value))];
      const items =
        configOperation === OPERATIONS.append ? [...present, ...given] : present.filter((one) => !given.includes(one));
      configs.set(name, parseConfig(name, items.join(",")));
    }
  }
  return configs;
}

async function alterTopic(
  { session }: Context,
  name: string,
  edit: (before: Configs) => Configs,
  isTrial: boolean,
): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    const { name: station, settings } = requireTopic(session, { name }).station;
    const changes = changesFor(edit(configsOf(settings)), settings);
    if (isTrial) return session.topics.requireChangeable(name);
    const { retention, compaction, topicConfigs } = settings;
    try {
      await session.stations.update(station, changes, { retention, compaction, topicConfigs });
      return;
    } catch (error) {
      const isOvertaken = hasCode(error, "Conflict") && session.stations.known(station)?.settings !== settings;
      if (!isOvertaken || attempt === ATTEMPTS_MAX) throw error;
    }
  }
}

function alterWith(basis: (present: Configs) => Configs) {
  return async (
    request: AlterConfigsRequest | IncrementalAlterConfigsRequest,
    context: Context,
  ): Promise<AlterConfigsResponse> => ({
    responses: await eachItem(
      context,
      request.resources,
      ({ resourceType, resourceName }) => ({ resourceType, resourceName }),
      async ({ resourceType, resourceName, configs }) => {
        if (resourceType !== RESOURCE_TYPES.topic) {
          const remedy = "A broker reads its settings from its flags, or from its BrokerCluster.";
          throw new KafkaError(KafkaCode.InvalidRequest, `Only a topic's configs can be altered. ${remedy}`);
        }
        await alterTopic(context, resourceName, (present) => edited(basis(present), configs), request.validateOnly);
      },
    ),
  });
}

export const alterConfigs = alterWith(() => new Map());
export const incrementalAlterConfigs = alterWith((present) => present);
