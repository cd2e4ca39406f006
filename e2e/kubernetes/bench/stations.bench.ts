// How long 500 Stations take to become Ready, and a changed password to take effect beside them. It prints the times.

import { writeFile } from "node:fs/promises";
import { availableParallelism, loadavg } from "node:os";
import { join } from "node:path";
import { expect, test } from "vitest";
import { testDirectory } from "../../support/fixtures.ts";
import { waitFor } from "../../support/wait.ts";
import { useInstallation } from "../installation.ts";
import { apply, kubectl, NAMESPACE, ready, resource, secret, SLOW } from "../kubectl.ts";
import { admin, login } from "../workbench.ts";

useInstallation();

const STATIONS = 500;
const PASSWORD_CHANGES = 3;

async function timed(what: string, work: () => Promise<unknown>): Promise<void> {
  const startMs = performance.now();
  await work();
  const seconds = ((performance.now() - startMs) / 1000).toFixed(1);
  console.log(`${what}: ${seconds} s (load ${loadavg()[0]?.toFixed(1)} on ${availableParallelism()} cores)`);
}

async function readyCount(): Promise<number> {
  const list = await kubectl("get", "--raw", `/apis/railhead.dev/v1/namespaces/${NAMESPACE}/stations`);
  return list.match(/"reason":"InSync"/g)?.length ?? 0;
}

test(`${STATIONS} Stations`, async () => {
  const setPassword = (password: string) => apply(secret("bench", { password }, "User"));
  await setPassword("Password-0");
  await apply(resource("User", "bench", { passwordSecret: { name: "bench" } }));
  await ready("user/bench");

  const path = join(await testDirectory(), "stations.json");
  const stations = Array.from({ length: STATIONS }, (_, number) => resource("Station", `station-${number}`));
  await writeFile(path, stations.map((one) => JSON.stringify(one)).join("\n"));
  await timed(`From the start of kubectl create until ${STATIONS} Stations are Ready`, async () => {
    await timed("Of that, kubectl create", () => kubectl("create", "--filename", path));
    await waitFor("all to be Ready", async () => (await readyCount()) === STATIONS, SLOW);
  });
  expect(await admin("stations", "list")).toHaveLength(STATIONS);

  // From the second on, each change comes just after the operator has looked, which is the worst time.
  for (let change = 1; change <= PASSWORD_CHANGES; change++) {
    const password = `Password-${change}`;
    await timed("From a change of the Secret until the broker has the password", async () => {
      await setPassword(password);
      await waitFor("the password", () => admin("users", "hasPassword", "bench", password), SLOW);
    });
    await login("bench", password);
  }
});
