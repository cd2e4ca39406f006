// The name under which a Kafka consumer group appears beside a station's other groups. No other group can have such a name.

import { createHash } from "node:crypto";
import { crc32 } from "node:zlib";
import { KAFKA_GROUP_PREFIX, NAME_LENGTH_MAX } from "../../../model/settings/index.ts";

const HASH_LENGTH = 32;

/**
 * A Kafka group id is any text. Bytes other than letters, digits, "_", "." and "-" are percent-encoded, and a long name
 * ends in "~" and a hash of the id, so that different ids keep different names.
 */
export function nameOfKafkaGroup(id: string): string {
  const escape = (text: string): string => Buffer.from(text).toString("hex").toUpperCase().replace(/../g, "%$&");
  const name = KAFKA_GROUP_PREFIX + id.slice(0, NAME_LENGTH_MAX).replace(/[^\w.-]+/g, escape);
  if (name.length <= NAME_LENGTH_MAX) return name;
  const hash = createHash("sha256").update(id).digest("hex").slice(0, HASH_LENGTH);
  return `${name.slice(0, NAME_LENGTH_MAX - HASH_LENGTH - 1)}~${hash}`;
}

/** Undefined if the name is shortened, or is not one that `nameOfKafkaGroup` gives. */
export function idOfKafkaGroup(name: string): string | undefined {
  try {
    const id = decodeURIComponent(name.slice(KAFKA_GROUP_PREFIX.length));
    return nameOfKafkaGroup(id) === name ? id : undefined;
  } catch {
    return undefined;
  }
}

/** A fetch names no group. This stands for a consumer in both its fetches and its commits. */
export function consumerKeyOf(username: string, clientId = ""): number {
  return crc32(`${username} ${clientId}`);
}
