// One cluster is led into several kinds of trouble, and a real Prometheus must see each by the chart's own queries.

import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { testCluster, testS3 } from "../support/fixtures.ts";
import { rootOf } from "../support/memphis.ts";
import { RestClient, succeeded } from "../support/rest.ts";
import { testWebhook } from "../support/slack.ts";
import { CHART, renderAlerts, rulesOf, selectorsOf } from "./chart.ts";
import { testPrometheus } from "./prometheus.ts";

const WAIT = { timeout: 60_000, interval: 500 };
const MANUAL = readFileSync(new URL("../../docs/operate/monitoring.md", import.meta.url), "utf8");
const REFERENCE = readFileSync(new URL("../../docs/reference/metrics.md", import.meta.url), "utf8");
const DASHBOARD = JSON.parse(readFileSync(`${CHART}/files/dashboard.json`, "utf8"));
const RULES = rulesOf(renderAlerts());

const batchOf = (count: number) => Array.from({ length: count }, (_, id) => ({ id }));
const fill = (query: string, variables: Record<string, string>) =>
  query.replace(/\$(\w+)/g, (whole, name: string) => variables[name] ?? whole);

test("the manual says what to do for each alert, and for no other", () => {
  expect(new Set(MANUAL.match(/(?<=^\| `)Railhead[A-Z]\w+/gm))).toEqual(new Set(RULES.map(({ alert }) => alert)));
});

test("the dashboard shows each metric of webhooks", () => {
  const shown = JSON.stringify(DASHBOARD).match(/railhead_webhook_\w+/g);
  expect(new Set(shown)).toEqual(new Set(REFERENCE.match(/(?<=^\| `)railhead_webhook_\w+/gm)));
});

