// The command line on a bad day, against three brokers: a stuck consumer, dead letters, and brokers that go down.

import { beforeAll, expect, onTestFinished, test } from "vitest";
import { shellAt } from "../support/commands.ts";
import { sharedCluster } from "../support/fixtures.ts";
import { waitFor } from "../support/wait.ts";

const cluster = sharedCluster();
const shell = () => shellAt(cluster());
const GROUP = { start: { sequence: 1 }, ackWaitMs: 200, maxDeliveries: 0 };
const BILLING = { station: "payments", partition: 2, group: "billing" };
const texts = (...payloads: string[]) => payloads.map((text) => ({ payload: Buffer.from(text) }));

/** One turn of a consumer that never acknowledges the poison. Resolves with what it was given. */
async function bill(): Promise<string[]> {
  const { messages, groupToken } = await cluster().admin().messages.pullBatch(BILLING, { maxMessages: 9, waitMs: 500 });
  const acks = messages.filter(({ payload }) => !payload.includes("poison")).map(({ sequence }) => sequence);
  if (acks.length > 0) await cluster().admin().messages.settleBatch(BILLING, { groupToken, acks });
  return messages.map(({ payload }) => payload.toString());
}

// A group counts as stuck only after half a minute, which passes during the first tests.
beforeAll(async () => {
  const admin = cluster().admin();
  await admin.stations.ensure("payments", { partitions: 2 });
  await admin.messages.produceBatch(BILLING, texts("fine", "poison \u001b[2J"));
  await admin.groups.ensure("payments", "billing", GROUP);
  await waitFor("the first delivery", async () => (await bill()).length > 0);
});

test("history and lineage show a station's lag and its group", async () => {
  const { run, json } = shell();
  await waitFor("a sample with the lag", async () => (await json("history payments")).some(({ lag }) => lag === 1), {
    timeoutMs: 50_000,
    intervalMs: 1000,
  });
  expect((await run("history payments")).stdout).toMatch(/^TIME +STORED\/S +LAG\n[^]*^\d{4}-\S+ +\S+ +1$/m);
  // A rate needs two samples.
  await waitFor("the cluster's rates", async () => (await json("history")).length > 0, { intervalMs: 1000 });
  expect((await run("history --step 10s --since 1h")).stdout).toMatch(/^TIME +PUBLISHED\/S +REJECTED\/S.*\n\d{4}-/);
  expect(await run("history --step 1s")).toMatchObject({ code: 1, stderr: expect.stringContaining("at least 10s") });
  expect(await json("lineage payments")).toContainEqual(expect.objectContaining({ kind: "group", name: "billing" }));
});

test("dead letters are listed, shown with their journey, resent and dropped", async () => {
  const { run, json } = shell();
  const admin = cluster().admin();
  const target = { station: "mail", partition: 1, group: "sender" };
  await admin.stations.ensure("mail", {});
  await run("produce mail a b c -H $memphis_producedBy=shop");
  await admin.groups.ensure("mail", "sender", { ...GROUP, ackWaitMs: 600_000 });
  const pull = () => admin.messages.pullBatch(target, { maxMessages: 9, waitMs: 10_000 });
  const { groupToken } = await pull();
  const terminations = [1, 2, 3].map((sequence) => ({ sequence, reason: "no\u001b[1m such\naddress" }));
  await admin.messages.settleBatch(target, { groupToken, terminations });
  const listed = () => admin.deadLetters.list("mail", { after: 0, limit: 9 });
  await waitFor("three dead letters", async () => (await listed()).length === 3);
  const [first, second, third] = (await listed()).map(({ id }) => id);

  expect(await json("dls list")).toEqual([{ station: "mail", deadLetters: 3 }]);
  const page = await run("dls list mail --limit 2 --group Sender");
  expect(page.stdout.trimEnd().split("\n")).toHaveLength(3);
  expect(page.stdout).toMatch(new RegExp(`^${first} +1 +1 .* sender +no\\\\u001b\\[1m such\\\\naddress$`, "m"));
  expect(page.stderr).toContain(`--after ${second}`);
  expect((await run(`dls show mail ${second}`)).stdout).toMatch(
    /Published by shop, and stored in partition 1 as sequence 2.*Group sender dead-lettered it after 1 delivery.*\n {2}b\n/s,
  );

  expect(await admin.deadLetters.dropMatching("mail", { ids: [] })).toBe(0);
  expect(await json("dls count mail --reason ADDRESS")).toMatchObject({ count: 3, groups: [{ name: "sender" }] });
  expect(await json("dls drop mail --all --reason timeout --yes")).toMatchObject({ dropped: 0 });
  expect(await run("dls resend mail")).toMatchObject({ code: 1, stderr: expect.stringContaining("or --all") });
  expect(await run(`dls resend mail ${first} 7`)).toMatchObject({
    code: 2,
    stdout: expect.stringContaining("Resent 1"),
  });
  expect((await pull()).messages.map(({ payload }) => payload.toString())).toEqual(["a"]);
  await admin.messages.settleBatch(target, { groupToken, acks: [1] });

  expect(await run("dls drop mail --all")).toMatchObject({ code: 1, stderr: expect.stringContaining("add --yes") });
  expect(await json(`dls drop mail ${second} --yes`)).toEqual({ station: "mail", dropped: 1 });
  expect((await listed()).map(({ id }) => id)).toEqual([third]);
  expect(await json("dls resend mail --all")).toEqual({ station: "mail", resent: 1 });
  expect(await run("dls drop mail --all --yes")).toMatchObject({
    code: 0,
    stderr: expect.stringContaining("being resent"),
  });
  await run("group skip mail sender --sequence 3 --yes");
  expect(await json("dls drop mail --all --yes")).toEqual({ station: "mail", dropped: 1 });
  await admin.stations.remove("mail");
});

