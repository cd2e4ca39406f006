// A group's policy and a message's schedule, set through the pages and checked behind them.

import { expect, test } from "vitest";
import { sharedCluster } from "../support/fixtures.ts";
import { rootOf } from "../support/memphis.ts";
import { payloadsOf, RestClient } from "../support/rest.ts";
import { button, field, follow, photograph, region, rows, see, sharedBrowser, submit } from "./browser.ts";

const cluster = sharedCluster();
const visit = sharedBrowser();

test("a group is made with a policy, shows what waits, and is edited", async () => {
  const { stations, groups } = cluster().admin();
  const policy = async () => (await stations.partitions("orders"))[1].groups[0].policy;
  await stations.ensure("orders", { partitions: 2 });
  const rest = await RestClient.logIn(cluster().broker(0), rootOf(cluster()));
  const page = await visit(cluster().broker(1), { login: rootOf(cluster()), at: "/stations/orders" });

  await button(page, "New group").click();
  for (let step = 0; step < 2; step++) await button(page, "Add a step").click();
  await submit(page, "Create", {
    Name: "Billing",
    "Ack timeout": "600",
    "Unit of “Before retry 1”": "hours",
    Rounds: "3",
    "Order by header": "Railhead-Key",
    "Header filter": "Region eu",
  });
  await see(page.getByRole("dialog"), "needs the form");
  await photograph(page, "group-form");
  await submit(page, "Create", { "Header filter": "Region: <eu>*" });
  await see(region(page, "Policy"), "Region: <eu>*");
  expect(await policy()).toEqual({
    backoffMs: [3_600_000, 2000],
    redrive: { afterMs: 3_600_000, maxRounds: 3 },
    orderBy: "Railhead-Key",
    headerFilter: [{ name: "Region", pattern: "<eu>*" }],
  });

  const fields = { Region: "<eu>", "Railhead-Key": "b" };
  for (const text of ["1", "2", "3"]) await rest.produce("orders", text, "", fields);
  await button(page, "Produce a message").click();
  await page.getByText("Key, schedule and time to live").click();
  await field(page, "Deliver").selectOption({ label: "After a delay" });
  await photograph(page, "produce-form");
  await submit(page, "Produce", {
    Payload: "later",
    Headers: "Region: <eu>",
    Key: "b",
    Delay: "60",
    "Time to live": "2",
  });
  await see(page, "Stored as sequence 4 of partition 2.");
  const { messages } = await cluster()
    .admin()
    .messages.browse({ station: "orders", partition: 2 }, { from: { last: 1 }, limit: 1 });
  expect(messages[0].headers.toString()).toMatch(/After: 3600000ms\r\n.*TTL: 172800000ms\r\n/);
  expect(String(messages[0].key)).toBe("b");

  const take = () => rest.fetch("orders", { consumer_group: "billing" });
  await rest.settle("orders", "dead_letter", await take(), { reason: "No such card." });
  const second = await take();
  expect(payloadsOf(second)).toEqual(["2"]);
  await rest.settle("orders", "nack", second);
  for (const title of ["Scheduled", "Delayed", "Waiting for key"])
    await page.getByRole("columnheader", { name: title }).waitFor();
  expect((await rows(page, "Progress by partition").last().locator("td").allInnerTexts()).slice(5, 8)).toEqual([
    "1",
    "1",
    "1",
  ]);
  await photograph(page, "group-policy");

  await button(page, "Edit policy").click();
  await groups.setPolicy("orders", "billing", { orderBy: "Other" });
  await button(page, "Remove last step").click();
  await submit(page, "Save", { "Header filter": "" });
  await see(page, "Saved the policy");
  expect(await policy()).toMatchObject({ backoffMs: [3_600_000], orderBy: "Other", headerFilter: [] });

  await button(page, "Edit settings").click();
  await submit(page, "Save", { "Maximum deliveries": "7" });
  await see(page, "Saved the settings");
  expect((await stations.partitions("orders"))[1].groups[0]).toMatchObject({ maxDeliveries: 7, ackWaitMs: 600_000 });

  await follow(page.getByRole("navigation", { name: "Station", exact: true }), /Dead letters/);
  await see(page, "Redrive scheduled");
  await follow(page, /No such card/);
  await see(region(page, "Journey"), "Next redrive to billing");
  await photograph(page, "redrive");
});

test("a tombstone with a binary key is produced, and shown as one", async () => {
  await cluster()
    .admin()
    .stations.ensure("users", { subjects: ["users.*"] });
  const page = await visit(cluster().broker(1), { login: rootOf(cluster()), at: "/stations/users/messages" });
  await button(page, "Produce a message").click();
  await page.getByLabel("Tombstone (no value)").check();
  await page.getByText("Key, schedule and time to live").click();
  await field(page, "Key").fill("AP8=");
  await field(page, "Encoding").selectOption({ label: "Base64, for binary formats" });
  await photograph(page, "produce-tombstone");
  await submit(page, "Produce", { Subject: "users.eu", "Produced at": "2026-03-01T09:30" });
  await see(page, "Stored as sequence 1 of partition 1.");
  expect(await cluster().admin().messages.get({ station: "users", partition: 1 }, 1)).toMatchObject({
    key: Buffer.of(0, 255),
    tombstone: true,
    subject: "users.eu",
    timestampMs: expect.any(Number),
  });
  await see(rows(page, "Messages").first(), "(tombstone)");
  await see(rows(page, "Messages").first(), "AP8= (base64)");
  await rows(page, "Messages").first().getByRole("button").click();
  await see(page, "A tombstone: the message has no value.");
  await see(page, "Producer timestamp");
  await photograph(page, "tombstone");
});
