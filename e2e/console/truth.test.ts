// What the pages say when it would be easy to mislead, and the same on the command line. The last two tests break the cluster.

import { beforeAll, beforeEach, expect, onTestFinished, test } from "vitest";
import { generateWebhookSecret } from "../../client/index.ts";
import { AdminHttp, consoleUrl } from "../support/admin-http.ts";
import { BrokerCluster } from "../support/broker-cluster.ts";
import { shellAt } from "../support/commands.ts";
import { testEndpoint } from "../support/endpoint.ts";
import { rootOf } from "../support/memphis.ts";
import { RestClient } from "../support/rest.ts";
import { startS3 } from "../support/s3.ts";
import { button, field, follow, photograph, region, rows, see, sharedBrowser, submit } from "./browser.ts";

const SLOW = { timeout: 60_000 };

let cluster: BrokerCluster;
let s3: Awaited<ReturnType<typeof startS3>>;
let api: AdminHttp;
let rest: RestClient;
const visit = sharedBrowser();
const asRoot = (at: string) => visit(cluster.broker(1), { login: rootOf(cluster), at });
const open = (page, at: string) => page.evaluate((hash) => (location.hash = hash), at);
const numbers = (length: number) => Array.from({ length }, (_, id) => ({ id }));
const manager = async (name: string, permissions: object) => {
  await api.ok("POST /users", { name, password: name, type: "management", permissions });
  return { user: name, password: name };
};

beforeAll(async () => {
  // s3rver cannot list the archives.
  process.env["E2E_S3"] = "versitygw";
  s3 = await startS3();
  cluster = await BrokerCluster.start({ env: s3.env });
  api = await AdminHttp.withToken(cluster.broker(0), rootOf(cluster));
  rest = await RestClient.logIn(cluster.broker(0), rootOf(cluster));
  await api.ok("POST /stations", { name: "orders" });
  await rest.produceBatch("orders", numbers(40));
  await api.ok("POST /stations/orders/groups", { name: "billing" });
  return () => Promise.all([cluster.stop(), s3.stop()]);
});
beforeEach((context) => context.onTestFailed(() => console.error(cluster.logs(10))));

test("a reset opens on no position and counts what it skips, and a filter that nothing can meet is refused", async () => {
  const page = await asRoot("/groups");
  await follow(rows(page, "All groups"), "billing");
  await button(page, "Reset").click();
  const dialog = page.getByRole("dialog");
  expect(await button(dialog, "Reset").isDisabled()).toBe(true);
  await field(dialog, "Reset to").selectOption("end");
  await see(dialog, "The group skips up to 40 messages.");
  await photograph(page, "reset");
  await field(dialog, "Reset to").selectOption("time");
  await see(dialog, "The group neither skips nor repeats a message.");
  await button(dialog, "Cancel").click();

  await button(page, "Edit policy").click();
  await dialog.locator("textarea").fill("region: eu\nRegion: us");
  await button(dialog, "Save").click();
  await see(dialog.getByRole("alert"), 'No value of the header "Region" fits both "eu" and "us"');
  await button(dialog, "Cancel").click();

  await button(page, "Edit").click();
  await page.route("**/stations/orders", (route) => route.continue({ postData: '{"partitions":null,"replica":3}' }));
  await button(dialog, "Save").click();
  await expect
    .poll(() => dialog.getByRole("listitem").allInnerTexts(), SLOW)
    .toEqual(["partitions: must be a number", 'body: has no field "replica"']);
});

test("a schema opens on its active version, gains a field, lists a refusal, and counts stations that are hidden", async () => {
  const page = await asRoot("/schemas");
  await button(page, "New schema").click();
  const example = JSON.parse(await field(page, "Definition").inputValue());
  await submit(page, "Create", { Name: "order" });
  await button(page, "Edit").click();
  const properties = Object.fromEntries(["id", "a", "b", "c"].map((name) => [name, { type: "integer" }]));
  await submit(page, "Save version", {
    Definition: JSON.stringify({ ...example, properties, required: Object.keys(properties) }),
  });
  await expect.poll(() => page.getByRole("alert").getByRole("listitem").count(), SLOW).toBe(3);
  await photograph(page, "schema-refusal");
  await submit(page, "Save version", { Definition: JSON.stringify({ ...example, properties }) });
  await see(page, "Saved version 2. Version 1 is active.");
  await page.reload();
  await see(region(page, "Version 1"), /^Active$/);
  await button(page, "Edit").click();
  await submit(page, "Save version", { Compatibility: "None" });
  await see(page, "Changed the compatibility from backward to none.");

  await api.ok("POST /stations", { name: "checked", settings: { schema: "order" } });
  const login = await manager("limited", { read: ["orders"], write: [] });
  const limited = await visit(cluster.broker(2), { login, at: "/schemas/order" });
  await see(limited, "used by 1 station that you cannot access");
  await button(limited, "Activate").click();
  await see(limited, "New messages to 1 station will be validated");
});

