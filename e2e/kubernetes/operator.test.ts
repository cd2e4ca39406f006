// The operator as a process: its election, its metrics, its rights, and what happens when things around it are deleted.

import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { parseAllDocuments } from "yaml";
import { Child } from "../support/child.ts";
import { waitFor } from "../support/wait.ts";
import { useInstallation } from "./installation.ts";
import {
  apply,
  field,
  fromRunScript,
  helm,
  inRepository,
  kubectl,
  NAMESPACE,
  ready,
  resource,
  secret,
  SLOW,
  SMALL,
} from "./kubectl.ts";

useInstallation();

const CHART = inRepository("charts/railhead");
const LEASE = "lease/railhead-operator";

async function operatorPods(): Promise<string[]> {
  const names = await kubectl("get", "pods", "--selector", "app.kubernetes.io/component=operator", "--output", "name");
  return names.match(/(?<=pod\/)\S+/g) ?? [];
}

async function scaleOperator(replicas: number): Promise<void> {
  await kubectl("scale", "deployment/railhead-operator", "--replicas", `${replicas}`);
  await waitFor(`${replicas} operators`, async () => (await operatorPods()).length === replicas, SLOW);
  await kubectl("rollout", "status", "deployment/railhead-operator", "--timeout", "3m");
}

const holder = async () => (await field(LEASE, ".spec.holderIdentity")).split("_")[0] ?? "";
const metricsOf = (pod: string) =>
  kubectl("get", "--raw", `/api/v1/namespaces/${NAMESPACE}/pods/${pod}:7777/proxy/metrics`);
const leads = async (pod: string) => /^railhead_operator_leader 1$/m.test(await metricsOf(pod));

test("the chart passes on the operator's scheduling values, and refuses a cluster that nothing would serve", async () => {
  const scheduling = {
    nodeSelector: { pool: "system" },
    tolerations: [{ key: "system", operator: "Exists" }],
    priorityClassName: "high",
    affinity: { nodeAffinity: {} },
    topologySpreadConstraints: [{ maxSkew: 1, topologyKey: "zone", whenUnsatisfiable: "ScheduleAnyway" }],
  };
  const values = { ...scheduling, replicas: 2, podLabels: { team: "a" }, podAnnotations: { scrape: "true" } };
  const rendered = await helm("template", "a", CHART, "--set-json", `operator=${JSON.stringify(values)}`);
  const objects = parseAllDocuments(rendered).map((document) => document.toJS());
  expect(objects.find((object) => object?.kind === "Deployment").spec).toMatchObject({
    replicas: 2,
    template: { metadata: { labels: values.podLabels, annotations: values.podAnnotations }, spec: scheduling },
  });
  await expect(helm("template", "a", CHART, "--set", "operator.watchNamespace=b")).rejects.toThrow("cluster.enabled");
});

test("of two ready operators one leads, and it releases the Lease when it is stopped", async () => {
  onTestFinished(() => scaleOperator(1));
  await scaleOperator(2);
  const first = await waitFor("a leader", async () => (await holder()) || undefined, SLOW);
  const [standby = ""] = (await operatorPods()).filter((pod) => pod !== first);
  expect([await leads(first), await leads(standby)]).toEqual([true, false]);
  expect(await metricsOf(standby)).not.toMatch(/^railhead_operator_reconciles_total/m);

  const log = new Child("kubectl", ["--namespace", NAMESPACE, "logs", "--follow", first]);
  await log.waitFor("the leader's log", () => log.stdout.includes("This operator is the leader."), SLOW);
  await kubectl("delete", `pod/${first}`);
  await log.exited;
  expect(log.stdout).toContain("Released the Lease.");
  await apply(resource("Station", "after-handover"));
  await ready("station/after-handover");

  const second = await holder();
  expect(second).not.toBe(first);
  const counted = async () =>
    /^railhead_operator_resources\{kind="Station",ready="True"\} [1-9]/m.test(await metricsOf(second));
  await waitFor("the Station to be counted", counted, SLOW);
  const metrics = await metricsOf(second);
  expect(metrics).toMatch(/^railhead_operator_reconciles_total\{task="stations",result="success"\} [1-9]/m);
  expect(metrics).toMatch(/^railhead_operator_kubernetes_requests_total\{method="PATCH",code="200"\} [1-9]/m);
});

