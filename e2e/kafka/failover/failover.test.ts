// The programs of programs.ts run side by side against three brokers, which are killed in turn. So every program loses
// partition leaders and its group's coordinator. `KAFKA_CLIENTS=go,js` runs only those.

import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import type { Child } from "../../support/child.ts";
import { clientOf } from "../../support/client.ts";
import { kafkaCluster, lagOf, sharedFolder, stored, WAIT, whileKilled } from "../cluster.ts";
import { prepareAll, PROGRAMS, type Program } from "./programs.ts";

const chosen = process.env["KAFKA_CLIENTS"]?.split(",");
const programs = PROGRAMS.filter(({ name }) => chosen?.includes(name) ?? true);
const cluster = kafkaCluster();
const folder = sharedFolder();
const stopFile = join(folder, "stop");
const children = new Map<Program, Child>();

/** Each "PARTITION OFFSET N" that a program has printed after this word. */
function printed(child: Child, word: "acknowledged" | "consumed"): string[] {
  return child.stdout.match(new RegExp(`(?<=^${word} )\\d+ \\d+ \\d+(?=\\n)`, "gm")) ?? [];
}

const numbersIn = (records: readonly string[]): number[] => records.map((record) => Number(record.split(" ")[2]));

/**
 * Waits until each has consumed, for every key, a number that is larger than any acknowledged so far. One that does
 * not is ended, and fails its own test alone.
 */
async function progress(): Promise<void> {
  const waits = [...children.values()].map(async (child) => {
    const before = Math.max(0, ...numbersIn(printed(child, "acknowledged")));
    const keys = () => new Set(numbersIn(printed(child, "consumed")).flatMap((n) => (n > before ? n % 7 : [])));
    await child.waitFor("progress", () => keys().size === 7, WAIT).catch(() => child.kill());
  });
  await Promise.all(waits);
}

beforeAll(async () => {
  const starts = await prepareAll(programs, folder, cluster(), stopFile);
  for (const [program, start] of starts) children.set(program, start());
  await progress();
  for (const { id } of cluster().brokers) {
    await whileKilled(cluster(), id, progress);
    await progress();
  }
  await writeFile(stopFile, "");
}, 1_200_000);

afterAll(() => Promise.all([...children.values()].map((child) => child.kill())));

test.for(programs)("$title loses nothing and stores nothing twice", async (program, { onTestFailed }) => {
  const { name } = program;
  const child = children.get(program)!;
  onTestFailed(() => console.error(child.output.replace(/^(acknowledged|consumed) .*\n/gm, "").slice(-8000)));
  const count = Number(await child.waitFor("the last send", () => /^finished (\d+)\n/m.exec(child.stdout)?.[1], WAIT));

  const messages = await stored(clientOf(cluster()), name);
  const records = messages.map(
    ({ partition, sequence, headers }) => `${partition - 1} ${sequence - 1} ${headers["number"]}`,
  );
  const all = Array.from({ length: count }, (_, index) => index + 1);
  const storedByKey = Array.from({ length: 7 }, (_, key) =>
    numbersIn(records.filter((_, index) => messages[index]?.key === `key-${key}`)),
  );
  expect(storedByKey).toEqual(storedByKey.map((_, key) => all.filter((number) => number % 7 === key)));
  expect(printed(child, "acknowledged").toSorted()).toEqual(records.toSorted());

  // A group reads again what it had not committed when it lost its partitions.
  const consumed = () => [...new Set(printed(child, "consumed"))];
  await child.waitFor("the consumer to have all", () => consumed().length >= count, WAIT);
  expect(consumed().toSorted()).toEqual(records.toSorted());
  await child.waitFor("the group to commit all", async () => (await lagOf(cluster(), name, name)) === 0, WAIT);
});
