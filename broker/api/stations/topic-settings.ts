// The checks of a station's name and settings that came with Kafka's topics.

import type { Access } from "../../auth/access.ts";
import { BrokerError } from "../../base/errors.ts";
import type { CatalogReplica } from "../../catalog/replica.ts";
import type { StationSettings } from "../../catalog/state/index.ts";
import { isFormat1StationName } from "../../catalog/state/names.ts";
import { checkTopicOfStation, holderOf, namesakeOf } from "../../catalog/state/stations/topic-names.ts";

const topicTaken = (topic: string): BrokerError =>
  new BrokerError("Conflict", `Another station is the Kafka topic "${topic}". Delete that topic first.`);

/** Or Kafka's clients would read and write one station under this name, and all other clients another. */
function requireTopicIsFree({ state }: CatalogReplica, station: string, topic: string): void {
  const holder = holderOf(state.stations, topic);
  if (holder && holder.name !== station) throw topicTaken(topic);
}

export async function requireTopicSettings(
  catalog: CatalogReplica,
  access: Access,
  name: string,
  { kafkaTopic, topicConfigs, deadLetter }: Partial<StationSettings>,
): Promise<void> {
  if (kafkaTopic) checkTopicOfStation(name, kafkaTopic);
  const before = catalog.state.stations.get(name)?.settings;
  if (kafkaTopic && kafkaTopic !== before?.kafkaTopic && namesakeOf(kafkaTopic) !== name)
    access.require("write", namesakeOf(kafkaTopic));
  if (kafkaTopic !== undefined || !before) requireTopicIsFree(catalog, name, kafkaTopic || name);
  const target = deadLetter?.station;
  // A dead-letter station that is missing is made with this one.
  if (target && target !== name && !catalog.state.stations.has(target)) {
    if (target === kafkaTopic) throw topicTaken(target);
    requireTopicIsFree(catalog, target, target);
  }
  if (kafkaTopic) await catalog.requireNewestFormat("A topic's name with capitals");
  if (topicConfigs) await catalog.requireNewestFormat("A topic's config");
  for (const one of [name, target])
    if (one && !isFormat1StationName(one)) await catalog.requireNewestFormat(`The name "${one}"`);
}