test("a leader that cannot renew the Lease stops acting, and goes on once it can", async () => {
  const [pod = ""] = await operatorPods();
  await waitFor("it to lead", () => leads(pod), SLOW);
  const allow = (...value: string[]) => {
    const edit = JSON.stringify([{ op: "replace", path: "/rules/0/verbs", value }]);
    return kubectl("patch", "role/railhead-election", "--field-manager", "helm", "--type", "json", "--patch", edit);
  };
  await allow("get");
  try {
    await waitFor("it to stand by", async () => !(await leads(pod)), SLOW);
    await apply(resource("Station", "unattended"));
    const refusals = async () => Number(/method="PATCH",code="403"\} (\d+)/.exec(await metricsOf(pod))?.[1]);
    const before = await refusals();
    await waitFor("two more attempts", async () => (await refusals()) >= before + 2, SLOW);
    expect(await field("station/unattended", ".status.conditions")).toBe("");
  } finally {
    await allow("get", "create", "patch");
  }
  await ready("station/unattended");
  expect(await field(`pod/${pod}`, ".status.containerStatuses[0].restartCount")).toBe("0");
});

// These tests follow each other, since each new cluster takes long to start.
describe("in a second namespace", () => {
  const TENANT = "tenant";
  const TEAM = "tenants-team";
  const inTenant = (...args: string[]) => kubectl(...args, "--namespace", TENANT);
  const cluster = resource("BrokerCluster", "main", { replicas: 1, resources: SMALL });
  let folder = "";

  async function applyInTenant(...manifests: object[]): Promise<void> {
    const path = join(folder, "manifests.json");
    await writeFile(path, manifests.map((one) => JSON.stringify(one)).join("\n"));
    await inTenant("apply", "--filename", path);
  }

  async function reasonBecomes(target: string, reason: string): Promise<void> {
    const path = 'jsonpath={.status.conditions[?(@.type=="Ready")].reason}';
    const probe = async () => {
      expect(await inTenant("get", target, "--output", path)).toBe(reason);
      return true;
    };
    await waitFor(`${target} to be ${reason}`, probe, SLOW);
  }

  /** A Station with one partition shows whether an earlier station with two is still there. */
  async function wasKept(name: string): Promise<boolean> {
    await applyInTenant(resource("Station", name));
    const partitions = () => inTenant("get", `station/${name}`, "--output", "jsonpath={.status.partitions}");
    return (await waitFor(`the partitions of ${name}`, async () => (await partitions()) || undefined, SLOW)) === "2";
  }

  async function makeDeletable(name: string): Promise<void> {
    await applyInTenant(resource("Station", name, { partitions: 2, deletionPolicy: "Delete" }));
    await reasonBecomes(`station/${name}`, "InSync");
  }

  beforeAll(async () => {
    folder = await mkdtemp(join(tmpdir(), "railhead-tenant-"));
    await kubectl("create", "namespace", TENANT);
  });

  afterAll(async () => {
    await rm(folder, { recursive: true });
    await kubectl("delete", `namespace/${TENANT}`, `namespace/${TEAM}`, "--ignore-not-found");
    await scaleOperator(1);
  });

  test("a resource finds neither the cluster nor a Secret of the first", async () => {
    await apply(secret("private", { password: "Not-for-the-tenant-1" }, "User"));
    await applyInTenant(resource("User", "curious", { cluster: "main", passwordSecret: { name: "private" } }));
    await reasonBecomes("user/curious", "ClusterNotFound");
    await applyInTenant(cluster);
    await reasonBecomes("user/curious", "PasswordNotFound");
    expect(await inTenant("get", "secret/curious-connection", "--ignore-not-found")).toBe("");
  });

  test("an operator for that namespace alone does its work with a Role, and serves a team with a smaller one", async () => {
    await scaleOperator(0);
    const [repository, tag] = fromRunScript("E2E_IMAGE").split(":");
    const values = `image.repository=${repository},image.tag=${tag},cluster.enabled=false,operator.nodeAccess=false,operator.volumeAccess=false,operator.watchNamespace=${TENANT}`;
    await kubectl("create", "namespace", TEAM);
    const flags = ["--set", values, "--set", `operator.teamNamespaces={${TEAM}}`, "--wait", "--timeout", "3m"];
    await helm("install", TENANT, CHART, "--namespace", TENANT, ...flags);
    expect(await helm("get", "manifest", TENANT, "--namespace", TENANT)).not.toContain("ClusterRoleBinding");

    await apply(resource("Station", "out-of-reach"));
    await makeDeletable("deleted");
    await inTenant("delete", "station/deleted");
    expect(await wasKept("deleted")).toBe(false);
    expect(await field("station/out-of-reach", ".status.conditions")).toBe("");
    const account = `system:serviceaccount:${TENANT}:${TENANT}-operator`;
    await expect(kubectl("get", "secret/private", "--as", account)).rejects.toThrow("Forbidden");

    const inTeam = (...args: string[]) => kubectl(...args, "--namespace", TEAM);
    await applyInTenant({ ...cluster, spec: { ...cluster.spec, teams: [{ namespaceSelector: {} }] } });
    const user = resource("User", "app", { cluster: "main", clusterNamespace: TENANT });
    await writeFile(join(folder, "team.json"), JSON.stringify(user));
    await inTeam("apply", "--filename", join(folder, "team.json"));
    await inTeam("wait", "--for", "condition=Ready", "--timeout", "3m", "user/app");
    expect(await inTeam("get", "secrets", "--output", "name")).toBe("secret/app-connection\n");
    for (const type of ["secrets", "pods", "persistentvolumeclaims"])
      await expect(inTeam("get", type, "--as", account)).rejects.toThrow("Forbidden");

    // The namespace takes the operator's Role along, which must not keep a new operator from serving the others.
    await kubectl("delete", "namespace", TEAM, "--timeout", "3m");
    await inTenant("rollout", "restart", `deployment/${TENANT}-operator`);
    await inTenant("rollout", "status", `deployment/${TENANT}-operator`, "--timeout", "3m");
    await makeDeletable("after-restart");
  });

  test("deleting the CRD and making it again at once deletes no station", async () => {
    await makeDeletable("crd-gone");
    await kubectl("replace", "--force", "--filename", join(CHART, "crds/stations.yaml"));
    await kubectl("wait", "--for", "condition=Established", "crd/stations.railhead.dev");
    const events = () => inTenant("get", "events", "--field-selector", "reason=StationKept");
    await waitFor("the station to be kept", async () => (await events()).includes('"crd-gone"'), SLOW);
    expect(await wasKept("crd-gone")).toBe(true);
  });

  test("a Station that is deleted after its cluster leaves its station on the volumes", async () => {
    await makeDeletable("cluster-gone");
    await inTenant("delete", "brokercluster/main", "--cascade=foreground");
    await inTenant("delete", "station/cluster-gone", "--timeout", "30s");
    await applyInTenant(cluster);
    expect(await wasKept("cluster-gone")).toBe(true);
  });

  test("nothing sticks when the cluster's Secrets go, and then the namespace with the operator in it", async () => {
    await makeDeletable("first");
    await makeDeletable("last");
    await inTenant("delete", "secrets", "--selector", "railhead.dev/cluster=main");
    await inTenant("delete", "station/first", "user/curious", "--timeout", "30s");
    await kubectl("delete", `namespace/${TENANT}`, "--timeout", "3m");
    expect(await kubectl("get", `namespace/${TENANT}`, "--ignore-not-found")).toBe("");
  });
});
