// Real installs into empty folders, with dependencies from the npm registry.

import { existsSync } from "node:fs";
import { cp, readdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { testDirectory } from "../support/fixtures.ts";
import { CHECKOUT, compileProgram, expectDevToRun, expectProgramToRun, pack, run } from "./user.ts";

const JEST = "jest@30.2.0";

const JEST_TEST = `
  const { Client } = require("railhead");
  const { Outbox } = require("railhead/outbox");
  const { startBroker } = require("railhead/testing");

  test("orders", async () => {
    const broker = await startBroker({ manifests: "node_modules/railhead/examples/orders.yaml" });
    const client = new Client({ ...broker.client, user: "checkout", password: broker.passwords.checkout });
    const producer = await client.producer("orders");
    await producer.send({ id: 1 }, { key: "a" });
    await producer.send(Buffer.from('{"id":2}'), { key: "a" });
    await expect(producer.send({})).rejects.toMatchObject({ code: "SchemaViolation" });
    const ids = [];
    for await (const message of await client.consumer("orders", { group: "billing" })) {
      await message.ack();
      if (ids.push(message.value.id) === 2) break;
    }
    expect(ids).toEqual([1, 2]);
    await client.close();
    await broker.stop();
    expect(Outbox.name).toBe("Outbox");
  }, 120_000);
`;

async function projectWith(...packages: string[]): Promise<string> {
  const project = await testDirectory();
  await writeFile(join(project, "package.json"), "{}");
  await run("npm", ["install", "--prefer-offline", "--no-audit", "--no-fund", ...packages], project);
  return project;
}

/** A repository of the checkout's sources as they are now, committed or not. */
async function repositoryOfSources(): Promise<string> {
  const repository = await testDirectory();
  const listed = await run("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"], CHECKOUT);
  for (const path of listed.split("\0").filter((path) => path !== "" && existsSync(join(CHECKOUT, path)))) {
    await cp(join(CHECKOUT, path), join(repository, path));
  }
  const author = ["-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"];
  for (const args of [["init"], ["add", "--all"], [...author, "commit", "--quiet", "--message", "Add the sources"]]) {
    await run("git", args, repository);
  }
  return repository;
}

async function expectToWork(project: string): Promise<void> {
  expect(await readdir(join(project, "node_modules"))).not.toContain("pg");
  await expectDevToRun(join(project, "node_modules/.bin/railhead"), project);
  await compileProgram(project, "node16");
  for (const name of ["program.mjs", "program.cjs"]) await expectProgramToRun(project, name);
}

test("the tarball installs and works, under Jest too", async () => {
  const project = await projectWith((await pack(await testDirectory())).tarball, JEST);
  await expectToWork(project);
  await writeFile(join(project, "orders.test.js"), JEST_TEST);
  const report = await run(join(project, "node_modules/.bin/jest"), ["--json", "--no-cache", "--no-watchman"], project);
  expect(JSON.parse(report)).toMatchObject({ numPassedTests: 1, success: true });
});

// npm installs every development dependency and builds the project, which takes minutes beside other suites.
test("a git URL installs and works", { timeout: 900_000 }, async () => {
  const repository = await repositoryOfSources();
  expect(await readdir(repository)).not.toContain("dist");
  await expectToWork(await projectWith(`git+${pathToFileURL(repository).href}`));
});
