// The `nats` command against three brokers. It checks every management answer against JetStream's JSON schemas.

import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { portsAt } from "../../broker/base/net/ports.ts";
import { blockOf } from "../docs/pages.ts";
import { commandsIn } from "../docs/shell-text.ts";
import { HOST, type BrokerAddress } from "../support/broker-cluster.ts";
import { Child, railhead, runRailhead, succeed } from "../support/child.ts";
import { sharedCluster, testDirectory, testProcess } from "../support/fixtures.ts";
import { freePortOffset } from "../support/free-ports.ts";
import { followerOf } from "../support/memphis.ts";

const cluster = sharedCluster();

/** Takes a command line whose words hold no spaces, and gives its output if it ends with this code. */
async function commandFor(broker: BrokerAddress, password = cluster().rootPassword) {
  const env = {
    XDG_CONFIG_HOME: await testDirectory(),
    NATS_URL: `nats://${broker.host}:${broker.ports.client}`,
    NATS_USER: "root",
    NATS_PASSWORD: password,
    NATS_TIMEOUT: "30s",
    NATS_CONTEXT: undefined,
    NOVALIDATE: undefined,
  };
  const run = async (line: string, code = 0): Promise<string> => {
    const child = testProcess(new Child("nats", line.split(" "), { env }));
    const exit = await child.exited;
    if (exit.code !== code) throw new Error(`nats ${line} ended with ${exit.code}:\n${child.output}`);
    return child.output;
  };
  /** For a command that wants a terminal, which `script` gives it. */
  const runInTerminal = (line: string) =>
    succeed("script", ["--quiet", "--return", "--command", `nats ${line}`, "/dev/null"], { env, hasInput: true });
  return {
    run,
    runInTerminal,
    json: async (line: string): Promise<unknown> => JSON.parse(await run(`${line} --json`)),
  };
}

test("streams and consumers are managed, filled and read", async () => {
  const first = await commandFor(cluster().broker(0));
  expect(await first.run("stream add DEMO --subjects demo.> --defaults")).toContain("DEMO was created");
  await cluster().admin().stations.ensure("events", { partitions: 2 });
  const { run, runInTerminal, json } = await commandFor(await followerOf(cluster(), "demo"));
  expect((await run("stream ls --names")).trim().split("\n")).toEqual(["DEMO", "events$1", "events$2"]);
  expect(await run("pub demo.a one --jetstream")).toContain("Sequence: 1");
  await run("pub demo.b two --header Color:red");
  await expect.poll(() => json("stream info DEMO"), { timeout: 30_000 }).toMatchObject({ state: { messages: 2 } });
  for (const line of ["stream ls", "stream info DEMO", "stream report"]) expect(await run(line)).toContain("DEMO");
  expect(await run("account info")).toContain("Streams: 3");
  await run("stream edit DEMO --max-msgs 50 --force");
  expect(await json("stream info DEMO")).toMatchObject({
    config: { max_msgs: 50, subjects: ["demo.>"], num_replicas: 1 },
  });
  expect((await cluster().admin().stations.get("demo")).settings.replicas).toBe(3);

  await run("consumer add DEMO Reader --pull --defaults");
  expect(await run("consumer next DEMO Reader --count 2")).toMatch(/subj: demo\.a[^]*one[^]*Color: red[^]*two/);
  await expect
    .poll(() => json("consumer info DEMO Reader"), { timeout: 30_000 })
    .toMatchObject({ ack_floor: { stream_seq: 2 }, num_pending: 0 });
  await run("consumer edit DEMO Reader --max-deliver 7 --force");
  expect(await run("consumer info DEMO Reader")).toContain("Maximum Deliveries: 7");
  for (const line of ["consumer ls DEMO", "consumer report DEMO"]) expect(await run(line)).toContain("Reader");
  await run("consumer rm DEMO Reader --force");
  expect(await run("consumer ls DEMO --names")).not.toContain("Reader");

  expect(await run("stream get DEMO 1")).toMatch(/Subject demo\.a[^]*one/);
  expect(await runInTerminal("stream view DEMO")).toMatch(/demo\.a[^]*one[^]*demo\.b[^]*Color: red[^]*two/);
  expect(await run("stream subjects DEMO")).toContain("demo.a");
  expect(await run("stream add JOBS --subjects jobs --retention work --defaults")).toContain("WorkQueue");
  await run("stream purge DEMO --force");
  expect(await json("stream info DEMO")).toMatchObject({ state: { messages: 0, last_seq: 2 } });
  await run("stream rm DEMO --force");
  expect(await run("stream ls --names")).not.toContain("DEMO");
});

