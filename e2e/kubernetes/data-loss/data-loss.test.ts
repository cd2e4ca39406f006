// A cluster loses a station, its claims and its namespace, and is brought back with the commands of the manual. The
// tests build on each other.

import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { blockOf } from "../../docs/pages.ts";
import { succeed } from "../../support/child.ts";
import { testProcess } from "../../support/fixtures.ts";
import { RELEASE, useInstallation } from "../installation.ts";
import {
  apply,
  condition,
  field,
  helm,
  inRepository,
  kubectl,
  makeNamespace,
  NAMESPACE,
  notReady,
  patch,
  ready,
  RELEASE_NAMESPACE,
  resource,
  secretValue,
  SLOW,
  SMALL,
} from "../kubectl.ts";
import { eventually, OwnCluster } from "../own-cluster.ts";
import { application, ids, progressOf, resultOf, startApplication, startWorkbenchPod } from "../workbench.ts";

useInstallation("data-loss");

const main = new OwnCluster("main");
const OPERATOR = ["--namespace", RELEASE_NAMESPACE, "--selector", "app.kubernetes.io/component=operator"];
const DEPLOYMENT = ["--namespace", RELEASE_NAMESPACE, `deployment/${RELEASE}-operator`];
const THROUGH_AN_OUTAGE = { reopenAfterMs: 10_000, retryMs: SLOW.timeoutMs };
let folder: string;

beforeAll(async () => {
  folder = await mkdtemp(join(tmpdir(), "railhead-data-loss-"));
  await main.start({});
  await apply(resource("Station", "orders"));
  await ready("station/orders");
});
afterAll(async () => {
  await rm(folder, { recursive: true });
  await main.remove();
});

async function asTheManualSays(piece: string): Promise<void> {
  const block = await blockOf("docs/operate/disaster-recovery.md", piece);
  const script = block.replaceAll(/(?<=namespace[ =])railhead\b/g, NAMESPACE);
  await succeed("bash", ["-eo", "pipefail", "-c", script], { cwd: folder });
}

const clusterId = () => field(main.target, ".status.clusterId");
const volumes = () => main.each("pvc", ".spec.volumeName");
const warnings = () => kubectl("events", "--types", "Warning");
const inPod = (pod: string[], path: string) =>
  kubectl(
    "exec",
    ...pod,
    "--",
    "node",
    "-e",
    `fetch("http://127.0.0.1:7777${path}").then((r) => r.text()).then(console.log)`,
  );

async function loseClaims(): Promise<void> {
  await kubectl("delete", "pods,pvc", "--selector", main.selector, "--wait=false");
}

/** Starts a producer that reports every acknowledgement, and waits for some. */
async function startProducer(station: string, stopFile: string) {
  const options = { station, stopFile, pauseMs: 100, reportEvery: 1, ...THROUGH_AN_OUTAGE };
  const producer = testProcess(startApplication("main", "produce", options));
  const acknowledged = () => producer.stdout.match(/^acknowledged \d+$/gm)?.length ?? 0;
  await producer.waitFor("acknowledgements", () => acknowledged() > 3, SLOW);
  return { producer, acknowledged };
}

async function scaleOperator(replicas: number): Promise<void> {
  await kubectl("scale", ...DEPLOYMENT, `--replicas=${replicas}`);
  await eventually("the operator to follow", async () =>
    expect((await kubectl("get", "pods", ...OPERATOR, "--output", "name")).split("\n")).toHaveLength(replicas + 1),
  );
}

test("deletionPolicy changes the owners of Secrets and claims, and the reclaim policy of the volumes", async () => {
  const names = await volumes();
  const policies = () => Promise.all(names.map((name) => field(`pv/${name}`, ".spec.persistentVolumeReclaimPolicy")));
  const owners = async () => new Set(await main.each("pvc,secret", ".metadata.ownerReferences[*].kind"));
  await main.underTraffic([3], async () => {
    await main.edit({ storage: { deletionPolicy: "Delete" } });
    expect(await owners()).toEqual(new Set(["BrokerCluster"]));
    // As a cloud's StorageClass makes them.
    await kubectl("patch", "pv", ...names, '--patch={"spec":{"persistentVolumeReclaimPolicy":"Delete"}}');
    await main.edit({ storage: { deletionPolicy: "Retain" } });
    expect(await policies()).toEqual(["Retain", "Retain", "Retain"]);
    await main.edit({ storage: { deletionPolicy: "Delete" } });
    expect(await policies()).toEqual(["Delete", "Delete", "Delete"]);
    await main.edit({ storage: { deletionPolicy: "Retain" } });
  });
  expect(await owners()).toEqual(new Set([""]));
  await condition(main.target, { status: "True" }, "VolumesRetained");
});

