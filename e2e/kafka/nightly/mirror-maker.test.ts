// MirrorMaker 2, with the settings of docs/get-started/from-kafka.md, moves a topic and a group from one real Kafka node.

import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { succeed } from "../../support/child.ts";
import { testProcess } from "../../support/fixtures.ts";
import { freePort } from "../../support/free-ports.ts";
import {
  APP,
  bootstrapServers,
  clientProperties,
  example,
  kafkaCluster,
  lagOf,
  sharedFolder,
  WAIT,
  whileKilled,
} from "../cluster.ts";
import { javaProgram, jvmOptions } from "../java/jvm.ts";
import { sharedRunner } from "../java/runner.ts";

const RIG = join(import.meta.dirname, "../../rig/kafka.sh");
const cluster = kafkaCluster();
const folder = sharedFolder();
const java = sharedRunner(folder, "Clients.java", "Records.java");

const bytes = (text: string): string => Buffer.from(text).toString("base64");
const orders = (from: number, to: number) =>
  Array.from({ length: to - from }, (_, index) => from + index).map((n) => ({
    key: bytes(`customer ${n % 5}`),
    value: bytes(`order ${n}`),
    headers: [{ name: "n", value: bytes(`${n}`) }],
    timestamp: Date.now() - n,
  }));

async function startKafka(): Promise<string> {
  const [port, home] = [await freePort(), join(folder, "node")];
  const env = { KAFKA_JAVA_OPTIONS: [...(await jvmOptions(folder)), "-Xmx512m"].join(" ") };
  onTestFinished(async () => {
    await succeed(RIG, ["down", home]);
  });
  await succeed(RIG, ["up", home, `${port}:${await freePort()}`, "offsets.topic.num.partitions=1"], { env });
  return `127.0.0.1:${port}`;
}

test("MirrorMaker copies a topic exactly, and a group goes on in Railhead where it had stopped in Kafka", async () => {
  const kafkaAddress = await startKafka();
  const [kafka, railhead] = [`bootstrap.servers=${kafkaAddress}`, await clientProperties(cluster())];
  const onKafka = async (tool: string, args: string) =>
    expect(await java.tool(tool, ["--bootstrap-server", kafkaAddress, ...args.split(" ")])).toMatchObject({
      exitCode: 0,
    });
  await onKafka("TopicCommand", "--create --topic orders --partitions 1 --config retention.ms=86400000");
  const sent = orders(0, 100);
  await java.call("Records.produce", kafka, "orders", sent.slice(0, 60));
  // Offsets then differ between the two, so the group's must be translated.
  await writeFile(
    join(folder, "delete.json"),
    JSON.stringify({ version: 1, partitions: [{ topic: "orders", partition: 0, offset: 10 }] }),
  );
  await onKafka("DeleteRecordsCommand", "--offset-json-file delete.json");

  const permissions = { read: ["*"], write: ["*"] };
  await cluster().admin().users.put({ name: "mirror", type: "management", permissions }, APP.password);
  const forOneNode = ["offset-syncs.topic", "kafka.config.storage", "kafka.offset.storage", "kafka.status.storage"].map(
    (topic) => `${topic}.replication.factor=1`,
  );
  const sooner = ["emit.checkpoints", "sync.group.offsets", "refresh.groups"].map(
    (what) => `${what}.interval.seconds=1`,
  );
  const settings = [
    await example(
      cluster(),
      "kafka->railhead",
      { "kafka.example.com:9092": kafkaAddress, '"USER"': '"mirror"' },
      "docs/get-started/from-kafka.md",
    ),
    ...forOneNode,
    ...sooner,
    "offset.flush.interval.ms=1000",
    "plugin.discovery=service_load",
  ];
  await writeFile(join(folder, "mirror.properties"), settings.join("\n"));
  const program = await javaProgram(folder, "mirror-maker");
  const mirror = testProcess(
    program.start(["org.apache.kafka.connect.mirror.MirrorMaker", "mirror.properties", "--clusters", "railhead"]),
  );
  const copied = (count: number) =>
    mirror.waitFor(
      `${count} copies`,
      async () => (await cluster().admin().stations.partitions("orders"))[0]!.messages >= count,
      WAIT,
    );

  await copied(50);
  await whileKilled(cluster(), (await cluster().leaderOf("orders")).id, async () => {
    await java.call("Records.produce", kafka, "orders", sent.slice(60));
    await copied(90);
  });
  expect(await java.call("Records.fetch", railhead, "orders")).toEqual(sent.slice(10));
  expect((await cluster().admin().stations.get("orders")).settings.retention).toMatchObject({ maxAgeMs: 86_400_000 });

  await onKafka("consumer.ConsoleConsumer", "--topic orders --group billing --from-beginning --max-messages 90");
  await mirror.waitFor("the group's offset", async () => (await lagOf(cluster(), "orders", "billing")) === 0, WAIT);
  await mirror.kill("SIGTERM");
  await java.call("Records.produce", railhead, "orders", orders(100, 101));
  await writeFile(join(folder, "client.properties"), railhead);
  const connection = ["--bootstrap-server", bootstrapServers(cluster()), "--command-config", "client.properties"];
  const { output } = await java.tool("consumer.ConsoleConsumer", [
    ...connection,
    ..."--topic orders --group billing --from-beginning --max-messages 1".split(" "),
  ]);
  expect(output.match(/^order \d+$/gm)).toEqual(["order 100"]);
}, 900_000);
