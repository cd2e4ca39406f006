// Finding a message, paging through a station, and sorting out dead letters, in the console and on the command line.

import { gzipSync } from "node:zlib";
import { connect } from "nats";
import { expect, onTestFinished, test, vi } from "vitest";
import { generateWebhookSecret } from "../../client/index.ts";
import { partitionOfKey } from "../../broker/base/message/partition-key.ts";
import { clientOf } from "../support/client.ts";
import { shellAt } from "../support/commands.ts";
import { testEndpoint } from "../support/endpoint.ts";
import { sharedCluster } from "../support/fixtures.ts";
import { KafkaWire } from "../support/kafka-wire.ts";
import { rootOf } from "../support/memphis.ts";
import { button, field, follow, photograph, region, rows, see, sharedBrowser, submit } from "./browser.ts";

const cluster = sharedCluster();
const visit = sharedBrowser();
const admin = () => cluster().admin();
const asRoot = (at: string) => visit(cluster().broker(1), { login: rootOf(cluster()), at, timezoneId: "UTC" });
/** For a time field, which has whole seconds. */
const typed = (ms: number) => new Date(ms).toISOString().slice(0, 19).replace(/:00$/, "");
/** Waits for the next second to start, and returns its start. */
async function nextSecond() {
  const startMs = 1000 * Math.floor(Date.now() / 1000) + 1000;
  await expect.poll(Date.now).toBeGreaterThan(startMs);
  return startMs;
}
const WAIT = { timeout: 60_000, interval: 500 };
const GROUP = { start: { sequence: 1 }, ackWaitMs: 600_000, maxDeliveries: 1 };
const json = (value: object) => ({ payload: Buffer.from(JSON.stringify(value)) });
const listed = async (page) =>
  (await rows(page, "Messages").getByRole("button").allInnerTexts()).map((text: string) =>
    text.trim().replace(/\s+/, " "),
  );

test("a message is found in any partition, shows its journey, and the search is in the address", async () => {
  await admin().stations.ensure("orders", { partitions: 3 });
  await admin().groups.ensure("orders", "billing", GROUP);
  for (const partition of [1, 2, 3]) {
    const ids = Array.from({ length: 150 }, (_, n) => 1000 * partition + n);
    const batch = ids.map((id) => ({
      ...json({ order: { id }, note: `n${id}.` }),
      key: Buffer.from(`k${id}`),
      id: `i${id}`,
    }));
    await admin().messages.produceBatch({ station: "orders", partition }, batch);
  }
  const page = await asRoot("/stations/orders/messages");
  await button(page, "Search").click();
  for (const [label, text, place] of [
    ["Key", "k3007", "P3 8"],
    ["Id", "i1001", "P1 2"],
    ["Text", "n3100.", "P3 101"],
    ["Header", "railhead-key: k1149", "P1 150"],
    ["Field", "order.id=2041", "P2 42"],
  ]) {
    await field(page, label).fill(text);
    await button(page, "Search").click();
    await expect.poll(() => listed(page)).toEqual([place]);
    if (label !== "Field") await field(page, label).fill("");
  }
  await page.reload();
  await see(page, "Finished: 1 found among 450 messages.");
  await button(page, "P2 42").click();
  await see(region(page, "Journey"), "Produced by user root");
  await see(region(page, "Journey"), "Waiting in group billing");
  await photograph(page, "search");

  let release = () => {};
  const held = new Promise<void>((resolve) => (release = resolve));
  await page.route("**/search", (route) => held.then(() => route.continue()).catch(() => undefined));
  await field(page, "Field").fill("");
  await field(page, "Text").fill("nowhere");
  await button(page, "Search").click();
  await button(page, "Cancel").click();
  await see(page, "Part of the station has not been searched.");
  release();
  await button(page, "Continue").click();
  await see(page, "No matching messages");

  const { stdout } = await shellAt(cluster()).run("station", "search", "orders", "--key", "k2041");
  expect(stdout).toMatch(/partition 2 {2}sequence 42[^]*produced by user root; billing: waiting/);
});