test("a user is offered only what it may do, hears why its sign-in ended, and keeps its draft", async () => {
  const login = await manager("reader", { read: ["orders"], write: [] });
  const page = await visit(cluster.broker(2), { login, at: "/stations" });
  const buttons = () => page.getByRole("main").getByRole("button").allInnerTexts();
  await see(rows(page, "Stations"), "orders");
  expect(await buttons()).toEqual([]);
  await follow(page, "orders");
  await see(page, "no schema");
  await expect.poll(buttons, SLOW).toEqual(["New group"]);

  await button(page, "New group").click();
  await field(page, "Name").fill("drafted");
  await api.ok("PATCH /users/reader", { password: "second" });
  const again = page.getByRole("dialog", { name: "Sign in again" });
  await see(again, "password has changed");
  await photograph(page, "sign-in-again");
  await field(again, "Password").fill("second");
  await button(again, "Sign in").click();
  await again.waitFor({ state: "detached" });
  await submit(page, "Create");
  await follow(page, "Groups");
  await see(rows(page, "All groups"), "drafted");

  const root = await asRoot("/users");
  await button(root, "New user").click();
  await submit(root, "Create", { Name: "..", Password: "secret" });
  await see(root.getByRole("alert"), "cannot be a user name");
});

test("a webhook shows its next attempt and is retried now, and the audit filter finds that on the broker", async () => {
  let status = 500;
  const { origin, received } = await testEndpoint(() => status);
  await api.ok("POST /stations", { name: "hooked" });
  const settings = { backoffMs: [3_000_000] };
  await api.ok("POST /webhooks", {
    name: "crm",
    station: "hooked",
    url: origin,
    secret: generateWebhookSecret(),
    settings,
  });
  await api.produce("hooked", "1");
  const page = await asRoot("/webhooks/crm");
  await see(page, /^In (4|5)\d min/);
  await photograph(page, "webhook-retry");
  const { run, json } = shellAt(cluster);
  expect((await run("webhook show crm")).stdout).toMatch(/^Next attempt\W+\d{4}-/m);
  const attempts = received.length;
  expect((await run("webhook retry crm")).code).toBe(0);
  await expect.poll(() => received.length, SLOW).toBeGreaterThan(attempts);
  await expect
    .poll(async () => (await api.ok("GET /webhooks/crm")).status, SLOW)
    .toMatchObject({ inFlight: 0, nextAttemptAtMs: expect.any(Number) });
  status = 204;
  const before = received.length;
  await button(page, "Retry now").click();
  await expect.poll(async () => (await api.ok("GET /webhooks/crm")).status.waiting, SLOW).toBe(0);
  expect(received.length).toBeGreaterThan(before);

  await follow(page, "Audit log");
  await field(page, "Filter changes").fill("CRM retry");
  await expect.poll(() => rows(page, "Changes").count(), SLOW).toBe(2);
  expect(await json("audit --text retry")).toMatchObject([{ name: "crm" }, { name: "crm" }]);
  // The record is far from the newest, so only the broker can have found it.
  expect(await api.ok("GET /audit?limit=1&text=create+billing")).toMatchObject([{ kind: "group", name: "orders" }]);
});

