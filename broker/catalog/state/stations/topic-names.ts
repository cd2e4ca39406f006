// Which station is which Kafka topic. A topic's name keeps its case, and a station's does not, so a station whose topic
// is spelled otherwise has that spelling as a setting.

import { createHash } from "node:crypto";
import { STATION_NAME_LENGTH_MAX, TOPIC_NAME } from "../../../../model/settings/index.ts";
import { BrokerError } from "../../../base/errors.ts";
import type { Station } from "../model.ts";
import { isStationName, quoted } from "../names.ts";

const DIGEST_LENGTH = 8;

export function parseTopicName(text: string): string {
  if (TOPIC_NAME.test(text) && text !== "." && text !== "..") return text;
  const rule = `Use 1 to ${STATION_NAME_LENGTH_MAX} letters, digits, "_", "." and "-".`;
  throw new BrokerError("InvalidArgument", `${quoted(text)} is not a valid topic name. ${rule}`);
}

/** For a topic whose name in lower case is another topic's station, or is no name for a station. */
export function suffixedStationOf(topic: string): string {
  const digest = createHash("sha256").update(topic).digest("hex").slice(0, DIGEST_LENGTH);
  const stem = topic.toLowerCase().slice(0, STATION_NAME_LENGTH_MAX - DIGEST_LENGTH - 1);
  return `${stem}-${digest}`.replace(/^[.-]+/, "");
}

/** Only these two stations can be the topic, so the right to make one station gives no claim to another's topic. */
function fits(station: string, topic: string): boolean {
  return station === topic.toLowerCase() || station === suffixedStationOf(topic);
}

export function checkTopicOfStation(station: string, topic: string): void {
  if (fits(station, topic)) return;
  const problem = `Station "${station}" cannot be the Kafka topic "${topic}".`;
  throw new BrokerError("InvalidArgument", `${problem} Give its own name, with capitals where the topic has them.`);
}

/** The station that is this topic now. */
export function holderOf(stations: ReadonlyMap<string, Station>, topic: string): Station | undefined {
  const candidates = [topic.toLowerCase(), suffixedStationOf(topic)].flatMap((name) => stations.get(name) ?? []);
  return new TopicIndex(new Map(candidates.map((station) => [station.name, station]))).byName.get(topic);
}

/** The station whose rights decide who may make a topic, also where the topic gets a station with a suffix. */
export function namesakeOf(topic: string): string {
  const lowered = topic.toLowerCase();
  return isStationName(lowered) ? lowered : suffixedStationOf(topic);
}

/** A station that was restored under another name has a setting that no longer fits. */
function topicOf({ name, settings: { kafkaTopic } }: Station): string {
  return kafkaTopic && fits(name, kafkaTopic) ? kafkaTopic : name;
}

export class TopicIndex {
  readonly byName = new Map<string, Station>();
  /** By the Raft group of its first partition, which no later station of its name has. */
  readonly byGroup = new Map<number, string>();
  readonly stations: ReadonlyMap<string, Station>;

  /** Where two stations claim a topic, the older has it. */
  constructor(stations: ReadonlyMap<string, Station>) {
    this.stations = stations;
    for (const station of [...stations.values()].sort((a, b) => firstGroupOf(a) - firstGroupOf(b))) {
      const topic = topicOf(station);
      if (this.byName.has(topic)) continue;
      this.byName.set(topic, station);
      this.byGroup.set(firstGroupOf(station), topic);
    }
  }

  /** The name that a new topic's station gets. */
  freeStationFor(topic: string): string {
    const namesake = namesakeOf(topic);
    return this.stations.has(namesake) ? suffixedStationOf(topic) : namesake;
  }
}

export function firstGroupOf({ placements }: Station): number {
  return placements[0]?.id ?? 0;
}
