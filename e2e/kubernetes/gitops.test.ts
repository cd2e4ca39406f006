// `helm test`, the chart's notes, and the chart under Argo CD, which argocd.ts plays.

import { readFile } from "node:fs/promises";
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { KINDS } from "../../crds/index.ts";
import { Child } from "../support/child.ts";
import { waitFor } from "../support/wait.ts";
import { Application, FIELD_MANAGER, manifestsIn, nameOf, TRACKING_LABEL, type Manifest } from "./argocd.ts";
import { CLUSTER, RELEASE, useInstallation } from "./installation.ts";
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
  SLOW,
} from "./kubectl.ts";
import { admin, application } from "./workbench.ts";

useInstallation();

const UNSEEN = { status: "Progressing", message: "The operator has not acted on this spec yet." };
const OPERATOR = `deployment/${RELEASE}-operator`;
const podsOf = (component: string) =>
  kubectl("get", "pods", "--selector", `app.kubernetes.io/component=${component}`, "--output", "name");
const merge = (target: string, spec: object) =>
  kubectl("patch", target, "--field-manager", "helm", "--type", "merge", "--patch", JSON.stringify({ spec }));

const renderTestPod = (release: string, ...flags: string[]) =>
  helm("template", release, inRepository("charts/railhead"), "--show-only", "templates/tests/cluster.yaml", ...flags);

async function helmTest() {
  const child = new Child("helm", ["--namespace", NAMESPACE, "test", RELEASE]);
  return { code: (await child.exited).code, output: child.output };
}

test("helm test sends a message through the cluster, and leaves nothing behind", async () => {
  const shown = expect.stringMatching(/Logged in at main\.railhead\.svc:6666 as root.*Read the message back/s);
  expect(await helmTest()).toEqual({ code: 0, output: shown });
  expect(await podsOf("test")).toBe("");
  expect(JSON.stringify(await admin("stations", "list"))).not.toContain("railhead-check");
});

test.each([
  [{ enabled: false }, "round-trip", []],
  [{ enabled: true }, "round-trip", ["--tls"]],
  [{ enabled: true, clientCaSecret: { name: "clients" } }, "handshake-only", ["--handshake-only"]],
])("with tls %j the test is named %s", async (tls, name, flags) => {
  const rendered = await renderTestPod(RELEASE, "--set-json", `cluster.spec.tls=${JSON.stringify(tls)}`);
  expect(manifestsIn(rendered)).toMatchObject([
    {
      metadata: { name: `${RELEASE}-test-${name}` },
      spec: { containers: [{ args: ["check", "/connection", ...flags] }] },
    },
  ]);
});

test("the manifests in the notes give the Secret that the notes name", async () => {
  const notes = await helm("get", "notes", RELEASE);
  const manifests = manifestsIn(/<<EOF\n(.*)\nEOF/s.exec(notes)?.[1] ?? "");
  onTestFinished(async () => {
    await kubectl("delete", "--ignore-not-found", "station/hello", "user/hello");
  });
  await apply(...manifests);
  await ready("station/hello", "user/hello");
  expect(notes).toContain(`The Secret ${await field("user/hello", ".status.secret")} has`);
});

