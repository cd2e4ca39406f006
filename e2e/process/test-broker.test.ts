// `railhead/testing`, as an application's tests use it.

import { existsSync } from "node:fs";
import { readdir, rm, writeFile } from "node:fs/promises";
import { connect as connectSocket } from "node:net";
import { join } from "node:path";
import { createMemphisInstance } from "memphis-dev";
import { connect } from "nats";
import { expect, onTestFinished, test, vi } from "vitest";
import WebSocket from "ws";
import { AdminClient } from "../../client/index.ts";
import { startBroker, type TestBroker, type TestBrokerOptions } from "../../testing/index.ts";
import { CHECKOUT } from "../package/user.ts";
import { Child } from "../support/child.ts";
import { testDirectory, testProcess } from "../support/fixtures.ts";
import { NO_REDELIVERY } from "../support/memphis.ts";
import { KafkaWire } from "../support/kafka-wire.ts";

const ORDERS = new URL("../../examples/orders.yaml", import.meta.url);

async function testBroker(options?: TestBrokerOptions) {
  const broker = await startBroker(options);
  onTestFinished(() => broker.stop());
  return broker;
}

function adminOf(broker: TestBroker, login = {}) {
  const admin = new AdminClient({ ...broker.client, ...login });
  onTestFinished(() => admin.close());
  return admin;
}

const namesIn = async (admin: AdminClient) => (await admin.stations.list()).map(({ name }) => name);

/** Runs a program whose temporary folder is its own, and gives what is left in that too. */
async function runProgram(program: string, env = {}) {
  const folder = await testDirectory();
  const args = ["--input-type=module", "--eval", `import { startBroker } from "railhead/testing";\n${program}`];
  const child = testProcess(new Child(process.execPath, args, { cwd: CHECKOUT, env: { TMPDIR: folder, ...env } }));
  const { code } = await child.exited;
  return { code, stdout: child.stdout, stderr: child.stderr, left: await readdir(folder) };
}

test("each kind of client connects with what the broker gives for it", async () => {
  const broker = await testBroker({ stations: ["visits"] });
  const { url, ...login } = broker.rest;
  const post = async (path: string, body: object, headers = {}) => {
    const init = { method: "POST", headers: { "content-type": "application/json", ...headers } };
    return (await fetch(url + path, { ...init, body: JSON.stringify(body) })).json();
  };
  const { jwt } = await post("/auth/authenticate", login);
  await post("/stations/visits/produce/single", { by: "rest" }, { authorization: `Bearer ${jwt}` });

  const memphis = await createMemphisInstance().connect(broker.memphis);
  onTestFinished(() => memphis.brokerManager.close());
  await memphis.produce({ stationName: "visits", producerName: "p", message: { by: "sdk" }, asyncProduce: false });
  const fetched = await memphis.fetchMessages({
    stationName: "visits",
    consumerName: "c",
    batchSize: 2,
    ...NO_REDELIVERY,
  });
  expect(fetched.map((message) => message.getDataAsJson())).toEqual([{ by: "rest" }, { by: "sdk" }]);

  const nats = await connect(broker.nats);
  onTestFinished(() => nats.close());
  nats.subscribe("echo", { callback: (_, message) => void message.respond(message.data) });
  expect((await nats.request("echo", "hello", { timeout: 60_000 })).string()).toBe("hello");

  const { bootstrapServers, username, password } = broker.kafka;
  const kafka = await (await KafkaWire.open(Number(bootstrapServers.split(":")[1]))).logIn(username, password);
  const { brokers, topics } = await kafka.ask("Metadata", 12, { topics: null });
  expect([brokers.map(({ host, port }) => `${host}:${port}`), topics]).toMatchObject([
    [bootstrapServers],
    [{ name: "visits" }],
  ]);

  const socket = new WebSocket(broker.webSocketUrl);
  onTestFinished(() => socket.terminate());
  expect(String(await new Promise((resolve) => socket.once("message", resolve)))).toMatch(/^INFO /);
  const asRoot = { Authorization: `Basic ${btoa(`${broker.registry.username}:${broker.registry.password}`)}` };
  expect(await (await fetch(`${broker.registry.url}/subjects`, { headers: asRoot })).json()).toEqual([]);
  expect(await (await fetch(broker.consoleUrl)).text()).toContain("<title>");
  expect(await namesIn(adminOf(broker))).toEqual(["visits"]);
});

test("manifests for three brokers apply with one replica, and stations amend them", async () => {
  const stations = { orders: { idempotencyWindowMs: 5000 }, mail: { partitions: 2, replicas: 3 } };
  const broker = await testBroker({ manifests: ORDERS, stations, password: "chosen by the test" });
  const admin = adminOf(broker, { password: "chosen by the test" });
  const settings = { partitions: 3, replicas: 1, schema: "order", idempotencyWindowMs: 5000 };
  expect(await admin.stations.get("orders")).toMatchObject({ settings });
  expect(await admin.stations.get("mail")).toMatchObject({ settings: { partitions: 2, replicas: 1 } });
  const checkout = adminOf(broker, { user: "checkout", password: broker.passwords["checkout"] });
  expect(await namesIn(checkout)).toEqual(["orders"]);
});

