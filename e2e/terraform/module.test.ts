// modules/railhead with the real providers, against a real API server. Each test goes on from the one before.

import { afterAll, beforeAll, expect, test } from "vitest";
import { parseAllDocuments } from "yaml";
import { succeed } from "../support/child.ts";
import { helmValuesOf } from "./deployment.ts";
import { startKubernetes, type Kubernetes } from "./kubernetes.ts";
import { completedIn, find } from "./state.ts";
import { openWorkspace, wrapped, type Workspace } from "./workspace.ts";

const image = { repository: "images.example/railhead", tag: "1" };
const CHART = "../../../charts/railhead";
const SECOND = { namespace: "second", release_name: "second", watch_all_namespaces: false };

let kubernetes: Kubernetes;
let first: Workspace;
let second: Workspace;

beforeAll(async () => {
  kubernetes = await startKubernetes();
  const options = { variables: { image }, env: { KUBE_CONFIG_PATH: kubernetes.kubeconfig } };
  first = await openWorkspace("modules/railhead", options);
  second = await openWorkspace("modules/railhead", options);
});
afterAll(() => kubernetes?.stop());

const operatorOf = (name: string) =>
  kubernetes.call("GET", `/apis/apps/v1/namespaces/${name}/deployments/${name}-operator`);

async function operatorMay(name: string, resourceAttributes: object): Promise<boolean> {
  const user = `system:serviceaccount:${name}:${name}-operator`;
  const spec = { user, resourceAttributes };
  return (await kubernetes.call("POST", "/apis/authorization.k8s.io/v1/subjectaccessreviews", { spec })).status.allowed;
}

const mayChangeBrokers = (name: string, namespace: string) =>
  operatorMay(name, { namespace, verb: "patch", group: "apps", resource: "statefulsets" });

test("an apply after a failed first install succeeds, and needs only an image", async () => {
  const refused = { helm_values: { cluster: { spec: { storage: { deletionPolicy: "Sometimes" } } } } };
  await expect(first.apply(refused)).rejects.toThrow(wrapped("Unsupported value"));
  const releases = await kubernetes.call("GET", "/api/v1/namespaces/railhead/secrets?labelSelector=name=railhead");
  expect(releases.items).toMatchObject([{ metadata: { labels: { status: "failed" } } }]);
  // The other release is left in the same way by an apply that ends before it has written the state.
  await first.tofu("state rm", ["helm_release.namespace"]);

  await first.apply();
  expect((await kubernetes.brokerCluster()).spec.replicas).toBe(3);
  const [, values] = helmValuesOf(find((await first.state()).resources, "helm_release.railhead").values);
  expect(values).toEqual({ image, cluster: { name: "main", spec: { replicas: 3, storage: { size: "20Gi" } } } });
  expect(await first.tofu("plan")).toContain("No changes.");
});

test("an edit to only a template is installed", async () => {
  await first.edit(`${CHART}/templates/operator.yaml`, "  strategy:", "  revisionHistoryLimit: 7\n  strategy:");
  expect(completedIn(await first.apply())).toEqual(["Modifications helm_release.railhead"]);
  expect((await operatorOf("railhead")).spec.revisionHistoryLimit).toBe(7);
});

test("a second operator is refused while the first serves every namespace", async () => {
  const watching = { namespace: "second", verb: "watch", group: "railhead.dev", resource: "brokerclusters" };
  expect(await operatorMay("railhead", watching)).toBe(true);
  // It gets that permission only once the namespace has a BrokerCluster.
  expect(await mayChangeBrokers("railhead", "second")).toBe(false);
  await expect(second.apply(SECOND)).rejects.toThrow(wrapped("namespace railhead serves all namespaces"));
  expect(await operatorOf("second")).toMatchObject({ reason: "NotFound" });
});

test("a new version of the chart is installed, and the operator can be limited to its namespace in place", async () => {
  const { uid } = (await kubernetes.brokerCluster()).metadata;
  await first.edit(`${CHART}/Chart.yaml`, /^version: .*/m, "version: 99.0.0");
  await first.apply({ watch_all_namespaces: false });
  expect(find((await first.state()).resources, "helm_release.railhead").values["metadata"]).toMatchObject({
    version: "99.0.0",
  });
  expect((await kubernetes.brokerCluster()).metadata.uid).toBe(uid);
});

test.each([
  ["the same release name", { release_name: "railhead" }, "Set another release_name"],
  ["every namespace", { watch_all_namespaces: true }, "this one would serve all namespaces"],
  ["the same namespace", { namespace: "railhead" }, "this one would serve railhead"],
  [
    "a list that has the same namespace",
    { watch_all_namespaces: true, helm_values: { operator: { watchNamespace: ["second", "railhead"] } } },
    "this one would serve second,railhead",
  ],
  ["a name that Helm refuses", { release_name: "Second_One" }, "lower-case letters"],
])("a second install is refused with %s", async (_case, variables, message) => {
  await expect(second.apply({ ...SECOND, ...variables })).rejects.toThrow(wrapped(message));
});

test("two installs have an operator each, which serves and may change only its own namespace", async () => {
  await second.apply(SECOND);
  for (const [own, other] of [
    ["railhead", "second"],
    ["second", "railhead"],
  ] as const) {
    expect((await kubernetes.brokerCluster(own)).metadata.labels["app.kubernetes.io/instance"]).toBe(own);
    expect((await operatorOf(own)).spec.template.spec.containers[0].args).toContain(`--watch-namespace=${own}`);
    expect([await mayChangeBrokers(own, own), await mayChangeBrokers(own, other)]).toEqual([true, false]);
  }
});

test("they share no cluster-wide object, not even among the hooks of an upgrade", async () => {
  async function clusterWideObjects(name: string): Promise<string[]> {
    const flags = [name, "--namespace", name, "--kubeconfig", kubernetes.kubeconfig];
    const texts = await Promise.all(["manifest", "hooks"].map((part) => succeed("helm", ["get", part, ...flags])));
    return parseAllDocuments(texts.join("\n"))
      .map((document) => document.toJS())
      .filter((object) => object !== null && object.metadata.namespace === undefined)
      .map(({ kind, metadata }) => `${kind}/${metadata.name}`);
  }
  const [ofFirst, ofSecond] = [await clusterWideObjects("railhead"), await clusterWideObjects("second")];
  expect(ofFirst).not.toEqual([]);
  expect(ofSecond.filter((object) => ofFirst.includes(object))).toEqual([]);
});

test("destroying one leaves its namespace, the CRDs and the other", async () => {
  await second.destroy();
  expect(await kubernetes.brokerCluster("second")).toMatchObject({ reason: "NotFound" });
  expect((await kubernetes.call("GET", "/api/v1/namespaces/second")).status.phase).toBe("Active");
  expect((await kubernetes.brokerCluster("railhead")).spec.replicas).toBe(3);
  expect(await mayChangeBrokers("railhead", "railhead")).toBe(true);
});