test("messages are found in gzip payloads, by subject and by time", async () => {
  await admin().stations.ensure("events", { subjects: ["events.>"] });
  const produce = (message) => admin().messages.produceBatch({ station: "events", partition: 1 }, [message]);
  const headers = [{ name: "Content-Encoding", value: "gzip" }];
  await produce({ subject: "events.eu.paid", headers, payload: gzipSync('{"customer":"Ada Lovelace"}') });
  const splitMs = await nextSecond();
  await produce({ subject: "events.us.paid", ...json({ customer: "Grace" }) });
  await produce({ subject: "events.us.new", ...json({ customer: "Edsger" }) });
  const page = await asRoot("/stations/events/messages");
  await button(page, "Search").click();
  for (const [label, text, found] of [
    ["Text", "Lovelace", ["1"]],
    ["Subject", "events.*.paid", ["1", "2"]],
    ["Field", "customer=Ada Lovelace", ["1"]],
    ["From", typed(splitMs), ["2", "3"]],
    ["Until", typed(splitMs - 1000), ["1"]],
  ] as const) {
    await field(page, label).fill(text);
    await button(page, "Search").click();
    await expect.poll(() => listed(page)).toEqual(found);
    await field(page, label).fill("");
  }
  await see(rows(page, "Messages"), "Ada Lovelace");
});

test("a journey follows a Kafka group and a webhook, and dead letters are filtered by time", async () => {
  let status = 500;
  const { origin } = await testEndpoint(() => status);
  await admin().stations.ensure("parcels", {});
  const settings = { backoffMs: [200], maxDeliveries: 0 };
  await admin().webhooks.put("crm", { station: "parcels", url: origin, secret: generateWebhookSecret(), settings });
  await admin().groups.ensure("parcels", "billing", GROUP);
  const kafka = await (await KafkaWire.open(cluster().broker(0).ports.kafka)).logIn("root", cluster().rootPassword);
  async function commit(committedOffset: number) {
    const { nodeId } = await kafka.ask("FindCoordinator", 2, { key: "fraud" });
    const coordinator = await KafkaWire.open(cluster().broker(nodeId).ports.kafka);
    await coordinator.logIn("root", cluster().rootPassword);
    const topics = [{ name: "parcels", partitions: [{ partitionIndex: 0, committedOffset }] }];
    const answer = await coordinator.ask("OffsetCommit", 7, {
      groupId: "fraud",
      generationIdOrMemberEpoch: -1,
      topics,
    });
    expect(answer.topics[0].partitions[0].errorCode).toBe(0);
  }
  await vi.waitFor(() => commit(0), WAIT);
  await expect.poll(async () => (await admin().stations.partitions("parcels"))[0].groups.length).toBe(3);
  await admin().messages.produceBatch({ station: "parcels", partition: 1 }, [json({}), json({})]);
  const page = await asRoot("/stations/parcels/messages");
  await button(page, "1").click();
  await see(region(page, "Journey"), "Waiting in Kafka group kafka:fraud");
  await see(region(page, "Journey"), "Retrying in webhook crm");
  status = 204;
  await vi.waitFor(() => commit(1), WAIT);
  await see(region(page, "Journey"), "Committed in Kafka group kafka:fraud");
  await see(region(page, "Journey"), "Acknowledged in webhook crm");

  await admin().groups.skip("parcels", "billing", 1);
  const splitMs = await nextSecond();
  await admin().groups.skip("parcels", "billing", 2);
  const triage = await asRoot("/stations/parcels/dead-letters");
  const sequences = () => rows(triage, "Dead letters").locator("td:nth-child(3)").allInnerTexts();
  await field(triage, "From").fill(typed(splitMs));
  await expect.poll(sequences).toEqual(["2"]);
  await field(triage, "From").fill("");
  await field(triage, "Until").fill(typed(splitMs - 1000));
  await expect.poll(sequences).toEqual(["1"]);
  await button(triage, "Drop all matching").click();
  await submit(triage, "Drop");
  await see(triage, "Dropped 1 dead letter.");
  await see(region(page, "Journey"), "Discarded in group billing");
  await region(page, "Journey").scrollIntoViewIfNeeded();
  await photograph(page, "journey");
});