test("an operator that serves one namespace may retain the volumes of that one, and do nothing else to any", async () => {
  const [volume = ""] = await volumes();
  const rights = join(folder, "rights.yaml");
  onTestFinished(async () => {
    await kubectl("delete", "--filename", rights);
  });
  async function serve(namespace: string): Promise<void> {
    const values = `--set=cluster.enabled=false,operator.watchNamespace=${namespace}`;
    const only = "--show-only=templates/volume-rbac.yaml";
    await writeFile(rights, await helm("template", "limited", inRepository("charts/railhead"), values, only));
    await kubectl("apply", "--filename", rights);
  }
  const account = `--as=system:serviceaccount:${NAMESPACE}:limited-operator`;
  const change = (spec: object) =>
    kubectl("patch", `pv/${volume}`, "--dry-run=server", account, `--patch=${JSON.stringify({ spec })}`);
  const policy = { persistentVolumeReclaimPolicy: "Delete" };

  await serve("elsewhere");
  await eventually("a refusal", () => expect(change(policy)).rejects.toThrow("the namespaces that it serves"));
  await serve(NAMESPACE);
  await eventually("the change", async () => expect(await change(policy)).toContain("patched"));
  for (const spec of [{ claimRef: { name: "mine" } }, { claimRef: null }, { mountOptions: ["ro"] }]) {
    await expect(change(spec)).rejects.toThrow("only the reclaim policy");
  }
});

test("the operator may write no Secret, pod or claim but its own, and delete no Secret", async () => {
  const foreign = { apiVersion: "v1", metadata: { name: "foreign" } };
  const spec = { accessModes: ["ReadWriteOnce"], storageClassName: "", resources: { requests: { storage: "1Mi" } } };
  await apply({ ...foreign, kind: "Secret" }, { ...foreign, kind: "PersistentVolumeClaim", spec });
  onTestFinished(() => kubectl("delete", "secret,pvc", "foreign").then(() => {}));
  const account = `--as=system:serviceaccount:${RELEASE_NAMESPACE}:${RELEASE}-operator`;
  const asOperator = (...args: string[]) => kubectl(...args, account, "--dry-run=server");
  const label = '--patch={"metadata":{"labels":{"a":"b"}}}';
  expect(await asOperator("patch", "secret/main-root", label)).toContain("patched");
  await expect(asOperator("patch", "secret/foreign", label)).rejects.toThrow("the Secrets that it makes");
  await expect(asOperator("create", "secret", "generic", "new")).rejects.toThrow("the Secrets that it makes");
  await expect(asOperator("delete", "secret/main-root")).rejects.toThrow("may delete no Secret");
  expect(await asOperator("delete", "pod/main-broker-0")).toContain("deleted");
  for (const other of ["pod/main", "pvc/foreign"])
    await expect(asOperator("delete", other)).rejects.toThrow("the pods and claims of brokers");

  const file = join(folder, "eviction.json");
  async function evict(name: string) {
    await writeFile(file, JSON.stringify({ apiVersion: "policy/v1", kind: "Eviction", metadata: { name } }));
    const path = `/api/v1/namespaces/${NAMESPACE}/pods/${name}/eviction?dryRun=All`;
    return kubectl("create", "--raw", path, "--filename", file, account);
  }
  await expect(evict("main")).rejects.toThrow("the pods and claims of brokers");
  await eventually("an eviction", async () => expect(await evict("main-broker-0")).toContain("Success"));
});

test("while changes of owner are refused, certificates and Services still follow the spec", async () => {
  const metadata = { name: "no-owners" };
  const apiVersion = "admissionregistration.k8s.io/v1";
  const resources = ["secrets", "persistentvolumeclaims"];
  const resourceRules = [{ apiGroups: [""], apiVersions: ["v1"], operations: ["UPDATE"], resources }];
  const expression = `request.namespace != "${NAMESPACE}" || !has(object.metadata.ownerReferences)`;
  const spec = { matchConstraints: { resourceRules }, validations: [{ expression, message: "No owners here." }] };
  await apply(
    { apiVersion, kind: "ValidatingAdmissionPolicy", metadata, spec },
    {
      apiVersion,
      kind: "ValidatingAdmissionPolicyBinding",
      metadata,
      spec: { policyName: metadata.name, validationActions: ["Deny"] },
    },
  );
  onTestFinished(async () => {
    await kubectl("delete", "validatingadmissionpolicy,validatingadmissionpolicybinding", metadata.name);
    await main.edit({ storage: { deletionPolicy: "Retain" } });
  });
  const owned = '--patch={"metadata":{"ownerReferences":[{"apiVersion":"v1","kind":"Pod","name":"a","uid":"a"}]}}';
  await eventually("the policy to apply", () =>
    expect(kubectl("patch", "secret/main-root", owned, "--dry-run=server")).rejects.toThrow("No owners here."),
  );

  const certificate = () => secretValue("main-internal-tls", "tls\\.crt");
  const before = await certificate();
  await main.underTraffic([3], async () => {
    await patch(main.target, {
      storage: { deletionPolicy: "Delete" },
      tls: { dnsNames: ["mq.example.com"] },
      service: { annotations: { team: "shop" } },
    });
    expect(await notReady(main.target, "KubernetesRefused")).toContain("No owners here.");
  });
  expect(await certificate()).not.toBe(before);
  expect(await field("service/main", ".metadata.annotations.team")).toBe("shop");
  await condition(main.target, { status: "True" }, "Available");
});

