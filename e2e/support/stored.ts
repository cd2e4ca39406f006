// A broker in this process on a folder of its own, and the copies of such folders that are kept as fixtures.

import { mkdir, mkdtemp, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join, relative } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { onTestFinished } from "vitest";
import { MemoryBudget } from "../../broker/base/memory/budget.ts";
import { systemClock } from "../../broker/platform/clock.ts";
import { zlibCompression } from "../../broker/platform/compression.ts";
import { FileDisk } from "../../broker/platform/disk.ts";
import { ScryptPasswords } from "../../broker/platform/passwords.ts";
import { systemRandom } from "../../broker/platform/random.ts";
import { openBroker } from "../../broker/api/index.ts";
import { waitFor } from "./wait.ts";

export const FIXTURES = join(import.meta.dirname, "../fixtures");

export async function filesIn(folder) {
  const entries = await readdir(folder, { recursive: true, withFileTypes: true });
  const files = new Map();
  for (const path of entries.filter((one) => one.isFile()).map(({ parentPath, name }) => join(parentPath, name))) {
    if (!/reserve$|\.new$/.test(path)) files.set(relative(folder, path), await readFile(path));
  }
  return files;
}

/** What a kill would leave. A plain copy could take one file before a write and another after it. */
export function filesAtOneMoment(folder) {
  return waitFor("the broker to stop writing", async () => {
    const files = await filesIn(folder);
    return isDeepStrictEqual(files, await filesIn(folder)) && files;
  });
}

export async function keep(files, folder) {
  for (const [name, body] of files) {
    await mkdir(dirname(join(folder, name)), { recursive: true });
    await writeFile(join(folder, name), body);
  }
}

/** The broker keeps its files in "data" there. `parts` replace those of its platform, and `options` its own. */
export async function openStored(folder, parts, options = {}) {
  const complaints = [];
  const complain = (fields, message) => complaints.push([message, fields]);
  await mkdir(join(folder, "data"), { recursive: true });
  const platform = {
    bootId: systemRandom.hex(8),
    clock: systemClock,
    random: systemRandom,
    disk: new FileDisk(join(folder, "data")),
    network: { send() {}, onFrame() {} },
    compression: zlibCompression,
    memory: new MemoryBudget(),
    passwords: new ScryptPasswords(),
    logger: { debug() {}, info() {}, warn() {}, error: complain },
    halt: (error) => complain(error, "halted"),
    ...parts,
  };
  const broker = await openBroker(platform, {
    id: 0,
    founderCount: 1,
    rootPassword: "root",
    encryptionKeys: ["stored"],
    segmentBytes: 2000,
    journalFileBytes: 64 * 1024,
    ...options,
  });
  await waitFor("the broker to be ready", () => broker.readiness().ready);
  return { broker, root: await broker.login("root", "root"), complaints };
}

export async function scratch() {
  const folder = await mkdtemp(join(tmpdir(), "railhead-"));
  onTestFinished(() => rm(folder, { recursive: true, force: true }));
  return folder;
}
