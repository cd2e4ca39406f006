// The tarball is unpacked outside the checkout, beside links to the dependencies that it declares and to nothing else.
// So a file or a dependency that the package lacks is missed here too, and no registry is needed.

import { mkdir, readdir, readFile, rename, symlink } from "node:fs/promises";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { portsAt } from "../../broker/ports.ts";
import { Child } from "../support/child.ts";
import { testDirectory, testProcess } from "../support/fixtures.ts";
import { freePortOffset } from "../support/free-ports.ts";

const CHECKOUT = fileURLToPath(new URL("../..", import.meta.url));

const PROGRAM = `
  import { readFileSync } from "node:fs";
  import { AdminClient } from "railhead";
  const password = readFileSync(".railhead/root-password", "utf8").trim();
  const admin = new AdminClient({ server: process.argv[1], user: "root", password });
  console.log((await admin.stations.list()).length);
  admin.close();
`;

async function run(command: string, args: string[], cwd: string): Promise<string> {
  const child = new Child(command, args, { cwd });
  const { code } = await child.exited;
  if (code !== 0) throw new Error(`${command} failed:\n${child.output}`);
  return child.stdout;
}

async function install(project: string): Promise<string> {
  // The scripts would rebuild dist/ under the other tests.
  const flags = ["--ignore-scripts", "--offline", "--no-update-notifier", "--pack-destination", project];
  await run("npm", ["pack", ...flags], CHECKOUT);
  await run("tar", ["-xzf", ...(await readdir(project))], project);
  const installed = join(project, "node_modules/railhead");
  await mkdir(dirname(installed));
  await rename(join(project, "package"), installed);
  const { dependencies, bin } = JSON.parse(await readFile(join(installed, "package.json"), "utf8"));
  for (const name of Object.keys(dependencies)) {
    const link = join(project, "node_modules", name);
    await mkdir(dirname(link), { recursive: true });
    await symlink(join(CHECKOUT, "node_modules", name), link);
  }
  return join(installed, bin.railhead);
}

test("the packed command, client and console run outside the checkout", async () => {
  const project = await testDirectory();
  const command = await install(project);
  const offset = await freePortOffset(3);
  const dev = testProcess(new Child(command, ["dev", "--port-offset", `${offset}`], { cwd: project, tethered: true }));
  await dev.waitFor("the welcome", () => dev.stdout.includes("Press Ctrl-C"), { timeoutMs: 90_000 });

  const server = `127.0.0.1:${portsAt(offset).grpc}`;
  const stationCount = await run(process.execPath, ["--input-type=module", "--eval", PROGRAM, server], project);
  expect(Number(stationCount)).toBeGreaterThan(0);
  const page = `http://127.0.0.1:${portsAt(offset).console}/`;
  const assets = [...(await (await fetch(page)).text()).matchAll(/"\.\/(assets\/[^"]+)"/g)].map(([, path]) => path);
  expect(assets).toHaveLength(3);
  for (const path of [...assets, "api/v1/openapi.json"]) expect((await fetch(page + path)).status).toBe(200);
  expect(await dev.kill("SIGTERM")).toEqual({ code: 0, signal: null });
  expect(dev.stderr).toBe("");
});
