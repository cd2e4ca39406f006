// The `railhead dev` that pages take to be running. It has a bucket, and is put back as it began for each page.

import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { portsAt } from "../../broker/base/net/ports.ts";
import { applyManifests } from "../../cli/apply.ts";
import { AdminClient } from "../../client/index.ts";
import { railhead } from "../support/child.ts";
import { startS3, type S3Server } from "../support/s3.ts";
import type { Machine } from "./machine.ts";
import { CHECKOUT } from "./pages.ts";

export interface DevCluster {
  readonly dataFolder: string;
  readonly password: string;
  reset(): Promise<void>;
  stop(): Promise<void>;
}

async function reset(admin: AdminClient): Promise<void> {
  const stations = await admin.stations.list();
  for (const { name, settings } of stations) {
    // Another station's dead letters may lead to it.
    if (settings.deadLetter.station) await admin.stations.update(name, { deadLetter: {} });
  }
  for (const { name } of stations) await admin.stations.remove(name);
  for (const { name } of await admin.schemas.list()) await admin.schemas.remove(name);
  for (const { name } of await admin.users.list()) await admin.users.remove(name);
  await applyManifests(admin, join(CHECKOUT, "examples"), () => {});
}

async function startWith(bucket: S3Server, machine: Machine): Promise<DevCluster> {
  const dev = railhead(["dev"], { cwd: machine.home, env: { ...machine.env, ...bucket.env } });
  await dev.waitFor("the welcome", () => dev.stdout.includes("Press Ctrl-C"), { timeoutMs: 90_000 });
  const dataFolder = join(machine.home, ".railhead");
  const password = (await readFile(join(dataFolder, "root-password"), "utf8")).trim();
  const admin = new AdminClient({ server: `127.0.0.1:${portsAt(machine.portOffset).grpc}`, user: "root", password });
  const stop = async () => {
    admin.close();
    await dev.kill("SIGTERM");
    await bucket.stop();
  };
  return { dataFolder, password, reset: () => reset(admin), stop };
}

export async function startDevCluster(machine: Machine): Promise<DevCluster> {
  const bucket = await startS3();
  return startWith(bucket, machine).catch(async (error: unknown) => {
    await bucket.stop();
    throw error;
  });
}
