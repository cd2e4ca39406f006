// Teams and ConsumerGroups on one cluster of three brokers. The tests follow each other, and the first team produces from
// the second test to the last.

import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { parse } from "yaml";
import { healthOf } from "../../support/argocd-health.ts";
import { testDirectory } from "../../support/fixtures.ts";
import { RELEASE, useInstallation } from "../installation.ts";
import { apply, field, inRepository, kubectl, makeNamespace, notReady, patch, ready, resource } from "../kubectl.ts";
import { RELEASE_NAMESPACE, secretValue } from "../kubectl.ts";
import { eventually, OwnCluster } from "../own-cluster.ts";
import { application, ids, progressOf, resultOf, startApplication, startWorkbenchPod } from "../workbench.ts";

const PLATFORM = "teams-mq";
// The name of the first begins that of the second.
const [SHOP, NEIGHBOUR, LATECOMER, VISITOR] = ["shop", "shop-eu", "ledger", "visitor"];
const STOP_FILE = "/tmp/stop";
const RULE = {
  namespaceSelector: { matchLabels: { mq: "allowed" } },
  quotas: { partitions: 5 },
  webhookHosts: ["*.{namespace}.svc"],
};

useInstallation(PLATFORM);
const cluster = new OwnCluster("shared");
let producer: ReturnType<typeof startApplication>;

const inCluster = (kind: string, name: string, spec: object = {}) =>
  resource(kind, name, { cluster: cluster.name, clusterNamespace: PLATFORM, ...spec });
const allow = (namespace: string, value = "allowed") =>
  kubectl("label", "namespace", namespace, `mq=${value}`, "--overwrite");
const asTeam = (area: string, method: string, ...args: unknown[]) =>
  application("app", "admin", { area, method, args });

/** Makes the namespace if it is missing, and acts in it. */
async function within<Value>(namespace: string, work: () => Promise<Value>): Promise<Value> {
  await makeNamespace(namespace);
  try {
    return await work();
  } finally {
    await makeNamespace(PLATFORM);
  }
}

const namesOf = async (listing: Promise<unknown>) =>
  ((await listing) as { name: string }[]).map(({ name }) => name).sort();
const groupsOfOrders = async () => (await cluster.admin("stations", "partitions", "shop.orders"))[0].groups;

/** Both teams apply the very same manifests. */
const MANIFESTS = [
  inCluster("Schema", "order", { type: "json", definition: '{"type":"object","required":["id"]}' }),
  inCluster("Station", "orders", { partitions: 3, schema: "order", subjects: ["new.>"], deletionPolicy: "Delete" }),
  inCluster("User", "app", { permissions: { read: ["*"], write: ["*"], admin: ["*"] } }),
];
const TARGETS = ["schema/order", "station/orders", "user/app"];

beforeAll(async () => {
  await cluster.start({ replicas: 3, teams: [RULE] });
  await cluster.admin("stations", "ensure", "ledger.accounts", {});
});

afterAll(async () => {
  await producer?.kill();
  await kubectl("delete", "namespace", SHOP, NEIGHBOUR, LATECOMER, VISITOR, "--ignore-not-found", "--wait=false");
  await cluster.remove();
});

test("a namespace gets nothing until the cluster allows it, and then its own names and Secrets", async () => {
  await within(SHOP, async () => {
    await apply(...MANIFESTS);
    expect(await notReady("user/app", "NamespaceNotAllowed")).toContain("teams-mq/shared");
    expect(await kubectl("get", "secrets", "--output", "name")).toBe("");
    await allow(SHOP);
  });
  await within(NEIGHBOUR, async () => {
    await allow(NEIGHBOUR);
    await apply(...MANIFESTS);
  });
  for (const team of [NEIGHBOUR, SHOP]) {
    await within(team, async () => {
      await ready(...TARGETS);
      const keys = ["host", "username", "prefix"].map((key) => secretValue("app-connection", key));
      expect(await Promise.all(keys)).toEqual(["shared.teams-mq.svc", `${team}.app`, `${team}.`]);
      expect(await field("station/orders", ".status.brokerName")).toBe(`${team}.orders`);
      await startWorkbenchPod("app", { secretName: "app-connection" });
    });
  }
  expect(await cluster.admin("stations", "get", "shop.orders")).toMatchObject({
    settings: { schema: "shop.order", subjects: ["shop.new.>"] },
  });
});