// It would repair the Service that is broken here, and fight with the operator that the Application brings.
describe("while the release's operator is stopped", () => {
  beforeAll(async () => {
    const replicas = Number(await field(OPERATOR, ".spec.replicas"));
    await merge(OPERATOR, { replicas: 0 });
    await waitFor("the operator to stop", async () => (await podsOf("operator")) === "", SLOW);
    return async () => {
      await merge(OPERATOR, { replicas });
      await kubectl("rollout", "status", "--timeout", "3m", OPERATOR);
      await ready(CLUSTER);
    };
  });

  test("helm test fails, says why and leaves nothing behind when the Service leads to no broker", async () => {
    onTestFinished(async () => {
      await merge("service/main", { selector: { absent: null } });
      await waitFor("the Service to serve again", () => application("root", "login", { reconnect: false }), SLOW);
    });
    await merge("service/main", { selector: { absent: "true" } });
    const isRefused = () =>
      application("root", "status", { port: 4444, path: "/" }).then(
        () => false,
        () => true,
      );
    await waitFor("the Service to lose its brokers", isRefused, SLOW);
    const shown = expect.stringContaining("No broker accepted a connection at main.railhead.svc:6666");
    expect(await helmTest()).toEqual({ code: 1, output: shown });
    expect(await podsOf("test")).toBe("");
  });

  describe("under Argo CD", () => {
    const argo = new Application("gitops", "gitops");
    const [repository, tag] = fromRunScript("E2E_IMAGE").split(":");
    const on = { enabled: true };
    const spec = { replicas: 1, resources: { requests: { cpu: "50m" } }, tls: on, networkPolicy: on };
    const values = { image: { repository, tag }, cluster: { spec } };
    const definition = '{"type":"object"}';
    const schema = resource("Schema", "order", { type: "json", definition });
    const station = resource("Station", "orders", { schema: "order", deletionPolicy: "Delete" });
    const user = resource("User", "checkout", { permissions: { read: ["orders"] } });
    const contents = [schema, station, user];
    let chart: Manifest[] = [];
    const ofKind = (kind: string) => chart.filter((manifest) => manifest.kind === kind);
    const resources = () => [...ofKind("BrokerCluster"), ...contents];
    const edited = (manifest: Manifest, edit: object) => ({ ...manifest, spec: { ...manifest.spec, ...edit } });

    /** The API server's answer to a write is the state before the operator has seen it. */
    async function healthAsWritten(manifests: readonly Manifest[]) {
      const answer = JSON.parse(await argo.sync(manifests, "--output", "json"));
      return Object.values(await argo.health(answer.items ?? [answer]));
    }

    async function waitForHealth(manifests: readonly Manifest[], status: string, ...reasons: string[]): Promise<void> {
      const wanted = manifests.map((manifest, index) => {
        return [nameOf(manifest), { status, message: expect.stringMatching(`^${reasons[index] ?? "."}`) }];
      });
      const probe = async () => {
        const health = await argo.health(await argo.live(manifests));
        expect(health).toEqual(Object.fromEntries(wanted));
        return true;
      };
      await waitFor(`${manifests.map(nameOf).join(", ")} to be ${status}`, probe, { ...SLOW, timeoutMs: 90_000 });
    }

    beforeEach((context) =>
      context.onTestFailed(async () => console.error(await argo.kubectl("get", "railhead,pods", "--output", "wide"))),
    );

    afterAll(async () => {
      await kubectl("delete", "namespace", argo.namespace, "--ignore-not-found", "--timeout", "3m");
      const kinds = "clusterroles,clusterrolebindings,validatingadmissionpolicies,validatingadmissionpolicybindings";
      await kubectl("delete", kinds, "--selector", `${TRACKING_LABEL}=${argo.name}`);
    });

    test("the shipped Application syncs, updates a CRD, and becomes Healthy", async () => {
      const { source, syncPolicy } = parse(await readFile(inRepository("argocd/application.yaml"), "utf8")).spec;
      const metadata = { name: argo.namespace, ...syncPolicy.managedNamespaceMetadata };
      await apply({ apiVersion: "v1", kind: "Namespace", metadata });
      await argo.kubectl("create", "configmap", "argocd-cm", "--from-literal", "admin.enabled=false");
      await argo.kubectl("patch", "configmap", "argocd-cm", "--patch-file", inRepository("argocd/health.yaml"));
      expect(await argo.kubectl("get", "configmap/argocd-cm", "--output", "yaml")).toContain("admin.enabled");

      const description = "/spec/versions/0/schema/openAPIV3Schema/description";
      const outdate = JSON.stringify([{ op: "replace", path: description, value: "Outdated." }]);
      await kubectl("patch", "crd/users.railhead.dev", "--type", "json", "--patch", outdate);

      chart = await argo.render(source.path, source.helm.valuesObject, values);
      expect(await healthAsWritten(resources())).toEqual([UNSEEN, UNSEEN, UNSEEN, UNSEEN]);
      await argo.sync(chart);
      expect(await field("crd/users.railhead.dev", ".spec.versions[0].schema.openAPIV3Schema.description")).toContain(
        "A user that can authenticate",
      );
      await waitForHealth(resources(), "Healthy");
    });

    test("a second sync finds no difference, and the operator has written no spec", async () => {
      const all = [...chart, ...contents];
      expect(await argo.diff(all)).toBe("");
      const outcomes = (await argo.sync(all)).trim().split("\n");
      expect(outcomes).toHaveLength(all.length);
      expect(outcomes.filter((line) => !line.endsWith(" unchanged"))).toEqual([]);

      for (const { metadata } of await argo.live(resources())) {
        const writers = (part: string) =>
          metadata.managedFields?.flatMap((one) => (part in one.fieldsV1 ? one.manager : []));
        expect(metadata.generation).toBe(1);
        expect(writers("f:spec")).toEqual([FIELD_MANAGER]);
        expect(writers("f:status")).toContain("railhead-operator");
      }
    });

    test("nothing that the operator makes, or that Kubernetes makes from it, has Argo CD's tracking label or annotation", async () => {
      const types = await kubectl("api-resources", "--namespaced", "--verbs", "list", "--output", "name");
      const listed = await argo.kubectl(
        "get",
        types.trim().replaceAll("\n", ","),
        "--show-managed-fields",
        "--output",
        "json",
      );
      const made = (JSON.parse(listed).items as Manifest[]).filter(
        ({ apiVersion, metadata }) =>
          !apiVersion.startsWith("railhead.dev/") &&
          (metadata.labels?.["railhead.dev/cluster"] !== undefined ||
            metadata.managedFields?.some(({ manager }) => manager === "railhead-operator")),
      );
      expect(made.map(nameOf)).toEqual(
        expect.arrayContaining([
          "StatefulSet/main-broker",
          "Pod/main-broker-0",
          "PersistentVolumeClaim/data-main-broker-0",
          "Service/main",
          "NetworkPolicy/main",
          "Secret/main-root",
          "Secret/main-encryption",
          "Secret/checkout-connection",
          "ConfigMap/main-users",
        ]),
      );
      const trackingKeys = /argocd\.argoproj\.io|app\.kubernetes\.io\/instance/;
      expect(made.filter((object) => trackingKeys.test(JSON.stringify(object))).map(nameOf)).toEqual([]);
    });

    test("the pod of helm test also passes against this cluster, which has TLS", async () => {
      const flags = Object.entries(values).flatMap(([name, value]) => [
        "--set-json",
        `${name}=${JSON.stringify(value)}`,
      ]);
      const pod = manifestsIn(await renderTestPod(argo.name, "--namespace", argo.namespace, ...flags));
      const name = `pod/${argo.name}-test-round-trip`;
      onTestFinished(() => argo.remove(pod));
      await argo.sync(pod);
      const hasEnded = async () =>
        /Succeeded|Failed/.test(await argo.kubectl("get", name, "--output", "jsonpath={.status.phase}"));
      await waitFor("the test pod to end", hasEnded, SLOW);
      expect(await argo.kubectl("logs", name)).toMatch(
        /as root, with TLS.*Read the message back.*Removed the station/s,
      );
    });

    test("each kind is Progressing after an edit, Degraded if it is a bad one, and Healthy once it is reverted", async () => {
      const waiting = edited(station, { schema: "absent" });
      const broken = [
        edited(schema, { definition: "{ not JSON" }),
        edited(user, { passwordSecret: { name: "absent" } }),
      ];
      const twin = resource("Station", "twin", { name: "orders" });
      expect(await healthAsWritten([waiting, ...broken, twin])).toEqual([UNSEEN, UNSEEN, UNSEEN, UNSEEN]);
      await waitForHealth([waiting], "Progressing", "SchemaNotFound: ");
      await waitForHealth([...broken, twin], "Degraded", "InvalidArgument: ", "PasswordNotFound: ", "NameConflict: ");
      const tokenless = ofKind("BrokerCluster").map((one) =>
        edited(one, { connectionTokenSecret: { name: "absent" } }),
      );
      expect(await healthAsWritten(tokenless)).toEqual([UNSEEN]);
      await waitForHealth(tokenless, "Degraded", 'TokenNotFound: .*"absent"');

      await argo.remove([twin]);
      expect(await healthAsWritten(resources())).toEqual([UNSEEN, UNSEEN, UNSEEN, UNSEEN]);
      await waitForHealth(resources(), "Healthy");
    });

    test("deleting the Application stops the brokers, and keeps the CRDs, the volume and its Secrets", async () => {
      const definitions = ofKind("CustomResourceDefinition");
      expect(definitions.map((one) => Application.spares(one))).toEqual(KINDS.map(() => true));
      await argo.remove(contents);
      await argo.remove(chart);
      expect(await argo.live(definitions)).toHaveLength(KINDS.length);
      await waitFor("the pods to go", async () => (await argo.kubectl("get", "pods", "--output", "name")) === "", SLOW);
      const kept = await argo.kubectl("get", "pvc,secrets", "--output", "name");
      expect(kept.split("\n")).toEqual(
        expect.arrayContaining(["persistentvolumeclaim/data-main-broker-0", "secret/main-root", "secret/main-peers"]),
      );
    });
  });
});
