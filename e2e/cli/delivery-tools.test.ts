// Schedules and group policies in the admin client, the admin HTTP API and the command line.

import { beforeAll, expect, test } from "vitest";
import { AdminHttp } from "../support/admin-http.ts";
import { shellAt } from "../support/commands.ts";
import { sharedCluster } from "../support/fixtures.ts";
import { rootOf } from "../support/memphis.ts";
import { waitFor } from "../support/wait.ts";

const cluster = sharedCluster();
const admin = () => cluster().admin();
const shell = () => shellAt(cluster());
const GROUP = { start: { sequence: 1 }, ackWaitMs: 300_000, maxDeliveries: 0 };
const OFF = { backoffMs: [], redrive: { afterMs: 0, maxRounds: 0 }, orderBy: "", headerFilter: [] };
const IN_AN_HOUR = { payload: Buffer.from("later"), headers: [{ name: "Railhead-Deliver-After", value: "1h" }] };
const at = (station: string, group: string) => ({ station, partition: 1, group });
const pull = (station: string, group: string, waitMs = 30_000) =>
  admin().messages.pullBatch(at(station, group), { maxMessages: 9, waitMs });
const policiesOf = async (station: string) =>
  (await admin().stations.partitions(station)).flatMap(({ groups }) => groups.map(({ policy }) => policy));

// A group counts as stuck only after half a minute, which passes during the first tests.
beforeAll(async () => {
  await admin().stations.ensure("quiet", {});
  await admin().messages.produceBatch(at("quiet", ""), [IN_AN_HOUR]);
  for (const group of ["asked", "unasked"]) await admin().groups.ensure("quiet", group, GROUP);
  await pull("quiet", "asked", 200);
  await admin().stations.ensure("mixed", {});
  await admin().messages.produceBatch(at("mixed", ""), [IN_AN_HOUR, { payload: Buffer.from("poison") }]);
  await admin().groups.ensure("mixed", "worker", { ...GROUP, ackWaitMs: 200 });
  await pull("mixed", "worker");
});

test("the admin client gives a new group its policy, and changes only the parts that it names", async () => {
  const { stations, groups } = admin();
  await stations.ensure("grpc", { partitions: 2 });
  const policy = { backoffMs: [1, 2], orderBy: "Key" };
  expect(await groups.ensure("grpc", "g", { ...GROUP, policy })).toEqual({ created: true });
  expect(await groups.ensure("grpc", "g", { ...GROUP, policy: { orderBy: "Other" } })).toEqual({ created: false });
  await groups.setPolicy("grpc", "g", { backoffMs: [], redrive: { afterMs: 5, maxRounds: 2 } });
  const expected = { ...OFF, orderBy: "Key", redrive: { afterMs: 5, maxRounds: 2 } };
  expect(await policiesOf("grpc")).toEqual([expected, expected]);
  await expect(groups.setPolicy("grpc", "g", { orderBy: "a b" })).rejects.toMatchObject({ code: "InvalidArgument" });
  await expect(groups.setPolicy("grpc", "none", {})).rejects.toMatchObject({ code: "GroupNotFound" });
});

test("the admin client, the HTTP API and the command line each change a group's ack timeout or delivery limit", async () => {
  const settings = async () => (await admin().stations.partitions("limits")).flatMap(({ groups }) => groups);
  await admin().stations.ensure("limits", {});
  await admin().groups.ensure("limits", "g", GROUP);
  await admin().groups.update("limits", "g", { maxDeliveries: 3 });
  expect(await settings()).toMatchObject([{ ackWaitMs: 300_000, maxDeliveries: 3 }]);

  const api = await AdminHttp.withToken(cluster().broker(1), rootOf(cluster()));
  await api.ok("PATCH /stations/limits/groups/g", { ackWaitMs: 5000 });
  expect(await settings()).toMatchObject([{ ackWaitMs: 5000, maxDeliveries: 3 }]);
  for (const body of [{ ackWaitMs: 0 }, { station: "other" }])
    expect((await api.send("PATCH /stations/limits/groups/g", body)).status).toBe(400);

  const { stdout } = await shell().run("group edit limits g --ack-wait 2m --max-deliveries 0");
  expect(stdout).toMatch(/Ack timeout: +2m\nDeliveries: +no limit/);
  expect(await settings()).toMatchObject([{ ackWaitMs: 120_000, maxDeliveries: 0 }]);
});

test("the HTTP API makes a group, changes its policy, and adds up what waits", async () => {
  const api = await AdminHttp.withToken(cluster().broker(1), rootOf(cluster()));
  await api.ok("POST /stations", { name: "http", settings: { partitions: 2 } });
  await api.ok("POST /stations/http/groups", { name: "Billing", policy: { orderBy: "Railhead-Key" } });
  await api.ok("PATCH /stations/http/groups/billing/policy", { backoffMs: [3_600_000] });
  const refusals = [
    await api.send("POST /stations/http/groups", { name: "BILLING" }),
    await api.send("PATCH /stations/http/groups/billing/policy", { backoff: [1] }),
    await api.send("PATCH /stations/http/groups/billing/policy", { backoffMs: [-1] }),
    await api.send("PATCH /stations/http/groups/none/policy", {}),
  ];
  expect(refusals.map(({ status }) => status)).toEqual([409, 400, 400, 404]);

  const headers = [{ name: "railhead-key", value: "b" }];
  const { partition } = await api.produce("http", "first", { headers });
  expect((await shell().json("produce http second --key b")).last).toEqual({ partition: 2, sequence: 2 });
  await api.produce("http", "later", { partition, headers: IN_AN_HOUR.headers });
  const target = { station: "http", partition, group: "billing" };
  const { groupToken } = await admin().messages.pullBatch(target, { maxMessages: 9, waitMs: 30_000 });
  await admin().messages.settleBatch(target, { groupToken, nacks: [{ sequence: 1, delayMs: 0 }] });
  const policy = { ...OFF, orderBy: "Railhead-Key", backoffMs: [3_600_000] };
  expect((await api.ok("GET /stations/http/status")).groups).toMatchObject([
    { name: "billing", ackWaitMs: 30_000, policy, scheduled: 1, delayed: 1, waitingForKey: 1 },
  ]);
  const { stdout } = await shell().run("group show http billing");
  expect(stdout).toMatch(
    /Scheduled: +1 message\nWaiting for key: +1 message\n[^]*Backoff: +1h\nOrder by: +Railhead-Key/,
  );
});