test("a team reaches nothing of another, adopts nothing, and stays within its quota", async () => {
  await within(SHOP, async () => {
    producer = startApplication("app", "produce", { station: "shop.orders", stopFile: STOP_FILE, pauseMs: 20 });
    await progressOf(producer);
  });
  await within(NEIGHBOUR, async () => {
    expect(await application("app", "produce", { station: "shop-eu.orders", count: 20 })).toBe(20);
    expect(await namesOf(asTeam("stations", "list"))).toEqual(["shop-eu.orders"]);
    expect(await namesOf(asTeam("schemas", "list"))).toEqual(["shop-eu.order"]);
    await expect(asTeam("stations", "purge", "shop.orders")).rejects.toThrow("may not purge");
    await apply(
      inCluster("User", "boss", { type: "management" }),
      inCluster("Station", "wide", { partitions: 3 }),
      inCluster("Station", "borrowing", { schema: "shop.order" }),
      inCluster("ConsumerGroup", "spy", { station: "shop.orders" }),
      inCluster("Webhook", "outward", { station: "orders", url: "http://api.shop.svc/", paused: true }),
      inCluster("Webhook", "inward", { station: "orders", url: "http://api.shop-eu.svc/", paused: true }),
    );
    await notReady("user/boss", "NotAllowedForTeam");
    expect(await notReady("station/wide", "QuotaExceeded")).toContain('Team "shop-eu" has a partitions quota of 5');
    expect(await notReady("station/borrowing", "SchemaNotFound")).toContain("shop-eu.shop.order");
    expect(await notReady("consumergroup/spy", "StationNotFound")).toContain("shop-eu.shop.orders");
    await notReady("webhook/outward", "HostNotAllowed");
    await ready("webhook/inward");
  });
  await within(LATECOMER, async () => {
    await allow(LATECOMER);
    await apply(
      inCluster("Station", "accounts", { partitions: 2 }),
      inCluster("User", "app", { permissions: { read: ["*"] } }),
    );
    expect(await notReady("station/accounts", "TeamRefused")).toContain("adoptExisting");
    await notReady("user/app", "TeamRefused");
  });
  expect(await cluster.admin("stations", "get", "ledger.accounts")).toMatchObject({ settings: { partitions: 1 } });
  expect(await namesOf(cluster.admin("users", "list"))).toEqual(["shop-eu.app", "shop.app"]);
});