test("the benchmarks publish and read every message", async () => {
  const first = await commandFor(cluster().broker(0));
  await first.run("bench js pub sync bench --create --replicas 3 --msgs 100 --no-progress");
  const { run, json } = await commandFor(await followerOf(cluster(), "benchstream"));
  await run("bench js pub async bench --create --replicas 3 --msgs 2900 --clients 2 --no-progress");
  await run("bench js pub async bench --dedup --msgs 1000 --no-progress");
  expect(await json("stream info benchstream")).toMatchObject({ state: { messages: 4000 } });
  // The consumer that the benchmark would make by itself is deleted after ten idle seconds.
  const readWith = async (consumer: string, acks: string, mode: string) => {
    await run(`consumer add benchstream ${consumer} --pull --ack ${acks} --defaults`);
    await run(`bench js ${mode} --consumer ${consumer} --acks ${acks} --no-progress`);
    return json(`consumer info benchstream ${consumer}`);
  };
  const modes = [
    ["explicit", "fetch"],
    ["explicit", "consume --clients 2"],
    ["all", "fetch"],
    ["none", "consume"],
  ];
  for (const [at, [acks, mode]] of modes.entries())
    expect(await readWith(`c${at}`, acks, `${mode} --msgs 4000`)).toMatchObject({ delivered: { stream_seq: 4000 } });
  expect(await readWith("sure", "explicit", "fetch --doubleack --msgs 100 --batch 50")).toMatchObject({
    ack_floor: { stream_seq: 100 },
  });
  await run("bench js pub sync bench --purge --msgs 10 --no-progress");
  expect(await json("stream info benchstream")).toMatchObject({ state: { messages: 10 } });
});

test("the commands of the manual deliver their message on `railhead dev`, which has a station `orders`", async () => {
  const [cwd, offset] = [await testDirectory(), await freePortOffset(3)];
  const dev = testProcess(railhead(["dev", "--port-offset", String(offset)], { cwd }));
  await dev.waitFor("the welcome", () => dev.stdout.includes("Press Ctrl-C"), { timeoutMs: 90_000 });
  const password = (await readFile(join(cwd, ".railhead", "root-password"), "utf8")).trim();
  const { run } = await commandFor({ host: HOST, ports: portsAt(offset) }, password);
  const commands = commandsIn(await blockOf("docs/reference/jetstream.md", "nats stream add")).filter(
    ([name]) => name === "nats",
  );
  let output = "";
  for (const words of commands) output = await run(words.slice(1).join(" "));
  expect(output).toMatch(/^hello$/m);
  await dev.kill("SIGINT");
});

test("the manual's key-value and object stores work, and show as what they are", async () => {
  const { run } = await commandFor(cluster().broker(1));
  const [report, copy] = [join(await testDirectory(), "report.pdf"), join(await testDirectory(), "copy.pdf")];
  const content = Buffer.alloc(1_000_000, "report");
  await writeFile(report, content);
  const commands = commandsIn(await blockOf("docs/guides/nats-stores.md", "nats kv add")).filter(
    ([name]) => name === "nats",
  );
  expect(commands).toHaveLength(5);
  for (const [, ...words] of commands) await run(words.join(" ").replace("report.pdf", `${report} --name report.pdf`));
  await run("kv update settings color green 1");
  expect(await run("kv create settings color red", 1)).toContain("wrong last sequence: 2");
  expect(await run("kv history settings color")).toMatch(/blue[^]*green/);
  for (const line of ["kv ls", "kv info settings"]) expect(await run(line)).toContain("settings");
  await run("kv del settings color --force");
  await run("kv compact settings --force");
  await run("kv add leases --marker-ttl 1s");
  await run("kv create leases lock held --ttl 1s");
  await expect.poll(() => run("kv create leases lock again"), { timeout: 30_000 }).toContain("again");

  expect(await run("object ls files")).toContain("report.pdf");
  await run(`object get files report.pdf --output ${copy}`);
  expect((await readFile(copy)).equals(content)).toBe(true);
  await run("object del files report.pdf --force");

  const { host, ports } = cluster().broker(0);
  const env = { RAILHEAD_SERVER: `${host}:${ports.grpc}`, RAILHEAD_PASSWORD: cluster().rootPassword };
  expect((await runRailhead(["station", "list"], { env })).stdout).toMatch(
    /kv_settings .* key-value store\n[^]*obj_files .* object store/,
  );
  const read = await runRailhead(["station", "get", "kv_leases", "--subject", "$KV.leases.lock"], { env });
  expect(read.stdout).toContain("again");
});
