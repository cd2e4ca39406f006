import { expect, onTestFinished, test } from "vitest";
import { PORT_OFFSET_STEP, portsAt } from "../../broker/base/net/ports.ts";
import { AdminClient } from "../../client/index.ts";
import { Child, railhead, runRailhead } from "../support/child.ts";
import { testDirectory, testProcess } from "../support/fixtures.ts";
import { freePortOffset, isFree } from "../support/free-ports.ts";
import { waitFor } from "../support/wait.ts";

async function startDev(cwd: string, offset: number) {
  const env = { RAILHEAD_TLS_CERT: "meant-for-serve.pem", RAILHEAD_MONITORING_TLS: "true" };
  const dev = testProcess(railhead(["dev", "--port-offset", String(offset)], { cwd, env }));
  await dev.waitFor("the welcome", () => dev.stdout.includes("Press Ctrl-C"), { timeoutMs: 90_000 });
  const password = /Password +(\S+)/.exec(dev.stdout)?.[1] ?? "";
  const row = (label: string) =>
    new RegExp(`^  ${label.replace(/[()]/g, "\\$&")} +(.+)$`, "m").exec(dev.stdout)?.[1]?.split(/ +/) ?? [];
  const brokers = row("gRPC admin API").map((server, id) => {
    const admin = new AdminClient({ server, user: "root", password });
    onTestFinished(() => admin.close());
    return { admin, pid: Number(row("Process")[id]) };
  });
  return { dev, password, brokers, row };
}

test("dev starts a cluster with the examples, outlives a broker, ends them all, and resumes", async () => {
  const cwd = await testDirectory();
  const offset = await freePortOffset(3);
  const ports = [0, 1, 2].map((id) => portsAt(offset + id * PORT_OFFSET_STEP));
  const allPortsFree = async () => (await Promise.all(ports.flatMap(Object.values).map(isFree))).every(Boolean);

  const first = await startDev(cwd, offset);
  expect(first.row("Kafka (SASL)")).toEqual(ports.map(({ kafka }) => `127.0.0.1:${kafka}`));
  expect(first.row("Memphis and NATS")).toEqual(ports.map(({ client }) => `127.0.0.1:${client}`));
  expect(first.row("NATS over WebSocket")).toEqual(ports.map(({ webSocket }) => `ws://127.0.0.1:${webSocket}`));
  expect(first.row("Console")).toEqual(ports.map((each) => `http://127.0.0.1:${each.console}`));
  const suggested = /try: railhead (.+)/.exec(first.dev.stdout)?.[1]?.split(" ") ?? [];
  // A replica may need a moment to catch up. After that only this machine's own disk may need attention.
  await first.dev.waitFor("a status without warnings", async () => {
    const { code, stdout } = await runRailhead([...suggested, "-o", "json"], { cwd });
    const concerns: { code: string }[] = JSON.parse(stdout).concerns;
    expect(concerns.filter((concern) => concern.code !== "DiskFilling")).toEqual([]);
    expect(code).toBe(concerns.length === 0 ? 0 : 2);
    return true;
  });
  const alias = /alias railhead=.+/.exec(first.dev.stdout)?.[0];
  const shell = new Child("bash", ["-O", "expand_aliases", "-c", `${alias}\nrailhead ${suggested.join(" ")}`], { cwd });
  await shell.exited;
  expect(shell.stdout).toContain(" of 3 brokers answer");
  const produced = await runRailhead(["produce", "first", "hello", ...suggested.slice(1)], { cwd });
  expect(produced.stderr).toContain("create it with `railhead station create`");
  expect(first.row("REST gateway")).toEqual(ports.map(({ rest }) => `http://127.0.0.1:${rest}`));
  const [victim, survivor] = first.brokers;
  if (victim === undefined || survivor === undefined) throw new Error("The welcome lists no brokers.");
  expect(await survivor.admin.stations.list()).not.toEqual([]);

  process.kill(victim.pid, "SIGKILL");
  await first.dev.waitFor("the notice", () => first.dev.stdout.includes("Broker 0 got SIGKILL."));
  await survivor.admin.stations.ensure("mine", {});
  await survivor.admin.stations.update("orders", { retention: { maxAgeMs: 0 } });
  expect(await first.dev.kill("SIGINT")).toEqual({ code: 0, signal: null });
  expect(first.dev.stderr).toBe("");
  expect(await allPortsFree()).toBe(true);

  const second = await startDev(cwd, offset);
  expect(second.password).toBe(first.password);
  expect(await second.brokers[0]?.admin.stations.get("mine")).toMatchObject({ settings: { replicas: 3 } });
  expect((await second.brokers[0]?.admin.stations.get("orders"))?.settings.retention.maxAgeMs).toBe(0);
  expect(second.dev.stderr).toBe("");

  await second.dev.kill("SIGKILL");
  await waitFor("the brokers to follow their parent", allPortsFree);
});
