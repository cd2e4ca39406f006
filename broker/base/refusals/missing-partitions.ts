// A group can exist in only some partitions of its station, as a NATS consumer of one numbered stream does. No
// partition reports the messages that wait in the others, so whoever adds a group's partitions up asks here.

import { isKafkaGroup } from "../../../model/settings/index.ts";
import { isInternalGroup } from "../group-names/route-group.ts";

const PARTITIONS_NAMED_MAX = 5;

interface Partition {
  readonly partition: number;
  readonly messages: number;
  readonly groups: readonly { readonly name: string }[];
}

export interface MissingPartitions {
  /** How many messages they hold. These count toward the group's lag. */
  readonly messages: number;
  readonly state: "noConsumer";
  readonly diagnosis: string;
}

/** Undefined unless some partition holds messages and lacks the group. */
export function missingPartitionsOf(group: string, partitions: readonly Partition[]): MissingPartitions | undefined {
  // The broker puts a webhook's group into every partition by itself, and a Kafka group into those that it is assigned.
  if (isInternalGroup(group) || isKafkaGroup(group)) return undefined;
  const missing = partitions.filter(
    ({ messages, groups }) => messages > 0 && !groups.some(({ name }) => name === group),
  );
  if (missing.length === 0) return undefined;
  const messages = missing.reduce((sum, one) => sum + one.messages, 0);
  const where =
    missing.length > PARTITIONS_NAMED_MAX
      ? `${missing.length} partitions`
      : `partition${missing.length === 1 ? "" : "s"} ${missing.map(({ partition }) => partition).join(", ")}`;
  const count = `${messages.toLocaleString("en-US")} message${messages === 1 ? "" : "s"}`;
  const problem = `The group does not exist in ${where}, so it does not get the ${count} there.`;
  const remedy = "Consume every partition under this name: with NATS, add the consumer to each partition's stream.";
  return { messages, state: "noConsumer", diagnosis: `${problem} ${remedy}` };
}