test("brokers that lose every claim while the operator is down found no cluster, and the volumes attach again", async () => {
  const before = [await clusterId(), await volumes(), await field("station/orders", ".status.stationId")];
  onTestFinished(() => scaleOperator(1));
  await main.underTraffic(
    [3],
    async () => {
      await scaleOperator(0);
      await loseClaims();
      await eventually("the brokers to wait", async () =>
        expect(await inPod(["main-broker-0"], "/readyz")).toContain("only on request"),
      );
      await scaleOperator(1);
      const message = await notReady(main.target, "DataLost");
      for (const piece of before.slice(0, 2).flat()) expect(message).toContain(piece);
      await eventually("the Event and the metric", async () => {
        expect(await warnings()).toContain("DataLost");
        const metrics = await inPod(DEPLOYMENT, "/metrics");
        expect(metrics).toContain('railhead_operator_data_lost{kind="BrokerCluster"} 1');
      });

      await asTheManualSays("kubectl get pv");
      await asTheManualSays("kubectl delete pods");
      await ready(main.target, "station/orders");
    },
    THROUGH_AN_OUTAGE,
  );
  expect([await clusterId(), await volumes(), await field("station/orders", ".status.stationId")]).toEqual(before);
});

test("the volumes outlive their namespace, and attach again with the saved root password and encryption key", async () => {
  const state = async () => [
    await clusterId(),
    await volumes(),
    await secretValue("main-root", "password"),
    await secretValue("main-encryption", "key"),
  ];
  const before = await state();
  await asTheManualSays("kubectl get secret");
  const station = "until-the-end";
  await main.admin("stations", "ensure", station, { partitions: 3, replicas: 3 });
  const { producer, acknowledged } = await startProducer(station, "/tmp/never");
  await kubectl("delete", `namespace/${NAMESPACE}`);
  await producer.exited;

  // As a sync from Git does, before anybody has noticed.
  await makeNamespace();
  await apply(resource("BrokerCluster", "main", { resources: SMALL }), resource("Station", "orders"));
  expect(await notReady(main.target, "VolumesDetached")).toContain(before[0]);
  expect(await main.each("pods,pvc", ".metadata.name")).toEqual([]);

  await asTheManualSays("kubectl create namespace");
  await asTheManualSays("kubectl get pv");
  await ready(main.target, "station/orders");
  expect(await state()).toEqual(before);
  await startWorkbenchPod("main", { secretName: "main-root" });
  await main.expectKept();
  // The last message may have been stored without an acknowledgement.
  const stored = await main.admin("stations", "partitions", station);
  const count = stored.reduce((sum, { messages }) => sum + messages, 0);
  expect(count).toBeGreaterThanOrEqual(acknowledged());
  expect(await application("main", "consume", { station, group: "afterwards", count })).toEqual(ids(count));
});

test("a station that is gone, or made again by a client, is reported until its loss is accepted", async () => {
  const lost = await field("station/orders", ".status.stationId");
  await main.underTraffic([3], async () => {
    // The operator may mark the station as its own again between the two calls.
    await eventually("the removal", async () => {
      await main.admin("managers", "set", "station", "orders", "");
      await main.admin("stations", "remove", "orders");
    });
    await patch("station/orders", { idempotencyWindow: "3m" });
    expect(await notReady("station/orders", "DataLost")).toContain(lost);
    await expect(main.admin("stations", "get", "orders")).rejects.toThrow("StationNotFound");

    await application("main", "produce", { station: "orders", count: 5 });
    await patch("station/orders", { idempotencyWindow: "4m" });
    await notReady("station/orders", "DataReplaced");
    await patch("station/orders", { acceptLossOf: lost });
    await ready("station/orders");
  });
  expect(await field("station/orders", ".status.stationId")).not.toBe(lost);
  expect(await application("main", "consume", { station: "orders", group: "readers", count: 5 })).toEqual(ids(5));
});

test("accepting a cluster's loss starts it empty with its Stations, and does not cover the next loss", async () => {
  const first = await clusterId();
  const [station, stopFile] = ["through-the-loss", "/tmp/stop-after-the-loss"];
  const { producer, acknowledged } = await startProducer(station, stopFile);
  await loseClaims();
  await notReady(main.target, "DataLost");
  const lost = acknowledged();
  await main.edit({ acceptLossOf: first });
  await ready("station/orders");
  const second = await clusterId();
  expect(second).not.toBe(first);

  // The producer makes its station again, which has just what was acknowledged since the loss was reported.
  await progressOf(producer);
  await kubectl("exec", "main", "--", "touch", stopFile);
  const kept = ids(Number(await resultOf(producer))).slice(lost);
  expect(await application("main", "consume", { station, group: "afterwards", count: kept.length })).toEqual(kept);
  expect((await main.admin("stations", "list")).map(({ name }) => name).sort()).toEqual(["orders", station]);

  await loseClaims();
  expect(await notReady(main.target, "DataLost")).toContain(`"${second}"`);
});
