// The requests about brokers, topics and their configs. DescribeTopicPartitions is left out, so clients use Metadata.

import type { Apis } from "../api.ts";
import { KafkaCode } from "../wire/errors.ts";
import { createPartitions, createTopics, deleteTopics } from "./admin.ts";
import { alterConfigs, incrementalAlterConfigs } from "./alter-configs.ts";
import { describeConfigs } from "./describe-configs.ts";
import { describeCluster, metadata } from "./metadata.ts";

/** What a Kafka without an authorizer says, which MirrorMaker and the consoles for Kafka know to pass over. */
const NO_ACLS = {
  errorCode: KafkaCode.SecurityDisabled,
  errorMessage: "Railhead has no ACLs. Set a user's permissions with `railhead user`.",
};

export const topicApis: Apis = {
  Metadata: { versions: [0, 13], handle: metadata },
  DescribeCluster: { versions: [0, 2], handle: describeCluster },
  CreateTopics: { versions: [2, 7], handle: createTopics },
  DeleteTopics: { versions: [1, 6], handle: deleteTopics },
  CreatePartitions: { versions: [0, 3], handle: createPartitions },
  DescribeConfigs: { versions: [1, 4], handle: describeConfigs },
  AlterConfigs: { versions: [0, 2], handle: alterConfigs },
  IncrementalAlterConfigs: { versions: [0, 1], handle: incrementalAlterConfigs },
  // It lists those that clients have asked for, and none can.
  ListPartitionReassignments: { versions: [0, 0], handle: () => ({ errorMessage: null, topics: [] }) },
  DescribeAcls: { versions: [1, 3], handle: () => NO_ACLS },
  CreateAcls: { versions: [1, 3], handle: ({ creations }) => ({ results: creations.map(() => NO_ACLS) }) },
  DeleteAcls: { versions: [1, 3], handle: ({ filters }) => ({ filterResults: filters.map(() => NO_ACLS) }) },
};
