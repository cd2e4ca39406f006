import { Webhook } from "standardwebhooks";
import { expect, test } from "vitest";
import { AdminHttp } from "../support/admin-http.ts";
import { testEndpoint } from "../support/endpoint.ts";
import { testBroker } from "../support/lone-broker.ts";
import { rootOf } from "../support/memphis.ts";
import { button, field, follow, photograph, rows, see, sharedBrowser, submit } from "./browser.ts";

const visit = sharedBrowser();

test("a webhook is made, watched, edited, paused, given a new secret and removed", async () => {
  const cluster = await testBroker();
  const api = await AdminHttp.withToken(cluster.broker(0), rootOf(cluster));
  const { origin, received } = await testEndpoint(({ body }) => (body === "1" ? 204 : 404));
  await api.ok("POST /stations", { name: "orders" });
  const page = await visit(cluster.broker(0), { login: rootOf(cluster), at: "/stations" });
  await see(page, "orders");
  await follow(page, "Webhooks");
  await button(page, "New webhook").click();
  const secret = await field(page, "Signing secret").inputValue();
  await photograph(page, "webhook-form");
  await submit(page, "Create", { Name: "billing", URL: `${origin}/hidden`, Headers: "Authorization: Bearer hidden" });
  await rows(page, "Webhooks").filter({ hasText: "Active" }).waitFor();
  await follow(page, "billing");

  for (const data of ["1", "2"]) await api.produce("orders", data);
  await see(page, "The endpoint answered 404.");
  await photograph(page, "webhook");
  const { body, headers } = received.find((one) => one.body === "1");
  expect([new Webhook(secret).verify(body, headers), headers.authorization]).toEqual([1, "Bearer hidden"]);
  expect(await page.content()).not.toMatch(/\/hidden|Bearer hidden|whsec_/);

  await page.evaluate(() => (location.hash = "/stations/orders"));
  await follow(rows(page, "Groups"), /webhook:billing/);
  await follow(page, "View webhook billing");
  await button(page, "Pause").waitFor();

  await button(page, "Edit").click();
  await api.ok("PATCH /webhooks/billing", { settings: { maxInFlight: 3 } });
  await submit(page, "Save", { "Batch size": "20", Attempts: "3", "Maximum requests": "5" });
  await see(page, "5 requests in 1 s");
  await button(page, "Pause").click();
  await button(page, "Resume").waitFor();
  await button(page, "Rotate the secret").click();
  await api.ok("PATCH /webhooks/billing", { settings: { secretOverlapMs: 60_000 } });
  await submit(page, "Rotate");
  await see(page, "Secret rotated");
  expect(await api.ok("GET /webhooks/billing")).toMatchObject({
    headerNames: ["Authorization"],
    settings: {
      batchSize: 20,
      maxDeliveries: 3,
      paused: true,
      maxInFlight: 3,
      secretOverlapMs: 60_000,
      timeoutMs: 15_000,
    },
  });
  await button(page, "Remove").click();
  await submit(page, "Remove", { "Type “billing” to confirm": "billing" });
  await see(page, "No webhooks yet");
});