test("the operator has permissions only where a resource needs them, and cannot grant itself more", async () => {
  const name = `${RELEASE}-operator`;
  const account = `--as=system:serviceaccount:${RELEASE_NAMESPACE}:${name}`;
  const may = (verb: string, type: string, where: string) =>
    kubectl("auth", "can-i", verb, type, where, account).then(
      () => true,
      (error) => (error.code === 1 ? false : Promise.reject(error)),
    );
  const permissionsIn = (where: string) =>
    Promise.all([
      may("get", "secrets", where),
      may("list", "secrets", where),
      may("create", "statefulsets", where),
      may("list", "pods", where),
      may("delete", "persistentvolumeclaims", where),
    ]);
  const NONE = [false, false, false, false, false];
  expect(await permissionsIn("--all-namespaces")).toEqual(NONE);
  expect(await permissionsIn(`--namespace=${SHOP}`)).toEqual([true, false, false, false, false]);
  expect(await permissionsIn(`--namespace=${PLATFORM}`)).toEqual([true, true, true, true, true]);

  const itself = { kind: "ServiceAccount", name, namespace: RELEASE_NAMESPACE };
  const file = join(await testDirectory(), "binding.json");
  async function bind(namespace: string, binding: string, role: string, subject: object = itself) {
    const apiGroup = "rbac.authorization.k8s.io";
    const roleRef = { apiGroup, kind: "ClusterRole", name: `${name}-${role}` };
    const metadata = { name: `${name}-${binding}` };
    const manifest = { apiVersion: `${apiGroup}/v1`, kind: "RoleBinding", metadata, roleRef, subjects: [subject] };
    await writeFile(file, JSON.stringify(manifest));
    const flags = ["--dry-run=server", "--request-timeout=2m", "--filename", file, "--namespace", namespace, account];
    return kubectl("apply", "--server-side", "--force-conflicts", ...flags);
  }
  expect(await bind(NEIGHBOUR, "webhooks", "secrets")).toContain("applied");
  await expect(bind(NEIGHBOUR, "webhooks", "clusters")).rejects.toThrow("only the role that belongs");
  await expect(bind(NEIGHBOUR, "webhooks", "secrets", { ...itself, name: "other" })).rejects.toThrow("only to itself");
  await expect(bind(NEIGHBOUR, "other", "secrets")).rejects.toThrow("forbidden");
  await expect(bind(NEIGHBOUR, "brokerclusters", "clusters")).rejects.toThrow("no params found");

  await within(VISITOR, async () => {
    const here = `--namespace=${VISITOR}`;
    for (const binding of ["users", "webhooks", "routes"])
      await expect(bind(VISITOR, binding, "secrets")).rejects.toThrow("no params found");
    expect(await permissionsIn(here)).toEqual(NONE);
    await allow(VISITOR);
    await apply(inCluster("User", "app"));
    await ready("user/app");
    await kubectl("delete", "user/app");
    await eventually("the binding to be deleted", async () => expect(await permissionsIn(here)).toEqual(NONE));
  });
  await eventually("the login to be removed", async () =>
    expect(await namesOf(cluster.admin("users", "list"))).not.toContain("visitor.app"),
  );
});

test("a ConsumerGroup is made with its settings, shows its lag, and is Healthy for Argo CD", async () => {
  const policy = { ackWait: "1m", maxDeliveries: 7, backoff: ["1s"] };
  await within(SHOP, async () => {
    await apply(
      inCluster("ConsumerGroup", "billing", { station: "orders", ...policy }),
      inCluster("ConsumerGroup", "live", { station: "orders", start: "next", deletionPolicy: "Delete" }),
    );
    await ready("consumergroup/billing", "consumergroup/live");
    expect(await kubectl("get", "consumergroup/billing")).toMatch(
      / LAG .*\nbilling +True +InSync +teams-mq\/shared +orders +[1-9]\d* /,
    );
    const settings = parse(await readFile(inRepository("argocd/health.yaml"), "utf8")).data;
    const live = JSON.parse(await kubectl("get", "consumergroup/billing", "--output", "json"));
    expect(await healthOf(settings, live)).toMatchObject({ status: "Healthy" });
    await patch("consumergroup/billing", { maxDeliveries: 9, start: "next" });
    await ready("consumergroup/billing");
  });
  const [billing, live] = (await groupsOfOrders()).sort((a, b) => a.name.localeCompare(b.name));
  expect(billing).toMatchObject({ ackWaitMs: 60_000, maxDeliveries: 9, policy: { backoffMs: [1000] }, ackFloor: 0 });
  expect(live.pending).toBeLessThan(billing.pending);
  await expect(cluster.admin("groups", "remove", "shop.orders", "billing")).rejects.toThrow(
    "ConsumerGroup shop/billing",
  );
});

