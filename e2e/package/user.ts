// What a user does with the package once it is installed in a project.

import { cp, symlink, writeFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect } from "vitest";
import { portsAt } from "../../broker/base/net/ports.ts";
import { Child, succeed } from "../support/child.ts";
import { testDirectory, testProcess } from "../support/fixtures.ts";
import { freePortOffset } from "../support/free-ports.ts";

export const CHECKOUT = fileURLToPath(new URL("../..", import.meta.url));

/** Each expected error shows that a type is there, and is not `any`. */
const PROGRAM = `
  import { AdminClient, Client, RailheadError } from "railhead";
  import { Outbox, type OutboxEvent } from "railhead/outbox";
  import { startBroker } from "railhead/testing";

  async function main(): Promise<void> {
    await using broker = await startBroker({ stations: ["orders"] });
    const admin = new AdminClient(broker.client);
    const { name } = await admin.stations.get("orders");
    const refusal = await admin.stations.get("absent").catch((error: unknown) => error);
    admin.close();
    const client = new Client(broker.client);
    const { sequence } = await (await client.producer<{ id: number }>(name)).send({ id: 1 });
    await client.close();
    // @ts-expect-error
    sequence satisfies string;
    // @ts-expect-error
    broker.memphis.port satisfies string;
    // @ts-expect-error
    1 satisfies OutboxEvent;
    console.log(name, sequence, refusal instanceof RailheadError && refusal.code, Outbox.name);
  }
  void main();
`;

export const run = (command: string, args: string[], cwd: string) => succeed(command, args, { cwd });

/** It packs a copy, since npm 10 builds again even with --ignore-scripts, and other tests are running from dist/. */
export async function pack(folder: string): Promise<{ tarball: string; files: string[] }> {
  const flags = ["--ignore-scripts", "--offline", "--no-update-notifier", "--silent", "--pack-destination", folder];
  const copy = await testDirectory();
  await cp(CHECKOUT, copy, { recursive: true, filter: (path) => ![".git", "node_modules"].includes(basename(path)) });
  await symlink(join(CHECKOUT, "node_modules"), join(copy, "node_modules"));
  const tarball = join(folder, (await run("npm", ["pack", ...flags], copy)).trim().split("\n").at(-1) ?? "");
  const files = (await run("tar", ["-tzf", tarball], folder)).trim().split("\n");
  return { tarball, files: files.map((path) => path.replace(/^package\//, "")) };
}

export async function expectDevToRun(command: string, project: string): Promise<void> {
  const offset = await freePortOffset(3);
  const dev = testProcess(
    new Child(command, ["dev", "--port-offset", `${offset}`], { cwd: project, hasIpcChannel: true }),
  );
  await dev.waitFor("the welcome", () => dev.stdout.includes("Press Ctrl-C"), { timeoutMs: 90_000 });

  const { grpc, console: consolePort } = portsAt(offset);
  expect(await run(command, ["station", "list", "--server", `127.0.0.1:${grpc}`], project)).toMatch(/^orders /m);
  const page = `http://127.0.0.1:${consolePort}/`;
  const assets = [...(await (await fetch(page)).text()).matchAll(/"\.\/(assets\/[^"]+)"/g)].map(([, path]) => path);
  expect(assets).toHaveLength(3);
  for (const path of [...assets, "api/v1/openapi.json"]) expect((await fetch(page + path)).status).toBe(200);
  expect(await dev.kill("SIGTERM")).toEqual({ code: 0, signal: null });
  expect(dev.stderr).toBe("");
}

/** Checks one program as an ES module and as CommonJS, with the package's declarations too, and writes both out. */
export async function compileProgram(project: string, module: string, moduleResolution = module): Promise<void> {
  const files = ["program.mts", "program.cts"];
  for (const name of files) await writeFile(join(project, name), PROGRAM);
  const compilerOptions = { module, moduleResolution, target: "es2022", types: ["node"], strict: true };
  await writeFile(join(project, "tsconfig.json"), JSON.stringify({ compilerOptions, files }));
  await run(join(CHECKOUT, "node_modules/.bin/tsc"), [], project);
}

export async function expectProgramToRun(project: string, ...args: string[]): Promise<void> {
  const child = testProcess(new Child(process.execPath, args, { cwd: project }));
  const { code } = await child.exited;
  expect({ code, output: child.output }).toEqual({ code: 0, output: "orders 1 StationNotFound Outbox\n" });
}
