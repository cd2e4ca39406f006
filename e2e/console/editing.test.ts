// Stations, messages, schemas and users, made and changed through the pages and checked behind them.

import { once } from "node:events";
import { createServer, request } from "node:http";
import type { AddressInfo } from "node:net";
import { fileURLToPath } from "node:url";
import { beforeAll, beforeEach, expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { AdminHttp } from "../support/admin-http.ts";
import { BrokerCluster, HOST } from "../support/broker-cluster.ts";
import { Child } from "../support/child.ts";
import { testProcess } from "../support/fixtures.ts";
import { rootOf } from "../support/memphis.ts";
import { RestClient } from "../support/rest.ts";
import { startS3 } from "../support/s3.ts";
import { button, field, follow, photograph, region, rows, see, sharedBrowser, submit } from "./browser.ts";

const CHECKOUT = fileURLToPath(new URL("../..", import.meta.url));
const CLIPBOARD = { permissions: ["clipboard-read", "clipboard-write"] };

let cluster: BrokerCluster;
let api: AdminHttp;
let rest: RestClient;
const visit = sharedBrowser();
const asRoot = (at: string, options = {}) => visit(cluster.broker(1), { login: rootOf(cluster), at, ...options });
const settingsOf = async (station: string) => (await api.ok(`GET /stations/${station}`)).settings;

beforeAll(async () => {
  // s3rver cannot list the archives.
  process.env["E2E_S3"] = "versitygw";
  const s3 = await startS3();
  cluster = await BrokerCluster.start({ env: s3.env });
  api = await AdminHttp.withToken(cluster.broker(0), rootOf(cluster));
  rest = await RestClient.logIn(cluster.broker(0), rootOf(cluster));
  return () => Promise.all([cluster.stop(), s3.stop()]);
});
beforeEach((context) => context.onTestFailed(() => console.error(cluster.logs(10))));

test("the keyboard alone signs in, makes a station, finds it and signs out", async () => {
  const page = await visit(cluster.broker(0), { at: "/stations" });
  const { keyboard } = page;
  async function tabTo(name: string) {
    for (
      let presses = 0;
      (await page.evaluate(() => document.activeElement?.textContent?.trim())) !== name;
      presses++
    ) {
      expect(presses).toBeLessThan(40);
      await keyboard.press("Tab");
    }
  }
  await field(page, "User name").waitFor();
  await keyboard.type("root");
  await keyboard.press("Tab");
  await keyboard.type("wrong\n");
  await see(page.getByRole("alert"), "The user name or the password is wrong.");
  await photograph(page, "sign-in");
  await keyboard.press("ControlOrMeta+A");
  await keyboard.type(`${cluster.rootPassword}\n`);
  await see(page, "No stations yet");
  expect(await page.evaluate(() => document.cookie)).toBe("");

  await tabTo("New station");
  await keyboard.press("Enter");
  await page.getByRole("dialog").waitFor();
  await keyboard.press("Escape");
  await page.getByRole("dialog").waitFor({ state: "detached" });
  await keyboard.press("Enter");
  await page.getByRole("dialog").waitFor();
  await keyboard.type("Typed\n");
  await see(page, "No consumer groups yet");
  // An untouched form proposes what the broker would choose.
  expect(await settingsOf("typed")).toEqual((await api.ok("POST /stations", { name: "typed-not" })).settings);

  await page.goBack();
  await see(page, "typed-not");
  await keyboard.type("/typed");
  await tabTo("typed");
  await keyboard.press("ArrowDown");
  await keyboard.press("Enter");
  await page.getByRole("heading", { name: "typed-not" }).waitFor();
  await tabTo("Sign out");
  await keyboard.press("Enter");
  await field(page, "User name").waitFor();
  await page.reload();
  await field(page, "User name").waitFor();
});

test("a station is made with tiering, edited, deleted, restored from the bucket and purged", async () => {
  const page = await asRoot("/stations", CLIPBOARD);
  await button(page, "New station").click();
  await submit(page, "Create", {
    Name: "no spaces",
    Partitions: "2",
    "Maximum age": "7",
    "Move expired messages to the bucket, where they stay readable": true,
    "Upload after": "100",
    "Unit of “Upload after”": "ms",
  });
  await see(page.getByRole("alert"), "is not a valid station name");
  await photograph(page, "station-form");
  await submit(page, "Create", { Name: "ledger" });
  await see(page, "Created ledger.");
  const made = await settingsOf("ledger");
  expect(made).toMatchObject({
    partitions: 2,
    retention: { maxAgeMs: 604_800_000 },
    tiering: { enabled: true, uploadAfterMs: 100 },
  });

  await button(page, "Edit").click();
  await api.ok("PATCH /stations/ledger", {
    idempotencyWindowMs: 1234,
    retention: { ...made.retention, maxMessages: 100 },
  });
  await submit(page, "Save", { "Maximum size": "5" });
  await see(page, "Saved ledger.");
  const retention = { ...made.retention, maxMessages: 100, maxBytes: 5 * 2 ** 30 };
  expect(await settingsOf("ledger")).toEqual({ ...made, retention, idempotencyWindowMs: 1234 });

  await follow(page, "Settings");
  await button(region(page, "Manifest"), "Copy").click();
  await see(page, "Copied.");
  expect(parse(await page.evaluate(() => navigator.clipboard.readText()))).toMatchObject({
    kind: "Station",
    metadata: { name: "ledger" },
    spec: { partitions: 2, retention: { maxAge: "7d", maxBytes: "5Gi" } },
  });

  await api.produce("ledger", "kept in the bucket");
  await expect.poll(() => api.ok("GET /archives")).toMatchObject([{ partitions: [{ messages: 1 }, {}] }]);
  await button(page, "Delete").click();
  await see(page.getByRole("dialog"), "1 message, 0 dead letters and all groups");
  expect(await button(page.getByRole("dialog"), "Delete").isDisabled()).toBe(true);
  await submit(page, "Delete", { "Type “ledger” to confirm": "ledger" });
  await follow(page, "Archives");
  expect((await api.send("GET /stations/ledger")).status).toBe(404);
  await button(page, "Restore").click();
  await submit(page, "Restore", { "Name of the new station": "ledger-again" });
  await follow(page, "Messages");
  await see(page, "kept in the bucket");
  // A restored station has its messages only in the bucket.
  await button(page, "Search").click();
  await field(page, "Text").fill("in the bucket");
  await button(page, "Search").click();
  await see(page, "Finished: 1 found among 1 message.");
  await button(page, "Back to latest").click();

  await button(page, "Purge").click();
  await submit(page, "Purge", { "Type “ledger-again” to confirm": "ledger-again" });
  await see(page, "Purged 1 message.");
  await see(page, "No messages found");
});

test("older messages are reached across a gap, and the overview has the backup's age", async () => {
  await api.ok("POST /stations", { name: "sparse" });
  await rest.produceBatch(
    "sparse",
    Array.from({ length: 170 }, (_, n) => ({ n })),
  );
  const { messages } = cluster.admin();
  await Promise.all(Array.from({ length: 60 }, (_, n) => messages.delete({ station: "sparse", partition: 1 }, 61 + n)));
  const page = await asRoot("/stations/sparse/messages");
  const sequences = async () => (await rows(page, "Messages").getByRole("button").allInnerTexts()).map(Number);
  const ends = async () => sequences().then((all) => [all[0], all.at(-1)]);
  await expect.poll(ends).toEqual([170, 121]);
  for (const [name, range] of [
    ["Older", [60, 11]],
    ["Older", [10, 1]],
    ["Newer", [60, 11]],
    ["Newer", [170, 121]],
  ] as const) {
    await button(page, name).click();
    await expect.poll(ends).toEqual(range);
  }
  await follow(page, "Overview");
  await expect.poll(() => page.locator(".stat", { hasText: "Backup age" }).innerText()).toMatch(/\d+ (s|min)/);
});

test("messages are tailed, paged and found by time, and a group is reset to a sequence and a time", async () => {
  await api.ok("POST /stations", { name: "clicks" });
  await rest.produceBatch(
    "clicks",
    Array.from({ length: 120 }, (_, n) => ({ n: n + 1 })),
  );
  const page = await asRoot("/stations/clicks/messages", { timezoneId: "Asia/Kolkata" });
  const sequences = async () => (await rows(page, "Messages").getByRole("button").allInnerTexts()).map(Number);
  const ends = async () => sequences().then((all) => [all[0], all.at(-1)]);
  await expect.poll(ends).toEqual([120, 71]);
  const [{ timeMs }] = (await api.ok("GET /stations/clicks/messages?limit=1")).messages;
  const laterMs = timeMs - (timeMs % 1000) + 1000;
  const later = new Date(laterMs + 5.5 * 3_600_000).toISOString().slice(0, 19).replace(/:00$/, "");
  await expect.poll(async () => (await api.ok("GET /overview")).takenAtMs).toBeGreaterThan(laterMs);

  await button(page, "Produce a message").click();
  await submit(page, "Produce", { Payload: '{"big":12345678901234567890}', Headers: "Trace: a:b" });
  await see(page, "Stored as sequence 121 of partition 1.");
  await api.produce("clicks", "from elsewhere");
  await expect.poll(ends).toEqual([122, 73]);
  await button(page, "121").click();
  await see(region(page, "Payload"), '"big": 12345678901234567890');
  await see(region(page, "Headers"), "a:b");
  await photograph(page, "messages");
  for (const [name, range] of [
    ["Older", [72, 23]],
    ["Older", [22, 1]],
    ["Newer", [72, 23]],
  ] as const) {
    await button(page, name).click();
    await expect.poll(ends).toEqual(range);
  }
  await field(page, "Show").selectOption("From a time");
  await field(page, "Time").fill(later);
  await button(page, "Go").click();
  await expect.poll(sequences).toEqual([122, 121]);

  const next = async () => (await rest.fetchExactly("clicks", 1, { max_ack_time_ms: 600_000 }))[0].sequence;
  expect(await next()).toBe(1);
  await follow(page, "Activity");
  await follow(page, "readers");
  for (const [values, sequence] of [
    [{ "Reset to": "A time", Time: later }, 121],
    [{ "Reset to": "A sequence", Sequence: "40" }, 40],
  ] as const) {
    await button(page, "Reset").click();
    await submit(page, "Reset", values);
    await page.getByRole("dialog").waitFor({ state: "detached" });
    expect(await next()).toBe(sequence);
  }
  await button(page, "Remove group").click();
  await submit(page, "Remove", { "Type “readers” to confirm": "readers" });
  await see(page, "No consumer groups yet");
});

test("markup in a payload, a header, a reason or an address is shown as text", async () => {
  const markup = `</pre><img class="planted" src="/planted"><script>document.title="planted"</script>&amp;{{1}}`;
  await api.ok("POST /stations", { name: "markup" });
  await api.produce("markup", markup, {
    headers: [
      { name: "<b>", value: markup },
      { name: "msg-id", value: markup },
    ],
  });
  await api.produce("markup", JSON.stringify({ [markup]: markup }));
  await rest.settle("markup", "dead_letter", await rest.fetchExactly("markup", 1), { reason: markup });
  const page = await asRoot("/stations/markup/messages");
  const planted = () => page.locator(".planted, main script, main b").count();

  await see(rows(page, "Messages"), markup);
  await button(page, "2").click();
  expect(JSON.parse(await region(page, "Payload").innerText())).toEqual({ [markup]: markup });
  expect(await planted()).toBe(0);
  await follow(page, /^Dead letters 1$/);
  await follow(page, markup);
  await see(page.locator(".journey"), markup);
  await see(region(page, "Headers"), markup);
  expect(await region(page, "Payload").textContent()).toBe(markup);
  expect(await planted()).toBe(0);
  await page.evaluate((hash) => (location.hash = hash), `/stations/${encodeURIComponent(markup)}`);
  await see(page.getByRole("alert"), "is not a valid station name");
  expect(await page.getByRole("heading", { level: 1 }).textContent()).toBe(markup);
  expect(await planted()).toBe(0);
});

test("a schema is made, tried, edited, compared, activated and rolled back", async () => {
  const page = await asRoot("/schemas");
  await see(page, "No schemas yet");
  for (const format of ["Protobuf", "Avro", "GraphQL", "JSON Schema"]) {
    const name = format.split(" ")[0].toLowerCase();
    await follow(page, "Schemas");
    await button(page, "New schema").click();
    await submit(page, "Create", { Name: name, Format: format });
    await page.getByRole("heading", { name, exact: true }).waitFor();
  }
  await field(page, "Payload").fill('{"id": "seven"}');
  await button(page, "Validate against version 1").click();
  await see(page, /Invalid: .*id/);

  await button(page, "Edit").click();
  await submit(page, "Save version", { Definition: '{"type":"object","required":["id","name"]}' });
  await see(page.getByRole("dialog").getByRole("alert"), "breaks backward compatibility");
  await submit(page, "Save version", { Definition: '{"type":"object"}' });
  await see(page, "Saved version 2. Version 1 is active.");
  await see(region(page, "Differences"), '+{"type":"object"}');
  await field(page, "Payload").fill('{"id": "seven"}');
  await button(page, "Validate against version 2").click();
  await see(page, "Valid for version 2.");
  for (const [verb, version] of [
    ["Activate", 2],
    ["Roll back", 1],
  ] as const) {
    await button(rows(page, "Versions"), verb).click();
    await submit(page, verb);
    await page.getByRole("dialog").waitFor({ state: "detached" });
    expect((await api.ok("GET /schemas/json")).activeVersion).toBe(version);
  }
  await button(page, "Delete").click();
  await submit(page, "Delete", { "Type “json” to confirm": "json" });
  await expect.poll(() => rows(page, "Schemas").count()).toBe(3);

  await api.ok("POST /stations", { name: "binary", settings: { schema: "protobuf" } });
  await page.evaluate(() => (location.hash = "/stations/binary/messages"));
  await button(page, "Produce a message").click();
  await submit(page, "Produce", { Payload: "nonsense" });
  await see(page.getByRole("dialog").getByRole("alert"), "protobuf");
  await submit(page, "Produce", { Payload: "CCo=", "Payload encoding": "Base64, for binary formats" });
  await see(rows(page, "Messages"), '"id": "42"');
});

test("a viewer is offered no change, and is signed out by a new password", async () => {
  await api.ok("POST /stations", { name: "watched" });
  await api.produce("watched", "visible");
  const page = await asRoot("/users");
  await button(page, "New user").click();
  const values = {
    Name: "guest",
    Type: "Viewer",
    Password: "first",
    "May read": "watch*",
  };
  await submit(page, "Create", values);
  await see(rows(page, "Users"), "watch*");

  const guest = await visit(cluster.broker(2), { login: { user: "guest", password: "first" }, at: "/stations" });
  await expect.poll(() => rows(guest, "Stations").getByRole("link").allInnerTexts()).toEqual(["watched"]);
  const buttons = () => guest.getByRole("main").getByRole("button").allInnerTexts();
  expect(await buttons()).toEqual([]);
  await follow(guest, "watched");
  await follow(guest, "Messages");
  await see(guest, "visible");
  await see(guest, "no schema");
  expect(await buttons()).toEqual(["Live tail", "Search", "Find by key", "1"]);
  await follow(guest, "Users");
  await see(rows(guest, "Users"), "guest");
  expect(await buttons()).toEqual([]);

  await button(page, "Set the quotas of guest").click();
  await submit(page, "Save", { "Partitions: use the default": false, Partitions: "7" });
  await see(rows(page, "Quotas"), "0 of 7");
  expect((await api.ok("GET /users"))[0].quotas).toEqual({ partitions: 7 });

  await button(page, "Edit guest").click();
  await api.ok("PATCH /users/guest", { permissions: { read: ["watched"] } });
  await submit(page, "Save", { "May read": "*" });
  await see(page.getByRole("alert"), "Someone else has changed permissions.read");
  await submit(page, "Save", { "May read": "watch*", "New password": "second" });
  await field(guest, "User name").waitFor();
  expect(await api.ok("GET /users")).toMatchObject([{ permissions: { read: ["watched"] } }]);
  await button(page, "Remove guest").click();
  await submit(page, "Remove");
  await see(page, "No users yet");
});

test("a managed station names its resource, and can be neither edited nor deleted", async () => {
  await api.ok("POST /stations", { name: "declared" });
  await cluster.admin().managers.set("station", "declared", "Station shop/declared");
  const page = await asRoot("/stations");
  await rows(page, "Stations").filter({ hasText: "Managed" }).getByRole("link", { name: "declared" }).click();
  await see(page, "Managed by Station shop/declared");
  expect(await page.getByRole("main").getByRole("button").allInnerTexts()).toEqual([
    "Produce a message",
    "Purge",
    "New group",
  ]);
});

test("the client code runs as it is shown", async () => {
  await api.ok("POST /stations", { name: "first-steps" });
  const page = await asRoot("/stations/first-steps/connect");
  const code = await region(page, "Client code").innerText();
  const env = { RAILHEAD_USER: "root", RAILHEAD_PASSWORD: cluster.rootPassword };
  const program = testProcess(
    new Child(process.execPath, ["--input-type=module", "--eval", code], { env, cwd: CHECKOUT }),
  );
  expect(await program.exited).toEqual({ code: 0, signal: null });
  expect(program.stdout).toContain('{"id":1}');
  await follow(page, "Activity");
  await see(page, "No consumer groups yet");
  await see(rows(page, "Producers and consumers"), "Producer");
});

test("it works behind a proxy that serves it below a path", async () => {
  const proxy = createServer((incoming, response) => {
    const { url = "", method, headers } = incoming;
    if (!url.startsWith("/tools/railhead/")) return void response.writeHead(404).end();
    const target = { host: HOST, port: cluster.broker(0).ports.console, path: url.slice("/tools/railhead".length) };
    incoming.pipe(
      request({ ...target, method, headers }, (answer) =>
        answer.pipe(response.writeHead(answer.statusCode ?? 502, answer.headers)),
      ),
    );
  });
  await once(proxy.listen(0, HOST), "listening");
  onTestFinished(() => proxy.close().closeAllConnections());
  const page = await visit(cluster.broker(0));
  await page.goto(`http://${HOST}:${(proxy.address() as AddressInfo).port}/tools/railhead/`);
  await field(page, "User name").fill("root");
  await field(page, "Password").fill(cluster.rootPassword);
  await button(page, "Sign in").click();
  await see(page, "Quorum OK");
  expect(
    await page.locator("img").evaluate((logo: HTMLImageElement) => logo.decode().then(() => logo.naturalWidth)),
  ).toBeGreaterThan(0);
});