test("archives say which is live, deleted or a copy, and tiering that is switched off only pauses", async () => {
  await api.ok("POST /stations", { name: "ledger", settings: { tiering: { enabled: true, uploadAfterMs: 1000 } } });
  await api.produce("ledger", "kept");
  await expect.poll(async () => (await api.ok("GET /stations/ledger/status")).tieredBytes, SLOW).toBeGreaterThan(0);
  await expect
    .poll(() => api.ok("GET /archives"), SLOW)
    .toMatchObject([{ state: "live", partitions: [{ messages: 1 }] }]);
  const page = await asRoot("/stations/ledger");
  await button(page, "Edit").click();
  await page.getByRole("group", { name: "Tiering" }).getByRole("checkbox").first().uncheck();
  await see(page.getByRole("dialog"), "Nothing is deleted, since tiering only pauses");
  const { run } = shellAt(cluster);
  expect((await run("station edit ledger --tiering false")).stderr).toMatch(
    /Nothing is deleted, since tiering only pauses/,
  );

  await open(page, "/archives");
  await button(page, "Restore").click();
  await submit(page, "Restore");
  await see(page, "Restored ledger-copy.");
  await api.ok("DELETE /stations/ledger");
  await expect.poll(async () => (await api.ok("GET /archives")).filter(({ copyOf }) => copyOf).length, SLOW).toBe(1);
  await open(page, "/archives");
  await see(rows(page, "Archives").filter({ hasText: "A copy of ledger/" }), "Live");
  await see(rows(page, "Archives").filter({ hasNotText: "ledger-copy" }), "Deleted");
  await photograph(page, "archives");
  expect((await run("restore --list")).stdout).toMatch(/^ledger-copy\/.* live, a copy of ledger\//m);
});

test("the lineage draws each kind of link with its rate and lag, and a long name pushes no column away", async () => {
  const long = "a-very-long-name-".repeat(6) + "end";
  for (const name of ["large", long]) await api.ok("POST /stations", { name });
  await api.ok("PUT /routes/split", { station: "hooked", settings: { to: ["large"] } });
  await api.ok("POST /stations/large/groups", { name: "kafka:fraud" });
  const page = await asRoot("/lineage/large");
  const drawing = region(page, "Lineage drawing");
  for (const name of [/^producer root/, /^station hooked/, /^route split/, /^Kafka group kafka:fraud/, /^webhook crm/])
    await drawing.getByRole("link", { name }).waitFor();
  expect(await drawing.getByRole("link", { name: /orders/ }).count()).toBe(0);
  const flowing = drawing.getByRole("link", { name: /^route split: (0\.)?[1-9]/ });
  await expect
    .poll(() => rest.produceBatch("hooked", numbers(5)).then(() => flowing.count()), { ...SLOW, interval: 500 })
    .toBe(1);
  await photograph(page, "lineage-of-one");
  await open(page, "/lineage");
  await drawing.getByRole("link", { name: /^group billing: .* lag 40$/ }).waitFor();
  await photograph(page, "lineage");
  expect((await shellAt(cluster).run("lineage large")).stdout).toMatch(/^hooked +route +split +large /m);

  await open(page, "/stations");
  await see(page, long);
  await photograph(page, "long-names");
  expect(await page.locator(".table").evaluate((table) => table.scrollWidth - table.clientWidth)).toBe(0);
});

test("charts open with the brokers' history, and a broker that hangs leaves figures that are marked as stale", async () => {
  const known = async () => (await api.ok("GET /history?station=orders")).filter(({ lag }) => lag === 40).length;
  await expect.poll(known, SLOW).toBeGreaterThan(2);
  const page = await asRoot("/stations/orders");
  const caption = region(page, "Maximum lag").getByText(/^Last /);
  await expect.poll(() => caption.innerText(), SLOW).toMatch(/min|[2-5]\d s/);
  await photograph(page, "history");

  await follow(page, "Overview");
  await see(page, "3 of 3");
  const serving = cluster.broker(1).process;
  serving.signal("SIGSTOP");
  onTestFinished(() => serving.signal("SIGCONT"));
  await see(page.getByRole("alert"), /is not responding.*may be out of date/);
  await see(page, "? of 3");
  await photograph(page, "stale");
  serving.signal("SIGCONT");
  await see(page, "3 of 3");
  await expect.poll(() => page.getByRole("alert").count(), SLOW).toBe(0);
});

test("without leaders, dead letters and groups are unknown and not absent", async () => {
  await rest.settle("orders", "dead_letter", await rest.fetchExactly("orders", 11), { reason: "no" });
  const page = await asRoot("/dead-letters");
  await see(rows(page, "Stations with dead letters").filter({ hasText: "orders" }), "11");
  await Promise.all([1, 2].map((id) => cluster.broker(id).kill()));
  await page.goto(`${consoleUrl(cluster.broker(0))}/#/dead-letters`);
  await see(rows(page, "Stations with dead letters").filter({ hasText: "orders" }), "?");
  await see(page, /The dead letters of \d+ partitions without a leader are unknown/);
  expect(await page.getByText("No dead letters").count()).toBe(0);
  await photograph(page, "unknown");
  await follow(rows(page, "Stations with dead letters"), "orders");
  await see(page, "The dead letters of 1 partition without a leader are unknown");
  expect(await page.getByText("No dead letters").count()).toBe(0);
  await follow(page, "Groups");
  await see(page, "There may be groups in the partitions that have no leader.");
  await follow(page, "Lineage");
  await page.getByRole("link", { name: "station orders: No leader" }).waitFor();
});