test("a key-value bucket lists its keys with their values, and a key's history", async () => {
  const { host, ports } = cluster().broker(0);
  const nats = await connect({ servers: `${host}:${ports.client}`, user: "root", pass: cluster().rootPassword });
  onTestFinished(() => nats.close());
  const bucket = await nats.jetstream({ timeout: WAIT.timeout }).views.kv("Flags", { history: 5 });
  for (const value of ['{"on":false}', '{"on":true}']) await bucket.put("checkout.beta", value);
  await bucket.put("checkout.old/1", "kept in the history");
  await bucket.delete("checkout.old/1");
  await bucket.put("binary", Uint8Array.of(0, 255));
  await Promise.all(Array.from({ length: 50 }, (_, n) => bucket.put(`user.${149 - n}`, `a${"é".repeat(200)}`)));
  const page = await asRoot("/stations");
  const keys = () => rows(page, "Keys").getByRole("link").allInnerTexts();
  await rows(page, "Stations").filter({ hasText: "key-value store" }).click();
  await see(page, "53 keys");
  expect((await rows(page, "Keys").locator("td:nth-child(2)").allInnerTexts()).slice(0, 4)).toEqual([
    "(binary, 2 B)",
    '{"on":true}',
    "Deleted",
    `a${"é".repeat(99)}`,
  ]);
  await photograph(page, "keys");
  await button(page, "Next page").click();
  await expect.poll(keys).toEqual(["user.147", "user.148", "user.149"]);
  await field(page, "Filter by key prefix").fill("check");
  await expect.poll(keys).toEqual(["checkout.beta", "checkout.old/1"]);
  await follow(page, "checkout.beta");
  await see(region(page, "Payload"), '"on": true');
  await button(rows(page, "Revisions"), "1").click();
  await see(region(page, "Payload"), '"on": false');
  await photograph(page, "key-history");
  await follow(page, "checkout.old/1");
  await see(rows(page, "Revisions").first(), "Deleted");
  await see(rows(page, "Revisions").last(), "kept in the history");
  await field(page, "Filter by key prefix").fill("user.*");
  await see(page.getByRole("alert"), "Remove the wildcard");
});

test("a mirror takes no messages, and a compaction's minimum lag is set and cleared", async () => {
  await admin().stations.ensure("profiles", { compaction: { by: "key" } });
  const { host, ports } = cluster().broker(0);
  const nats = await connect({ servers: `${host}:${ports.client}`, user: "root", pass: cluster().rootPassword });
  onTestFinished(() => nats.close());
  const { streams } = await nats.jetstreamManager({ timeout: WAIT.timeout });
  await streams.add({ name: "original", subjects: ["original.>"] });
  await streams.add({ name: "mirrored", mirror: { name: "original" } });
  const page = await asRoot("/stations/mirrored");
  await button(page, "Edit").waitFor();
  expect(await button(page, "Produce a message").count()).toBe(0);

  await page.goto(page.url().replace("mirrored", "profiles/settings"));
  await button(page, "Produce a message").waitFor();
  await button(page, "Edit").click();
  await submit(page, "Save", { "Minimum lag": "2h" });
  await see(page, "after a lag of");
  expect((await admin().stations.get("profiles")).settings.compaction.minLagMs).toBe(7_200_000);
  await button(page, "Edit").click();
  await field(page, "Minimum lag").fill("");
  await see(page.getByRole("dialog"), "are deleted as soon as you save.");
  await submit(page, "Save");
  await see(page, "per key; tombstones");
});

test("a time is looked for in every partition, Go reads again, and a key in a header chooses the partition", async () => {
  const page = await asRoot("/stations/orders/messages");
  await field(page, "Show").selectOption("From a time");
  await button(page, "Go").waitFor();
  const seen = new Set<string>();
  for (let turn = 1; turn <= 9; turn++) {
    await expect.poll(async () => (await listed(page)).filter((one) => !seen.has(one)).length).toBe(50);
    for (const one of await listed(page)) seen.add(one);
    if (turn < 9) await button(page, "Newer").click();
  }
  const last = await listed(page);
  await page.reload();
  await expect.poll(() => listed(page)).toEqual(last);

  await page.goto(page.url().replace(/messages.*/, `messages/${encodeURIComponent("partition=2&sequence=150")}`));
  await expect.poll(() => listed(page)).toEqual(["150"]);
  await admin().messages.produceBatch({ station: "orders", partition: 2 }, [json({})]);
  await button(page, "Go").click();
  await expect.poll(() => listed(page)).toEqual(["151", "150"]);

  const key = Array.from({ length: 20 }, (_, n) => `order-${n}`).find((one) => partitionOfKey(one, 3, undefined) !== 1);
  await button(page, "Produce a message").click();
  await submit(page, "Produce", { Payload: "x", Headers: `Railhead-Key: ${key}` });
  await see(page, `of partition ${partitionOfKey(key, 3, undefined)}.`);
});

test("Older passes over no message when the newer ones are the larger", async () => {
  await admin().stations.ensure("large", {});
  const sizes = [...Array(10).fill(10), ...Array(6).fill(200_000), ...Array(8).fill(900_000)];
  for (const size of sizes)
    await admin().messages.produceBatch({ station: "large", partition: 1 }, [{ payload: Buffer.alloc(size, "x") }]);
  const page = await asRoot("/stations/large/messages");
  for (let next = sizes.length; next > 0;) {
    await expect.poll(async () => Number((await listed(page))[0])).toBe(next);
    next = Number((await listed(page)).at(-1)) - 1;
    if (next > 0) await button(page, "Older").click();
  }
});

