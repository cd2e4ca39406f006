import { expect, test } from "vitest";
import { waitFor } from "../support/wait.ts";
import { CLUSTER, helmRelease, RELEASE, useInstallation } from "./installation.ts";
import {
  apply,
  field,
  helm,
  inRepository,
  kubectl,
  notReady,
  patch,
  ready,
  resource,
  secret,
  secretValue,
  SLOW,
  SMALL,
} from "./kubectl.ts";
import { application, ids, login } from "./workbench.ts";

useInstallation();

const brokerPods = () =>
  kubectl("get", "pods", "--selector", "app.kubernetes.io/component=broker", "-o", "jsonpath={.items[*].metadata.uid}");

test("the chart renders the same each time, and refuses a misspelt value", async () => {
  const render = (...flags: string[]) => helm("template", RELEASE, inRepository("charts/railhead"), ...flags);
  const rendered = await render();
  expect(rendered).toMatch(/^kind: BrokerCluster$/m);
  expect(await render()).toBe(rendered);
  expect(await render("--set", "cluster.enabled=false")).not.toMatch(/^kind: BrokerCluster$/m);
  await expect(render("--set", "cluster.replicas=5")).rejects.toThrow("replicas");
});

test("an upgrade brings the CRDs up to date", async () => {
  const crd = "crd/stations.railhead.dev";
  const schemaField = "/spec/versions/0/schema/openAPIV3Schema/properties/spec/properties/schema/description";
  await kubectl("patch", crd, "--type", "json", "--patch", JSON.stringify([{ op: "remove", path: schemaField }]));
  const description = () => field(crd, ".spec.versions[0].schema.openAPIV3Schema.properties.spec.properties.schema");
  expect(await description()).not.toContain("description");
  await helmRelease("upgrade");
  expect(await description()).toContain("description");
  const managers = ["--show-managed-fields", "--output", "jsonpath={.metadata.managedFields[*].manager}"];
  expect(await kubectl("get", crd, ...managers)).not.toContain("railhead-operator");
});

test("a Station may come before its cluster, and is not held back from deletion once that is gone", async () => {
  await apply(resource("Station", "early", { deletionPolicy: "Delete", cluster: "solo" }));
  expect(await notReady("station/early", "ClusterNotFound")).toContain('"solo"');
  await expect(patch("station/early", { cluster: "main" })).rejects.toThrow("spec.cluster cannot change");

  await apply(resource("BrokerCluster", "solo", { replicas: 1, resources: SMALL }));
  try {
    await ready("brokercluster/solo", "station/early");
    expect(await field("station/early", ".metadata.finalizers")).toBe("");
    await apply(resource("Station", "undecided"));
    expect(await notReady("station/undecided", "ClusterAmbiguous")).toContain("main, solo");
  } finally {
    await kubectl("delete", "brokercluster/solo", "--cascade=foreground");
  }
  await kubectl("delete", "station/early", "--timeout", "30s");
  // The cluster that remains may be the wrong one.
  const message = () => notReady("station/undecided", "ClusterAmbiguous");
  await waitFor("the other cluster to be missed", async () => (await message()).includes("had several"), SLOW);
  await patch("station/undecided", { cluster: "main" });
  await ready("station/undecided");
});

test("a cluster waits for the Secret with its connection token, and then takes that token", async () => {
  const spec = { replicas: 1, resources: SMALL, connectionTokenSecret: { name: "memphis-token" } };
  await apply(resource("BrokerCluster", "tokens", spec));
  try {
    await notReady("brokercluster/tokens", "TokenNotFound");
    await apply(secret("memphis-token", { token: "The-token-1" }, "BrokerCluster"));
    await ready("brokercluster/tokens");
    const loginWith = (connectionToken: string) =>
      application("root", "login", { host: "tokens", password: "", connectionToken });
    await waitFor("the token to work", () => loginWith("The-token-1"), SLOW);
    await expect(loginWith("Another-token")).rejects.toThrow(/authoriz/i);
  } finally {
    await kubectl("delete", "brokercluster/tokens", "--cascade=foreground");
  }
});

test("uninstalling keeps the CRDs and the data, and installing again finds the messages and logins", async () => {
  await apply(resource("Station", "lasting"), resource("User", "lasting"));
  await ready("station/lasting", "user/lasting");
  await application("root", "produce", { station: "lasting", count: 50 });
  const password = await secretValue("lasting-connection", "password");

  await helm("uninstall", RELEASE, "--wait");
  await waitFor("the brokers to stop", async () => (await brokerPods()) === "", SLOW);
  await helmRelease("install");
  await ready(CLUSTER, "station/lasting", "user/lasting");

  await waitFor("the old login to work", () => login("lasting", password), SLOW);
  expect(await application("root", "consume", { station: "lasting", group: "after", count: 50 })).toEqual(ids(50));
});