test("the metrics, dashboard and alerts show what happens to three brokers", async () => {
  const [s3, webhook] = await Promise.all([testS3(), testWebhook()]);
  const cluster = await testCluster({ env: { ...s3.env, RAILHEAD_SLACK_WEBHOOK_URL: webhook.url } });
  const { stations, users, webhooks, routes } = cluster.admin();
  // Root has no quotas, and so none of their series.
  await users.put({ name: "shop", type: "application", permissions: { read: [], write: [] } }, "a long password");
  const rest = await RestClient.logIn(cluster.broker(0), rootOf(cluster));
  await stations.ensure("orders", { replicas: 3 });
  await stations.ensure("events", {
    replicas: 3,
    retention: { maxMessages: 1 },
    tiering: { enabled: true, uploadAfterMs: 1000 },
  });
  await webhooks.put("idle", {
    station: "orders",
    url: webhook.url,
    secret: "a".repeat(32),
    settings: { paused: true },
  });
  await routes.put("idle", { station: "orders", settings: { to: ["events"], paused: true } });
  // Of 20 messages one group acknowledges 4, gives up 3 and works on 2. Another takes one, and never comes back.
  succeeded(await rest.produceBatch("orders", batchOf(20)));
  const producedAtMs = Date.now();
  const taken = await rest.fetchExactly("orders", 9, { max_ack_time_ms: 600_000 });
  succeeded(await rest.settle("orders", "ack", taken.slice(0, 4)));
  succeeded(await rest.settle("orders", "dead_letter", taken.slice(4, 7)));
  succeeded(await rest.settle("orders", "ack", await rest.fetchExactly("orders", 1, { consumer_group: "gone" })));
  succeeded(await rest.produceBatch("events", batchOf(10)));

  const overrides = Object.fromEntries(RULES.map(({ alert }) => [alert, { for: "0s" }]));
  const query = await testPrometheus(cluster, renderAlerts({ overrides }));
  const valueOf = async (text: string) => (await query(text))[0]?.value;
  const eventually = (text: string) => expect.poll(() => valueOf(text), { ...WAIT, message: text });
  const fires = (alert: string, labels = "") => eventually(`count(ALERTS{alertname="${alert}",${labels}})`).toBe(1);
  const READERS = 'station="orders",group="readers"';

  await eventually(`sum(railhead_group_lag_messages{${READERS}})`).toBe(13);
  await eventually(`sum(railhead_group_unacknowledged_messages{${READERS}})`).toBe(2);
  await eventually('sum(railhead_station_dead_letters{station="orders"})').toBe(3);
  await eventually('sum(railhead_station_messages{station="orders"})').toBe(20);
  await eventually("sum(railhead_messages_published_total)").toBe(30);
  await eventually("sum(railhead_has_quorum)").toBe(3);
  await eventually("sum(railhead_under_replicated_partitions)").toBe(0);
  await eventually("min(railhead_disk_sync_duration_seconds_count)").toBeGreaterThan(0);
  await fires("RailheadDeadLetters", 'station="orders",namespace="shop",railhead_cluster="main"');

  await eventually('sum(railhead_station_tiered_bytes{station="events"})').toBeGreaterThan(0);
  await s3.stop();
  succeeded(await rest.produceBatch("events", batchOf(10)));
  await fires("RailheadTieringHeldUp", 'station="events",reason="unreachable"');
  await eventually('sum(railhead_station_tiering_waiting_messages{station="events"})').toBeGreaterThan(0);
  await eventually('sum(railhead_station_messages_stored_total{station="events"})').toBe(10);

  await fires("RailheadGroupStuck", 'station="orders",group="gone",reason="noConsumer"');
  const ageBound = (Date.now() - producedAtMs) / 1000 + 60;
  await eventually(`max(railhead_group_oldest_unacknowledged_age_seconds{${READERS}} < ${ageBound})`).toBeGreaterThan(
    25,
  );

  // The dashboard's variables are found as Grafana finds them, and then every query must give a number.
  const variables: Record<string, string> = { __rate_interval: "5m" };
  for (const { name, query: text, allValue } of DASHBOARD.templating.list.slice(1)) {
    const [, selector = "", label = ""] = /^label_values\((.+), (\w+)\)$/.exec(text) ?? [];
    const found = (await query(fill(selector, variables)))[0]?.metric[label];
    expect({ name, found }).toEqual({ name, found: expect.any(String) });
    variables[name] = allValue ?? found;
  }
  const targets = DASHBOARD.panels.flatMap((panel) => (panel.type === "row" ? [] : panel.targets));
  expect(targets.length).toBeGreaterThan(30);
  for (const { expr, legendFormat } of targets) {
    await eventually(fill(expr, variables)).toSatisfy(Number.isFinite);
    const [first] = await query(fill(expr, variables));
    for (const label of legendFormat.match(/(?<={{)\w+/g) ?? [])
      expect({ expr, ...first?.metric }).toHaveProperty(label);
  }
  // An `or` or `unless` would hide a selector that finds nothing.
  const selectors = [...targets, ...RULES].flatMap(({ expr }) => selectorsOf(fill(expr, variables)));
  for (const selector of new Set(selectors.filter((one) => !one.startsWith("railhead_operator_")))) {
    await eventually(`count(${selector})`).toBeGreaterThan(0);
  }

  const { body } = await cluster.broker(0).monitor("/metrics");
  const ours = body.split("\n").filter((line) => /^(# \w+ )?railhead_/.test(line));
  const lint = spawnSync("promtool", ["check", "metrics"], { input: `${ours.join("\n")}\n`, encoding: "utf8" });
  expect([lint.status, lint.stderr]).toEqual([0, ""]);
  expect(new Set(REFERENCE.match(/(?<=^\| `)railhead_(?!operator_)\w+/gm))).toEqual(
    new Set(body.match(/(?<=^# TYPE )railhead_\w+/gm)),
  );

  const leader = await cluster.leaderOf("orders");
  const [second, last] = cluster.brokers.filter((broker) => broker !== leader);
  const elections = `railhead_elections_total{instance="main-broker-${last?.id}"}`;
  const electionsBefore = (await valueOf(elections)) ?? Infinity;
  await leader.kill();
  await fires("RailheadBrokerUnreachable", `broker="${leader.id}"`);
  await fires("RailheadUnderReplicated");
  await eventually(elections).toBeGreaterThan(electionsBefore);
  await eventually(`sum(railhead_replica_lag_entries{broker="${leader.id}"})`).toBeGreaterThan(0);
  await eventually(`sum(railhead_group_lag_messages{${READERS}})`).toBe(13);
  await second?.kill();
  await fires("RailheadNoQuorum");
  await last?.kill();
  await fires("RailheadClusterDown");
});