test("following the commands' own hints finds a stuck consumer's cause, and fixes it", async () => {
  const { run, json, onTerminal } = shell();
  const hintIn = (text: string, label: string) => new RegExp(`${label}: railhead (.+)`).exec(text)?.[1] ?? "no hint";
  const isFailing = async () => {
    await bill();
    return (await cluster().admin().stations.partitions("payments"))[1]?.groups[0]?.state === "failing";
  };
  await waitFor("the group to count as stuck", isFailing, { timeoutMs: 90_000 });

  const status = await run("status");
  expect(status).toMatchObject({ code: 2, stdout: expect.stringMatching(/^Needs attention:.*"billing".* is stuck/s) });
  await bill();
  const diagnosis = await run(hintIn(status.stdout, "is stuck.*\\s+See"));
  expect(diagnosis.code).toBe(2);
  expect(diagnosis.stdout).toMatch(/Partition 2: 1 message is redelivered repeatedly.*poison \\u001b\[2J/s);
  expect(await json("group list")).toMatchObject([{ name: "billing", stuck: true, lag: 1, unacknowledged: 1 }]);

  const skipped = await onTerminal(hintIn(diagnosis.stdout, "To skip it"), ["[y/N]", "y"]);
  expect(skipped).toEqual({
    code: 0,
    screen: expect.stringMatching(/a dead letter of group billing.*skipped message 2 of partition 2/s),
  });
  expect(await json("dls drop payments --all --yes")).toMatchObject({ dropped: 1 });
  await run("produce payments next --partition 2");
  expect(await waitFor("a delivery", async () => (await bill()).join() || undefined)).toBe("next");
  // A replica may be behind for a moment.
  await expect
    .poll(() => run("status"), { timeout: 60_000 })
    .toMatchObject({ code: 0, stdout: expect.stringMatching(/^Healthy.*3 of 3 brokers/s) });
  expect(await json("audit payments --kind group --by root --since 1h --limit 1")).toMatchObject([
    { action: "skip", detail: expect.stringContaining("sequence 2") },
  ]);
});

test("status shows the zones, and warns of one that holds a majority", async () => {
  const setZones = async (...zones: string[]) => {
    for (const [id, zone] of zones.entries()) await cluster().admin(0).cluster.setBrokerZone(id, zone);
  };
  onTestFinished(() => setZones("", "", ""));
  await setZones("east", "east", "west");
  await expect
    .poll(async () => (await shell().run("status")).stdout, { timeout: 60_000 })
    .toMatch(/WARNING +The failure of zone east, which runs brokers 0, 1, .*LEADS +ZONE\n0 [^\n]* east\n.* west\n/s);
  const { body } = await cluster().broker(0).monitor("/metrics");
  expect(body).toContain('railhead_single_points_of_failure{kind="zone"} 1');
  expect(body).toContain('railhead_broker_location{broker_node="",broker_zone="east"} 1');
});

test("tail outlasts its broker's restart, and status tells a lost broker from a lost majority", async () => {
  const { json, run } = shell();
  await cluster().admin().stations.ensure("feed", {});
  const send = (text: string) =>
    cluster().admin(0).messages.produceBatch({ station: "feed", partition: 1 }, texts(text));
  const tail = shellAt(cluster(), 2).launch("station tail feed -o raw");
  await send("before");
  await tail.waitFor("the first message", () => tail.stdout === "before\n");

  await cluster().broker(2).kill();
  await send("meanwhile");
  await tail.waitFor("the notice", () => tail.stderr.includes("Still trying"));
  expect(await run("status")).toMatchObject({ code: 2, stdout: expect.stringMatching(/^2 +down /m) });
  cluster().broker(2).start();
  await tail.waitFor("the second message", () => tail.stdout === "before\nmeanwhile\n", { timeoutMs: 60_000 });
  expect(await tail.kill("SIGINT")).toEqual({ code: 0, signal: null });

  await Promise.all([1, 2].map((id) => cluster().broker(id).kill()));
  await waitFor(
    "the loss to show",
    async () => (await cluster().admin(0).cluster.overview()).catalogLeader === undefined,
  );
  expect(await run("status")).toMatchObject({
    code: 3,
    stdout: expect.stringMatching(/^Needs attention:\n +CRITICAL/),
  });
  expect(await json("status")).toMatchObject({ health: "critical", catalogLeader: null });
  const unreachable = await shellAt(cluster(), 1).run("status -o json");
  expect([unreachable.code, JSON.parse(unreachable.stderr).error.code]).toEqual([1, "Unavailable"]);
});
