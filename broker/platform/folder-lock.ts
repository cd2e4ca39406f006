// Keeps two processes of one machine out of one data folder.
//
// The holder listens on a Unix socket in the folder. The kernel closes that however the process ends, so a lock is
// never stale and no process id is compared, which would mislead in containers. Each contender first listens under a
// name of its own and then looks for others, so of two that start together at least one sees the other.

import { randomBytes, randomInt } from "node:crypto";
import { once } from "node:events";
import { mkdir, readdir, rm, symlink } from "node:fs/promises";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { FileDisk } from "./disk.ts";
import { describeSystemError, errorCodeOf } from "./system-error.ts";

const ATTEMPTS_MAX = 5;
/** A socket's whole path must fit 103 bytes on macOS, and Node.js silently cuts a longer one. */
const SOCKET_FOLDER_BYTES_MAX = 85;

export interface FolderLock {
  release(): Promise<void>;
}

async function isHeld(socketPath: string): Promise<boolean> {
  const socket = connect(socketPath);
  try {
    await once(socket, "connect");
    return true;
  } catch (error) {
    const code = errorCodeOf(error);
    if (code === "ECONNREFUSED" || code === "ENOENT") return false;
    if (code === "EAGAIN" || code === "ECONNRESET") return true;
    throw error;
  } finally {
    socket.destroy();
  }
}

/** `shortPath` leads to the same place as `folder`. */
async function contend(folder: string, shortPath: string): Promise<FolderLock | undefined> {
  const name = randomBytes(6).toString("hex");
  const server = createServer((socket) => socket.destroy()).unref();
  await once(server.listen(join(shortPath, name)), "listening");
  const release = async (): Promise<void> => {
    server.close();
    await rm(join(folder, name), { force: true });
  };
  let won = false;
  try {
    const others = (await readdir(folder)).filter((other) => other !== name);
    const held = await Promise.all(others.map((other) => isHeld(join(shortPath, other))));
    // An earlier winner may have swept our socket away in the instant before it listened.
    if (held.includes(true) || !(await isHeld(join(shortPath, name)))) return undefined;
    await Promise.all(others.map((other) => rm(join(folder, other), { force: true })));
    won = true;
    return { release };
  } finally {
    if (!won) await release();
  }
}

async function acquire(folder: string): Promise<FolderLock | undefined> {
  const tooLong = Buffer.byteLength(folder) > SOCKET_FOLDER_BYTES_MAX;
  const shortPath = tooLong ? join(tmpdir(), `railhead-${randomBytes(6).toString("hex")}`) : folder;
  if (tooLong) await symlink(folder, shortPath);
  try {
    for (let attempt = 1; ; attempt++) {
      const lock = await contend(folder, shortPath);
      if (lock !== undefined || attempt === ATTEMPTS_MAX) return lock;
      // Two that started together have both stepped back.
      await sleep(randomInt(10, 80));
    }
  } finally {
    if (tooLong) await rm(shortPath);
  }
}

/** Makes the folder and its missing parents, durably: what is synced inside is lost if the folder itself is. */
async function makeFolder(path: string): Promise<void> {
  const first = await mkdir(path, { recursive: true, mode: 0o700 });
  if (first === undefined) return;
  for (let made = path; made.length >= first.length; made = dirname(made)) {
    await new FileDisk(dirname(made)).syncDirectory(".");
  }
}

/** Makes the data folder if it is missing, and holds it until the lock is released or this process ends. */
export async function lockDataFolder(directory: string): Promise<FolderLock> {
  const folder = resolve(directory, "lock");
  let lock: FolderLock | undefined;
  try {
    await makeFolder(folder);
    lock = await acquire(folder);
  } catch (cause) {
    throw new Error(`Cannot use the data folder ${directory}: ${describeSystemError(cause)}.`, { cause });
  }
  if (lock !== undefined) return lock;
  throw new Error(
    `The data folder ${directory} is in use by another process. Stop that process, or choose another --data.`,
  );
}
