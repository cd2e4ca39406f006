// Metadata and DescribeCluster: the brokers, the topics, and who leads each partition.

import type { PartitionLeader, Session, Topic } from "../../../contract/index.ts";
import type { Context, KafkaCluster } from "../api.ts";
import { failureOf, KafkaCode, KafkaError } from "../wire/errors.ts";
import type {
  DescribeClusterRequest,
  DescribeClusterResponse,
  MetadataRequest,
  MetadataResponse,
  MetadataResponsePartition,
  MetadataResponseTopic,
} from "../wire/messages.ts";
import { knownTopic, type TopicRef, unknownTopic } from "./names.ts";
import { clusterOperations, topicOperations } from "./operations.ts";
import { NEW_TOPIC } from "./defaults.ts";

/** Of one request. The client is told to ask again for the rest. */
const CREATIONS_MAX = 32;
const BROKERS_ENDPOINT = 1;

export async function metadata(request: MetadataRequest, context: Context): Promise<MetadataResponse> {
  const { session, version } = context;
  const isAll = request.topics === null || (version === 0 && request.topics.length === 0);
  const refs = new Map(request.topics?.map((ref) => [ref.name || ref.topicId, ref]));
  const isCurrent = (isAll || refs.size > 0) && (await session.topics.refresh());
  const found = isAll ? session.topics.list() : [];
  const failed: MetadataResponseTopic[] = [];
  let creations = 0;
  for (const ref of refs.values()) {
    try {
      const topic = knownTopic(session, ref);
      const name = !topic && request.allowAutoTopicCreation && mayCreate(session, ref) ? ref.name : null;
      if (!topic && (!isCurrent || (name && ++creations > CREATIONS_MAX)))
        throw new KafkaError(KafkaCode.LeaderNotAvailable, "Ask again.");
      if (!topic && !name) throw unknownTopic(ref);
      found.push(topic ?? (await session.topics.ensure(name ?? "", NEW_TOPIC)).topic);
    } catch (error) {
      const { errorCode, errorMessage: reason } = failureOf(error, { Unavailable: KafkaCode.LeaderNotAvailable });
      // The response has no room for the cause.
      if (errorCode === KafkaCode.PolicyViolation) context.logger.info({ reason }, "Could not create a Kafka topic");
      failed.push({ errorCode, name: ref.name, topicId: ref.topicId });
    }
  }
  const leaders = await session.topics.leaders(found.map(({ station }) => station));
  const cluster = context.cluster();
  const described = found.map((topic, at): MetadataResponseTopic => ({
    name: topic.name,
    topicId: topic.id,
    partitions: leaders[at]?.map((leader, index) => partitionOf(topic, index, leader, cluster)),
    topicAuthorizedOperations: request.includeTopicAuthorizedOperations
      ? topicOperations(session, topic.station.name)
      : undefined,
  }));
  return {
    brokers: cluster.brokers,
    clusterId: cluster.clusterId,
    // Any broker takes the requests that Kafka's controller does.
    controllerId: cluster.nodeId,
    topics: [...described, ...failed],
    clusterAuthorizedOperations: request.includeClusterAuthorizedOperations ? clusterOperations(session) : undefined,
  };
}

function mayCreate(session: Session, { name }: TopicRef): boolean {
  return !!name && session.may("write", session.topics.stationOf(name));
}

function partitionOf(
  { station }: Topic,
  partitionIndex: number,
  { leader, term, inSync }: PartitionLeader,
  cluster: KafkaCluster,
): MetadataResponsePartition {
  const isListed = (broker: number): boolean => cluster.brokers.some(({ nodeId }) => nodeId === broker);
  const replicaNodes = station.placements[partitionIndex]?.brokers ?? [];
  return {
    errorCode: leader === undefined ? KafkaCode.LeaderNotAvailable : KafkaCode.None,
    partitionIndex,
    // During an upgrade the leader may advertise no address, and this broker then passes its requests on.
    leaderId: leader === undefined ? -1 : isListed(leader) ? leader : cluster.nodeId,
    leaderEpoch: term,
    replicaNodes,
    isrNodes: replicaNodes.filter((broker) => inSync.includes(broker)),
    offlineReplicas: replicaNodes.filter((broker) => !isListed(broker)),
  };
}

export function describeCluster(request: DescribeClusterRequest, context: Context): DescribeClusterResponse {
  if (request.endpointType !== BROKERS_ENDPOINT) {
    const errorMessage = "Railhead has no separate controllers. Use --bootstrap-server.";
    return { errorCode: KafkaCode.MismatchedEndpointType, errorMessage };
  }
  const { clusterId, nodeId: controllerId, brokers } = context.cluster();
  return {
    clusterId,
    controllerId,
    brokers: brokers.map(({ nodeId, ...address }) => ({ brokerId: nodeId, ...address })),
    clusterAuthorizedOperations: request.includeClusterAuthorizedOperations
      ? clusterOperations(context.session)
      : undefined,
  };
}