test("dead letters are filtered by a nack's reason, chosen across pages, and dropped for one group", async () => {
  await admin().stations.ensure("mails", { deadLetter: { station: "failed" } });
  const target = { station: "mails", partition: 1 };
  await admin().messages.produceBatch(
    target,
    Array.from({ length: 120 }, (_, n) => json({ n })),
  );
  const client = clientOf(cluster());
  for (const group of ["mailer", "stats"]) {
    await admin().groups.ensure("mails", group, GROUP);
    const consumer = await client.consumer("mails", { group });
    const answers = [];
    for await (const message of consumer) {
      const reason = group === "stats" ? "Disk full" : message.sequence % 3 ? "SMTP timeout" : "No such address";
      if (answers.push(message.nack(0, reason)) === 120) break;
    }
    await Promise.all(answers);
  }
  const copy = () =>
    admin()
      .messages.get({ station: "failed", partition: 1 }, 1)
      .then(({ headers }) => String(headers), String);
  await expect.poll(copy).toContain("Railhead-Dead-Letter-Group: mailer\r\nRailhead-Dead-Letter-Reason: SMTP timeout");

  const page = await asRoot("/stations/mails/dead-letters");
  await see(page, "120 dead letters");
  await photograph(page, "dead-letter-triage");
  await button(page, "SMTP timeout").click();
  await see(page, "80 matching dead letters");
  await field(page, "Select all on this page").check();
  await button(page, "Next page").click();
  await expect.poll(() => rows(page, "Dead letters").count()).toBe(30);
  await rows(page, "Dead letters").first().getByRole("checkbox").check();
  await button(page, "Drop 51").click();
  await see(page, "Drop 51 dead letters?");
  const { deadLetters } = await admin().deadLetters.query("mails", { filter: { reason: "smtp" }, limit: 1 });
  await admin().deadLetters.dropMatching("mails", { ids: [deadLetters[0].id], group: "mailer" });
  await see(page, "Drop 50 dead letters?");
  await submit(page, "Drop");
  await see(page, "Dropped 50 dead letters.");
  await expect.poll(() => button(page, "Drop 0").isDisabled()).toBe(true);

  await field(page, "Reason contains").fill("");
  await field(page, "Group").selectOption("mailer");
  await field(page, "Sort").selectOption("By reason");
  await see(page, "69 matching dead letters");
  await see(rows(page, "Dead letters").first(), "No such address");
  await button(page, "Resend all matching").click();
  await submit(page, "Resend");
  await see(page, "Resent 69 dead letters.");
  await rows(page, "Dead letters").first().getByRole("link").click();
  await follow(page, "As sequence 3");
  await button(page, "3").click();
  await see(region(page, "Journey"), "Dead-lettered in group stats");

  const shell = shellAt(cluster());
  expect((await shell.run("dls", "count", "mails")).stdout).toMatch(/120 dead letters[^]*120 +Disk full[^]*69 +mailer/);
  const newest = await shell.run(
    "dls",
    "list",
    "mails",
    "--group",
    "stats",
    "--sort",
    "newest",
    "-n",
    "1",
    "-o",
    "json",
  );
  expect(JSON.parse(newest.stdout)).toMatchObject([{ sequence: 120 }]);
  const dropped = await shell.run("dls", "drop", "mails", "--all", "--reason", "disk", "--yes");
  expect(dropped.stdout).toContain("Dropped 120 dead letters");
  expect((await admin().deadLetters.query("mails")).groups).toEqual([{ name: "mailer", count: 69 }]);
});

test("what a lost partition holds is said to be unknown", async () => {
  await admin().stations.ensure("lone", { partitions: 3, replicas: 1 });
  const { placements } = await admin().stations.get("lone");
  const lost = placements.findIndex(({ brokers }) => brokers[0] === 2) + 1;
  const searching = await asRoot("/stations/lone/messages");
  const triage = await asRoot("/stations/lone/dead-letters");
  await see(triage, "No dead letters");
  await button(searching, "Search").click();
  await cluster().broker(2).kill();
  await field(searching, "Key").fill("k");
  await button(searching, "Search").click();
  await see(triage, `Partition ${lost} is left out.`);
  expect(await triage.getByText("No dead letters").count()).toBe(0);
  await see(searching, `Partition ${lost} was not searched.`);
  await see(searching, "Incomplete: 0 found");
});