test("several run at once and share nothing, and a stop closes one's ports and removes its folder", async () => {
  const [first, second] = await Promise.all([testBroker({ stations: ["a"] }), testBroker({ stations: ["b"] })]);
  {
    await using held = first;
    expect(await namesIn(adminOf(held))).toEqual(["a"]);
    expect(existsSync(held.directory)).toBe(true);
  }
  expect(existsSync(first.directory)).toBe(false);
  const refusal = await new Promise((resolve) => connectSocket(first.memphis.port, "127.0.0.1").on("error", resolve));
  expect(refusal).toMatchObject({ code: "ECONNREFUSED" });
  expect(await namesIn(adminOf(second))).toEqual(["b"]);
});

test("a test's fake timers do not hold the broker up", async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const broker = await startBroker({ stations: ["orders"] });
  await broker.stop();
  expect(existsSync(broker.directory)).toBe(false);
});

test("a broker that halts ends only itself, and its stop says why", async () => {
  const broker = await startBroker();
  // The next partition's folder cannot be made.
  await rm(join(broker.directory, "groups"), { recursive: true });
  await writeFile(join(broker.directory, "groups"), "");
  const admin = adminOf(broker);
  await expect(admin.stations.ensure("a", {}).then(() => admin.stations.partitions("a"))).rejects.toThrow(/./);
  await expect(broker.stop()).rejects.toThrow(/^The test broker failed: .*ENOTDIR/);
  expect(existsSync(broker.directory)).toBe(false);
});

test("the process is afterwards as it was before, and ends by itself", async () => {
  const program = `
    import { existsSync, readdirSync } from "node:fs";
    import { cachedDataVersionTag } from "node:v8";
    const look = () => ({
      listeners: process.eventNames().map((name) => [String(name), process.listenerCount(name)]),
      v8Flags: cachedDataVersionTag(),
      env: process.env,
      globals: Object.getOwnPropertyNames(globalThis),
      threads: process.report.getReport().workers.length,
      handles: process.getActiveResourcesInfo().filter((name) => name !== "CloseReq"),
    });
    const files = () => (existsSync("/dev/fd") ? readdirSync("/dev/fd").length : 0);
    const use = async () => (await startBroker({ manifests: "examples/orders.yaml" })).stop();
    // Node.js opens some things of its own for good when it first needs them.
    void process.stdout, process.stderr;
    const before = JSON.stringify(look());
    await use();
    const filesBefore = files();
    await use();
    console.log(JSON.stringify([JSON.parse(before), look(), files() - filesBefore]));
  `;
  // The broker would refuse this variable, if it read any.
  const { stdout, ...rest } = await runProgram(program, { RAILHEAD_S3_BUCKET: "not a bucket" });
  expect(rest).toEqual({ code: 0, stderr: "", left: [] });
  const [before, after, filesLeftOpen] = JSON.parse(stdout);
  expect(after).toEqual(before);
  expect(filesLeftOpen).toBe(0);
});

test("a failed start names its cause, and neither it nor an exit without a stop leaves a folder", async () => {
  const { stdout, ...rest } = await runProgram(`
    const mistakes = [{ manifests: "/absent.yaml" }, { stations: { a: { partitions: 0 } } }, { logLevel: "loud" }];
    const ends = await Promise.allSettled([...mistakes, { stations: { a: { partitions() {} } } }].map(startBroker));
    console.log(JSON.stringify(ends.map(({ reason }) => reason.message)));
    await startBroker();
    process.exit(3);
  `);
  expect(rest).toEqual({ code: 3, stderr: "", left: [] });
  expect(JSON.parse(stdout)).toEqual([
    expect.stringMatching(/^The test broker did not start: Cannot read \/absent.yaml/),
    expect.stringMatching(/Cannot create the station "a"\. .*partitions/),
    expect.stringMatching(/must be one of debug, info, warn, error/),
    expect.stringMatching(/could not be cloned/),
  ]);
});

test.each([
  [{ station: ["a"] }, /no option "station"/],
  [{ stations: "a" }, /stations must be/],
  [{ stations: [{ name: "a" }] }, /stations must be/],
  [{ stations: { a: 3 } }, /stations must be/],
  [{ manifests: [new URL("data:,")] }, /manifests must be/],
  [{ password: "" }, /password must be/],
])("the options %j are refused", async (options, message) => {
  await expect(startBroker(options as TestBrokerOptions)).rejects.toThrow(message);
});
