// The quick starts of docs/guides/kafka.md. The page's other blocks are the settings of the tests in the folders beside this.

import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Child } from "../support/child.ts";
import { clientOf } from "../support/client.ts";
import { testProcess } from "../support/fixtures.ts";
import { clientProperties, example, kafkaCluster, sharedFolder, stored } from "./cluster.ts";
import { installed } from "./installed.ts";
import { javaProgram } from "./java/jvm.ts";

const cluster = kafkaCluster();
const folder = sharedFolder();

async function expectToPrint(child: Child, text: string): Promise<void> {
  expect(await testProcess(child).exited).toMatchObject({ code: 0 });
  expect(child.stdout).toBe(text);
}

test("the Java program and then the Python program each send a greeting, and read the first", async () => {
  await writeFile(join(folder, "client.properties"), await clientProperties(cluster()));
  await writeFile(join(folder, "Hello.java"), await example(cluster(), "class Hello"));
  await expectToPrint((await javaProgram(folder, "kafka")).start(["Hello.java"]), "hello from Java\n");
  const python = await example(cluster(), "from confluent_kafka import");
  await expectToPrint(new Child(installed("kafka-python/bin/python"), ["-c", python]), "hello from Java\n");

  const greetings = await stored(clientOf(cluster()), "greetings");
  expect(greetings.map(({ data }) => data.toString())).toEqual(["hello from Java", "hello from Python"]);
});
