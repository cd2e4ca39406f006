// The quick starts for Java, Python and Go in docs/get-started/, with the clients that run.sh has installed.

import { copyFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { blockOf } from "../docs/pages.ts";
import { Child, succeed } from "../support/child.ts";
import { sharedCluster, testDirectory, testProcess } from "../support/fixtures.ts";
import { waitFor } from "../support/wait.ts";
import { bootstrapServers, lagOf } from "./cluster.ts";
import { installed } from "./installed.ts";
import { javaProgram } from "./java/jvm.ts";

const cluster = sharedCluster();

async function java(folder: string, page: string): Promise<readonly string[]> {
  const version = /kafka-clients<\/artifactId>\s*<version>(.*)</.exec(await blockOf(page, "<project>"))?.[1];
  // It throws unless the page names the version that is tested.
  installed(`kafka/kafka-clients-${version}.jar`);
  return [...(await javaProgram(folder, "kafka")).command, "Hello.java"];
}

const python = async () => [installed("kafka-python/bin/python"), "hello.py"];

async function go(folder: string): Promise<string[]> {
  for (const file of ["go.mod", "go.sum"])
    await copyFile(join(import.meta.dirname, "failover/franz-go", file), join(folder, file));
  await succeed("go", ["build", "-o", "hello", "."], { cwd: folder });
  return [join(folder, "hello")];
}

test.for([
  { language: "java", file: "Hello.java", piece: "class Hello", prepare: java },
  { language: "python", file: "hello.py", piece: "from confluent_kafka import", prepare: python },
  { language: "go", file: "main.go", piece: "package main", prepare: go },
])("the program for $language prints what its page shows, and commits", async ({ language, file, piece, prepare }) => {
  const [page, folder] = [`docs/get-started/${language}.md`, await testDirectory()];
  const program = (await blockOf(page, piece))
    .replace("127.0.0.1:9092", bootstrapServers(cluster()).split(",")[0])
    .replaceAll(/"(greetings|readers)"/g, `"${language}"`);
  await writeFile(join(folder, file), program);
  const [command, ...args] = await prepare(folder, page);
  const child = testProcess(
    new Child(command, args, { cwd: folder, env: { RAILHEAD_PASSWORD: cluster().rootPassword } }),
  );

  expect(await child.exited).toMatchObject({ code: 0 });
  const [, ...shown] = (await blockOf(page, "stored at offset 0")).split("\n");
  expect(child.stdout.trimEnd().split("\n")).toEqual(shown);
  await waitFor("the group to have no lag", async () => (await lagOf(cluster(), language, language)) === 0);
});
