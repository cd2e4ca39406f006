// What someone on call does, in a cluster with traffic, a stuck group and dead letters. The tests run in this order.

import { beforeAll, expect, test } from "vitest";
import { consoleUrl } from "../support/admin-http.ts";
import { sharedCluster } from "../support/fixtures.ts";
import { rootOf } from "../support/memphis.ts";
import { payloadsOf } from "../support/rest.ts";
import { button, follow, photograph, region, rows, see, sharedBrowser, submit } from "./browser.ts";
import { BAD_ORDER, openShop, type Shop } from "./shop.ts";

const cluster = sharedCluster();
const visit = sharedBrowser();
const asRoot = (at?: string) => visit(cluster().broker(1), { login: rootOf(cluster()), at });
let shop: Shop;

beforeAll(async () => {
  for (const id of [0, 1, 2]) await cluster().admin().cluster.setBrokerZone(id, `zone-${id}`);
  shop = await openShop(cluster());
  return () => shop.close();
});

/** Each page, with a text that shows that it has loaded. */
const PAGES = {
  "/stations": "page-views",
  "/stations/page-views": "analytics",
  "/stations/page-views/messages": "/items/",
  "/stations/page-views/partitions": "leader",
  "/stations/emails/dead-letters": "SMTP 451",
  "/stations/orders/settings": "maxAge: 7d",
  "/stations/orders/connect": "memphis.connect",
  "/dead-letters": "emails",
  "/schemas": "JSON Schema",
  "/schemas/order": "A reader of version 2",
  "/users": "checkout",
  "/audit": "activeVersion",
  "/": "zone-2",
};

test("every page loads, labels its fields, and fits a desk and a phone", async () => {
  const page = await asRoot();
  const measure = () =>
    page.evaluate(() => ({
      overflows: document.documentElement.scrollWidth > innerWidth,
      alerts: document.querySelectorAll("[role=alert]").length,
      unlabelled: [...document.querySelectorAll<HTMLInputElement>("input, select, textarea")].filter(
        (input) => !input.labels?.length && !input.ariaLabel,
      ).length,
    }));
  for (const [at, text] of Object.entries(PAGES)) {
    await page.evaluate((hash) => (location.hash = hash), at);
    await see(page.getByRole("main"), text);
    for (const width of [390, 1280]) {
      await page.setViewportSize({ width, height: 800 });
      await expect
        .poll(async () => [at, await measure()])
        .toEqual([at, { overflows: false, alerts: 0, unlabelled: 0 }]);
      await photograph(page, `${width}${at.replaceAll("/", "-")}`);
    }
  }

  const published = page.locator(".u-series", { hasText: "Published" }).locator(".u-value");
  await expect.poll(async () => parseFloat(await published.innerText())).toBeGreaterThan(0);
  await see(page, 'Group "billing" of station "orders" is stuck');
  await page.setViewportSize({ width: 1280, height: 870 });
  await photograph(page, "overview");

  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  const light = await background();
  await page.emulateMedia({ colorScheme: "dark" });
  await expect.poll(background).not.toBe(light);
  await photograph(page, "overview-dark");
  await button(page, "Light theme").click();
  await page.reload();
  await expect.poll(background).toBe(light);
});

test("a stuck consumer is found and fixed in three clicks", async () => {
  const page = await asRoot();
  await follow(page.getByRole("listitem").filter({ hasText: "billing" }), "Diagnose");
  await see(page, "redelivered repeatedly, from sequence 1");
  expect(JSON.parse(await region(page, "Payload").innerText())).toEqual(JSON.parse(BAD_ORDER));
  await photograph(page, "group");
  await button(page, "Skip this message").click();
  await submit(page, "Skip");
  await see(page, /^(Flowing|Caught up)$/);
  const billing = async () =>
    (await shop.api.ok("GET /stations/orders/status")).groups.find(({ name }) => name === "billing");
  await expect.poll(async () => (await billing()).partitions[0].ackFloor).toBeGreaterThan(10);
  await follow(page, "Audit log");
  await see(page, "billing: sequence 1");
  expect(await shop.api.ok("POST /stations/orders/dead-letters/drop", { ids: "all" })).toEqual({ count: 1 });
  await shop.close();
});

test("dead letters show their journey, and are resent and dropped one, some or all at a time", async () => {
  const page = await visit(cluster().broker(2), { login: rootOf(cluster()), colorScheme: "dark" });
  await follow(page, "View dead letters");
  const deadLetters = rows(page, "Dead letters");
  await deadLetters.first().click();
  const journey = region(page, "Journey");
  for (const step of [
    "Produced by rest-gateway",
    "As sequence 1 of partition 1",
    "Failed in group mailer after 1 attempt",
    "SMTP 451",
  ]) {
    await see(journey, step);
  }
  await button(journey, "Resend").click();
  await submit(page, "Resend");
  await see(journey, "Resent to mailer");
  await photograph(page, "dead-letters-dark");
  const again = await shop.rest.fetchExactly("emails", 1, { consumer_group: "mailer" });
  expect(payloadsOf(again)).toEqual([expect.stringContaining('"id":1')]);
  await shop.rest.settle("emails", "ack", again);
  await see(page, "Dead letter not found");
  await expect.poll(() => deadLetters.count()).toBe(3);

  for (const place of [0, 2]) await deadLetters.nth(place).getByRole("checkbox").check();
  await button(page, "Drop 2").click();
  await submit(page, "Drop");
  await see(page, "Dropped 2 dead letters.");
  expect(await shop.api.ok("GET /stations/emails/dead-letters")).toMatchObject([{ sequence: 3 }]);
  await button(page, "Resend all").click();
  await submit(page, "Resend");
  await see(deadLetters, "Resent");
  await button(page, "Drop all").click();
  await submit(page, "Drop");
  await see(page, "Dropped 0 dead letters.");
  await shop.rest.settle("emails", "ack", await shop.rest.fetchExactly("emails", 1, { consumer_group: "mailer" }));
  await see(page, "No dead letters");
  await follow(page, "Overview");
  await see(page, "Nothing needs attention.");
});

test("it tells of a lost broker and of a lost quorum, and the sign-in holds on the broker that is left", async () => {
  const page = await asRoot();
  await see(page, "3 of 3");
  await cluster().broker(1).kill();
  await see(page.getByRole("alert"), "This broker is not responding");
  await page.goto(consoleUrl(cluster().broker(0)));
  await see(page, "Broker 1 does not answer");
  await see(page, "Quorum OK");
  await cluster().broker(2).kill();
  await see(
    region(page, "Needs attention").getByRole("listitem").first(),
    "1 of 3 brokers answer, and a quorum needs 2",
  );
  await page.reload();
  await see(page, "No quorum");
  await see(page, "? stored");
  await photograph(page, "no-quorum");
  await follow(page, "Stations");
  await expect.poll(() => rows(page, "Stations").filter({ hasText: "No leader" }).count()).toBe(3);
});
