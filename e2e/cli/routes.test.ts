// `railhead route`, Route manifests, and the example functions.

import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { Child, succeed } from "../support/child.ts";
import { shellAt } from "../support/commands.ts";
import { testDirectory, testProcess } from "../support/fixtures.ts";
import { freePort } from "../support/free-ports.ts";
import { sharedBroker } from "../support/lone-broker.ts";
import { waitFor } from "../support/wait.ts";

const cluster = sharedBroker();
const inCheckout = (path: string) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const failed = (text: string) => ({ code: 1, stdout: "", stderr: expect.stringContaining(text) });

async function storedIn(station: string) {
  const page = await cluster()
    .admin()
    .messages.browse({ station, partition: 1 }, { from: { sequence: 1 }, limit: 100 });
  return page.messages.map(({ key, payload }) => [key?.toString(), JSON.parse(payload.toString())]);
}

const drained = (name: string) =>
  waitFor(`route ${name}`, async () => (await cluster().admin().routes.get(name)).status.waiting === 0);

test("a destination that does not exist is named when the route is created or changed", async () => {
  const { run } = shellAt(cluster());
  for (const name of ["early", "present"]) await cluster().admin().stations.ensure(name, {});
  const warned = {
    code: 0,
    stderr: 'Station "absent" does not exist yet. To create it: railhead station create absent\n',
  };
  expect(await run("route create soon early --to absent")).toMatchObject(warned);
  expect(await run("route update soon --to present")).toMatchObject({ code: 0, stderr: "" });
  expect(await run("route update soon --to present,absent,other-* --select-station key")).toMatchObject(warned);
  await cluster().admin().routes.remove("soon");
});

test("a route is previewed, made, changed, exported, applied and deleted", async () => {
  const { run, json, feed } = shellAt(cluster());
  for (const name of ["orders", "large"]) await cluster().admin().stations.ensure(name, {});
  await run("produce orders", '{"total":5}', '{"total":500}', "\u001b[31m");
  expect(await run("route create big orders --to large --filter", "payload.total >")).toEqual(
    failed("filter is not valid"),
  );
  const { stdout } = await run("route preview big orders --to large --filter", "payload.total > 100");
  expect(stdout).toMatch(/1 +filtered.*2 +written +large +{"total":500}.*3 +failed.*not JSON/s);

  expect((await run("route create big orders --to large --from-sequence 1 --filter", "payload.total > 100")).code).toBe(
    0,
  );
  await drained("big");
  expect(await storedIn("large")).toEqual([[undefined, { total: 500 }]]);
  expect((await run("route show big")).stdout).toMatch(/payload.total > 100.*1 written, 1 filtered, 1 failed/s);
  expect((await run("route update big --filter", "")).stdout).toContain("filter:");
  expect((await run("route update big --url http://127.0.0.1:9/hidden --batch-size 7")).stdout).toContain("whsec_");
  await run("route pause big");
  expect(await json("route list")).toMatchObject([
    { status: { state: "paused" }, function: { settings: { batchSize: 7 } } },
  ]);

  const exported = (await run("export route/big")).stdout;
  expect(exported).not.toMatch(/hidden|whsec_/);
  expect((await feed(exported, "apply -f -")).stdout).toContain("route/big unchanged");
  const plain = JSON.stringify({
    apiVersion: "railhead.dev/v1",
    kind: "Route",
    metadata: { name: "big" },
    spec: { station: "orders", to: ["large"] },
  });
  expect((await feed(plain, "apply -f - --dry-run")).stdout).toMatch(/would be configured.*no function/s);
  expect((await feed(plain, "apply -f -")).stdout).toContain("route/big configured");
  expect(await run("station delete orders")).toEqual(failed("1 route: big"));
  expect((await run("route delete big --yes")).code).toBe(0);
  expect(await run("route show big")).toEqual(failed('Route "big" does not exist'));
});

/** The oldest Node.js that Railhead runs on cannot run TypeScript, so it is compiled, which also checks its types. */
async function compiledTypeScript(): Promise<[string, string]> {
  const folder = await testDirectory();
  const flags = [
    "--ignoreConfig",
    "--strict",
    "--erasableSyntaxOnly",
    "--module",
    "nodenext",
    "--types",
    "node",
    "--skipLibCheck",
    "--outDir",
    folder,
  ];
  await succeed(inCheckout("node_modules/.bin/tsc"), [...flags, "examples/function/typescript/function.ts"], {
    cwd: inCheckout(""),
  });
  await writeFile(join(folder, "package.json"), '{"type":"module"}');
  return [process.execPath, join(folder, "function.js")];
}

test.each([
  ["TypeScript", compiledTypeScript],
  ["Python", async () => ["python3", inCheckout("examples/function/python/function.py")]],
])("the function in %s parses, drops and fails lines, and refuses what is not signed", async (_, commandOf) => {
  const { run, feed } = shellAt(cluster());
  const [[program, file], port] = await Promise.all([commandOf(), freePort()]);
  const manifests = (await readFile(inCheckout("examples/function/route.yaml"), "utf8")).replace(
    "parse-orders:8080",
    `127.0.0.1:${port}`,
  );
  const [SIGNING_SECRET] = /whsec_\S+/.exec((await feed(manifests, "apply -f -")).stdout);
  const child = testProcess(new Child(program, [file], { env: { SIGNING_SECRET, PORT: String(port) } }));
  await child.waitFor("the function to listen", () => child.stdout.includes("Listening"));

  await run("produce order-lines", "# today", "A-1,3,250", "nonsense", "A-2,1,99");
  await drained("parse-orders");
  expect(await storedIn("parsed-orders")).toEqual([
    ["A-1", { order: "A-1", cents: 750 }],
    ["A-2", { order: "A-2", cents: 99 }],
  ]);
  expect((await run("dls list order-lines")).stdout).toContain("The function failed: A line is");
  const headers = {
    "webhook-id": "a",
    "webhook-timestamp": String(Math.floor(Date.now() / 1000)),
    "webhook-signature": "v1,AAAA",
  };
  expect((await fetch(`http://127.0.0.1:${port}/`, { method: "POST", headers, body: '{"messages":[]}' })).status).toBe(
    401,
  );
  for (const name of ["order-lines", "parsed-orders"]) await cluster().admin().stations.remove(name);
});
