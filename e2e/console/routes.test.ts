import { expect, test } from "vitest";
import { AdminHttp } from "../support/admin-http.ts";
import { testBroker } from "../support/lone-broker.ts";
import { rootOf } from "../support/memphis.ts";
import { button, field, follow, photograph, rows, see, sharedBrowser, submit } from "./browser.ts";

const visit = sharedBrowser();

test("a route is previewed, made, watched, edited, paused and removed", async () => {
  const cluster = await testBroker();
  const api = await AdminHttp.withToken(cluster.broker(0), rootOf(cluster));
  for (const name of ["orders", "very-large"]) await api.ok("POST /stations", { name });
  for (const data of ['{"total":5}', '{"total":500,"note":"<b>gift</b>"}', "plain"]) await api.produce("orders", data);
  const page = await visit(cluster.broker(0), { login: rootOf(cluster), at: "/stations" });
  await see(page, "very-large");
  await follow(page, "Routes");
  await button(page, "New route").click();
  await field(page, "To").fill("very-large");
  await field(page, "Filter").fill("payload.total >");
  await button(page, "Preview").click();
  await see(page, /The expression filter is not valid/);
  await field(page, "Filter").fill("payload.total > 100");
  await field(page, "Set payload").fill('{"n": payload.note}');
  await button(page, "Preview").click();
  await see(page, "To very-large");
  expect(await rows(page, "Preview").allInnerTexts()).toEqual([
    expect.stringContaining("Filtered"),
    expect.stringContaining('{"n":"<b>gift</b>"}'),
    expect.stringContaining("the payload is not JSON"),
  ]);
  await photograph(page, "route-form");
  await submit(page, "Create", { Name: "large", "Also route existing messages": true });
  await rows(page, "Routes").filter({ hasText: "Active" }).waitFor();
  await follow(rows(page, "Routes"), /^large/);
  await see(page, /The expression filter failed/);
  await button(page, "Preview").click();
  await see(page, "To very-large");
  await photograph(page, "route");

  await page.evaluate(() => (location.hash = "/stations/orders"));
  await follow(rows(page, "Groups"), /route:large/);
  await follow(page, "View route large");
  await button(page, "Pause").click();
  await button(page, "Resume").waitFor();
  await button(page, "Edit").click();
  await field(page, "Transform messages with an HTTP function").check();
  await submit(page, "Save", { URL: "http://127.0.0.1:9/hidden", "Batch size": "20" });
  await see(page, "http://127.0.0.1:9/…");
  expect(await page.content()).not.toMatch(/\/hidden|whsec_/);
  expect(await api.ok("GET /routes/large")).toMatchObject({
    settings: { filter: "payload.total > 100", setPayload: "", paused: true },
    function: { settings: { batchSize: 20, timeoutMs: 15_000 } },
    status: { written: 1, filtered: 1, failed: 1 },
  });

  await button(page, "Edit").click();
  await api.ok("PUT /routes/large", { settings: { filter: "" } });
  await button(page, "Save").click();
  await see(page, /has been changed meanwhile/);
  await button(page, "Cancel").click();
  await button(page, "Remove").click();
  await submit(page, "Remove", { "Type “large” to confirm": "large" });
  await see(page, "No routes yet");
});