test("group create and edit set a policy, and refuse what is unclear", async () => {
  const { run } = shell();
  const failure = async (line: string) => {
    const { code, stderr } = await run(line);
    return `${code} ${stderr}`;
  };
  await admin().stations.ensure("cli", {});
  const flags = "--max-deliveries 2 --backoff 1s,1m --redrive-after 1h --redrive-rounds 3 --filter Region=eu-*";
  expect((await run(`group create cli g ${flags}`)).stdout).toMatch(/Redrive: +after 1h, at most 3 rounds/);
  const failures = [
    "create cli G",
    "create cli h --redrive-after 1h",
    "edit cli g --backoff 5",
    "edit cli g --filter a=b",
    "edit cli g",
  ];
  expect(await Promise.all(failures.map((line) => failure(`group ${line}`)))).toEqual(
    [/^1 .*already/, /^1 .*give both/, /^1 .*--backoff must be/, /^1 [^]*--yes/, /^1 .*setting to change/].map((text) =>
      expect.stringMatching(text),
    ),
  );
  await run("group edit cli g --redrive-rounds 5 --order-by Key --filter", "");
  expect(await policiesOf("cli")).toEqual([
    { backoffMs: [1000, 60_000], redrive: { afterMs: 3_600_000, maxRounds: 5 }, orderBy: "Key", headerFilter: [] },
  ]);

  await admin().messages.produceBatch(at("cli", ""), [{ payload: Buffer.from("bad") }]);
  const { groupToken } = await pull("cli", "g");
  await admin().messages.settleBatch(at("cli", "g"), { groupToken, terminations: [{ sequence: 1, reason: "No." }] });
  const deadLetter = await waitFor(
    "a dead letter",
    async () => (await admin().deadLetters.list("cli", { after: 0, limit: 1 }))[0],
  );
  expect((await run("dls list cli")).stdout).toMatch(/ g\(redrive in (1h|5\dm\w*)\) /);
  const due = new Date(deadLetter.groups[0].redriveAtMs).toISOString();
  expect((await run(`dls show cli ${deadLetter.id}`)).stdout).toContain(`${due}  Due to be redriven to group g.`);
});

test("produce times its messages, and consume filters and tells of those that are not due", async () => {
  const { run } = shell();
  await admin().stations.ensure("timed", {});
  const tomorrow = new Date(Date.now() + 86_400_000).toISOString();
  const lines = ["expired --ttl 1ms", "later --deliver-after 1h", `tomorrow --deliver-at ${tomorrow}`, "now --ttl 1d"];
  await Promise.all([
    ...lines.map((line) => run(`produce timed ${line} -H Kind=a`)),
    run("produce timed other -H Kind=b"),
  ]);
  expect(await run("produce timed x --deliver-at 10m")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("--deliver-at must be a time with its zone"),
  });
  expect(await run("consume timed -g g --filter Kind=a -o raw")).toEqual({
    code: 0,
    stdout: "now\n",
    stderr: expect.stringContaining("Left for later, as scheduled or delayed: 2 messages."),
  });
  expect((await run("consume timed -g g --filter Kind=b")).stderr).toContain("does not have this filter");
  const { brokers } = await admin().cluster.overview();
  const total = (name: string) => brokers.reduce((sum, { report }) => sum + report.counters[name], 0);
  expect([total("messagesExpired"), total("messagesFiltered")]).toEqual([1, 1]);
});

test("a scheduled message neither makes a group stuck, nor is taken for the one that does", async () => {
  const isFailing = async () => {
    await pull("mixed", "worker", 1000);
    return (await admin().stations.partitions("mixed"))[0].groups[0].state === "failing";
  };
  await waitFor("the group to be stuck", isFailing, { timeoutMs: 90_000 });
  const { stdout } = await shell().run("group show mixed worker");
  expect(stdout).toMatch(/poison[^]*railhead group skip mixed worker --partition 1 --sequence 2/);
  expect(stdout).not.toContain("group reset");

  const page = (await (await cluster().leaderOf("quiet")).monitor("/metrics")).body;
  const series = (name: string) => page.match(new RegExp(`(?<=^railhead_group_${name}{station="quiet",).*`, "gm"));
  expect(series("stuck")).toBeNull();
  expect(series("scheduled_messages")).toEqual(['group="asked"} 1', 'group="unasked"} 0']);
  expect(series("oldest_unacknowledged_age_seconds")).toEqual(['group="asked"} 0', 'group="unasked"} 0']);
});
