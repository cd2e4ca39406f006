// One program for each Kafka client, written as that client's own examples are. All do the same:
//
// 1. Make the topic `NAME` with three partitions.
// 2. Consume it in the group `NAME`, print `consumed PARTITION OFFSET N` for each number, and commit.
// 3. For N from 1, until `STOP_FILE` exists, send N through an idempotent producer, with one of seven keys and the header
//    `number`. Print `acknowledged PARTITION OFFSET N`. Only the client retries: a send that fails ends the program.
// 4. Print `finished COUNT` once all are acknowledged, and go on consuming.

import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { BrokerCluster } from "../../support/broker-cluster.ts";
import { Child, succeed } from "../../support/child.ts";
import { APP, bootstrapServers, clientProperties, example } from "../cluster.ts";
import { installed } from "../installed.ts";
import { javaProgram } from "../java/jvm.ts";

export interface Program {
  readonly title: string;
  /** Of its topic and its group. */
  readonly name: string;
  /** Builds it in the folder, which is its own and its working folder, and gives its command line. */
  prepare(folder: string, cluster: BrokerCluster): Promise<readonly string[]>;
}

const here = (path: string): string => join(import.meta.dirname, path);

const java =
  (libraries: string, ...settings: string[]): Program["prepare"] =>
  async (folder, cluster) => {
    await writeFile(join(folder, "client.properties"), (await clientProperties(cluster)) + settings.join("\n"));
    return [...(await javaProgram(folder, libraries, here("JavaClient.java"))).command, "JavaClient"];
  };

const spring: Program["prepare"] = async (folder, cluster) => {
  await mkdir(join(folder, "config"));
  await writeFile(join(folder, "config/application.properties"), await example(cluster, "spring.kafka"));
  const { command } = await javaProgram(folder, "spring-kafka", here("SpringClient.java"));
  return [...command, "failover.SpringClient", "--logging.level.root=warn"];
};

const python =
  (...args: string[]) =>
  async () => [installed("kafka-python/bin/python"), "-u", here("confluent.py"), ...args];

async function go(folder: string): Promise<string[]> {
  const path = join(folder, "franz-go");
  await succeed("go", ["build", "-o", path, "."], { cwd: here("franz-go") });
  return [path];
}

const kafkaJs = async () => [process.execPath, here("kafkajs.cjs"), installed("kafkajs/node_modules/kafkajs")];
const COOPERATIVE = "partition.assignment.strategy=org.apache.kafka.clients.consumer.CooperativeStickyAssignor";

export const PROGRAMS: readonly Program[] = [
  { title: "the Java client", name: "java", prepare: java("kafka", COOPERATIVE, "compression.type=zstd") },
  { title: "the Java client of Kafka 2.1", name: "java-2.1", prepare: java("kafka-2.1", "compression.type=snappy") },
  { title: "Spring for Apache Kafka", name: "spring", prepare: spring },
  { title: "confluent-kafka with Avro", name: "avro", prepare: python("avro", "snappy", "range") },
  {
    title: "confluent-kafka with Protobuf",
    name: "protobuf",
    prepare: python("protobuf", "lz4", "cooperative-sticky"),
  },
  { title: "confluent-kafka with JSON Schema", name: "json", prepare: python("json", "zstd", "roundrobin") },
  { title: "franz-go", name: "go", prepare: go },
  { title: "KafkaJS", name: "js", prepare: kafkaJs },
];

/** Builds each in a subfolder, and returns the way to start it. */
export async function prepareAll(
  programs: readonly Program[],
  folder: string,
  cluster: BrokerCluster,
  stopFile: string,
) {
  const env = {
    KAFKA_BROKERS: bootstrapServers(cluster),
    KAFKA_USER: APP.user,
    KAFKA_PASSWORD: APP.password,
    REGISTRY_URLS: cluster.brokers.map(({ host, ports }) => `http://${host}:${ports.registry}`).join(","),
    STOP_FILE: stopFile,
  };
  const starts = new Map<Program, () => Child>();
  for (const program of programs) {
    const cwd = join(folder, program.name);
    await mkdir(cwd);
    const [command = "", ...args] = await program.prepare(cwd, cluster);
    starts.set(program, () => new Child(command, args, { cwd, env: { ...env, NAME: program.name } }));
  }
  return starts;
}