test("a namespace that is no longer allowed loses its logins, and keeps its messages and its webhook", async () => {
  await allow(NEIGHBOUR, "no");
  await within(NEIGHBOUR, () => notReady("station/orders", "NamespaceNotAllowed"));
  await eventually("the login to go", async () =>
    expect(await namesOf(cluster.admin("users", "list"))).toEqual(["shop.app"]),
  );
  await allow(NEIGHBOUR);
  await within(NEIGHBOUR, async () => {
    await ready(...TARGETS, "webhook/inward");
    expect(await application("app", "consume", { station: "shop-eu.orders", group: "own", count: 20 })).toEqual(
      ids(20),
    );
  });
  const audit = await cluster.admin("audit", "list", { before: 0, limit: 1000 });
  expect(
    audit
      .filter(({ action }) => action === "remove")
      .map(({ name }) => name)
      .sort(),
  ).toEqual(["shop-eu.app", "visitor.app"]);
});

test("a deleted namespace leaves its messages, which a new one of its name gets only if they are handed over", async () => {
  await kubectl("delete", "namespace", NEIGHBOUR, "--timeout", "3m");
  await within(NEIGHBOUR, async () => {
    await allow(NEIGHBOUR);
    await apply(...MANIFESTS);
    expect(await notReady("user/app", "TeamRefused")).toContain("an earlier team");
    await notReady("station/orders", "TeamRefused");
  });
  expect(await namesOf(cluster.admin("users", "list"))).toEqual(["shop.app"]);
  const namespaceSelector = { matchLabels: { "kubernetes.io/metadata.name": NEIGHBOUR } };
  await patch(cluster.target, { teams: [{ namespaceSelector, adoptExisting: true }, RULE] });
  await within(NEIGHBOUR, () => ready(...TARGETS));
  const reading = { station: "shop-eu.orders", group: "root", count: 20 };
  expect(await application(cluster.name, "consume", reading)).toEqual(ids(20));
});

test("admin, edit and view have the kinds, and none may write a status", async () => {
  const questions = [
    ["list", "consumergroups"],
    ["create", "stations"],
    ["create", "brokerclusters"],
    ["patch", "users", "--subresource=status"],
  ];
  const answers = { view: "yes no no no", edit: "yes yes no no", admin: "yes yes yes no" };
  await within(SHOP, async () => {
    for (const [role, expected] of Object.entries(answers)) {
      await kubectl("create", "rolebinding", role, "--clusterrole", role, "--user", role);
      const ask = ([verb = "", kind, ...flags]: string[]) =>
        kubectl("auth", "can-i", verb, `${kind}.railhead.dev`, ...flags, "--as", role).then(
          () => "yes",
          () => "no",
        );
      await eventually(`the rights of ${role}`, async () =>
        expect((await Promise.all(questions.map(ask))).join(" ")).toBe(expected),
      );
    }
  });
});

test("the group gets all that was acknowledged meanwhile, and its resource's deletion follows the policy", async () => {
  await within(SHOP, async () => {
    await kubectl("exec", "app", "--", "touch", STOP_FILE);
    const count = Number(await resultOf(producer));
    expect(count).toBeGreaterThan(100);
    expect(await application("app", "consume", { station: "shop.orders", group: "billing", count })).toEqual(
      ids(count),
    );
    await eventually("the lag to fall", async () =>
      expect(Number(await field("consumergroup/billing", ".status.lag"))).toBeLessThan(count / 2),
    );
    await kubectl("delete", "consumergroup/billing", "consumergroup/live");
  });
  // The SDK has stated an ack timeout and a delivery limit of its own.
  await eventually("only the retained group to be left", async () =>
    expect(await groupsOfOrders()).toMatchObject([{ name: "billing", ackWaitMs: 60_000, maxDeliveries: 9 }]),
  );
  await eventually("it to be released", () =>
    cluster.admin("groups", "remove", "shop.orders", "billing").then(() => {}),
  );
});
