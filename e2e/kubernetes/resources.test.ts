import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { Webhook } from "standardwebhooks";
import { expect, test } from "vitest";
import { defaultSettings } from "../../broker/catalog/state/index.ts";
import { resourcesAsYaml, stationResource, userResource } from "../../crds/export.ts";
import { parseManifests } from "../../cli/manifests/index.ts";
import { testDirectory } from "../support/fixtures.ts";
import { waitFor } from "../support/wait.ts";
import { useInstallation } from "./installation.ts";
import {
  apply,
  field,
  inRepository,
  kubectl,
  notReady,
  patch,
  ready,
  resource,
  secret,
  secretValue,
  SLOW,
} from "./kubectl.ts";
import { eventually } from "./own-cluster.ts";
import { admin, application, ids, login, startWorkbenchPod } from "./workbench.ts";

useInstallation();

const definition = '{"type":"object"}';

const checkWithoutKubernetes = (...manifests: object[]) =>
  parseManifests(manifests.map((one) => ({ name: "manifest.json", bytes: Buffer.from(JSON.stringify(one)) })));

/** The type and reason of each Event of a resource, with its message. */
async function eventsOf(kind: string, name: string): Promise<string[]> {
  const selector = `involvedObject.kind=${kind},involvedObject.name=${name}`;
  const { items } = JSON.parse(await kubectl("get", "events", "--field-selector", selector, "--output", "json"));
  return items.map(({ type, reason, message }: Record<string, string>) => `${type} ${reason}: ${message}`);
}

const clusterEvent = (pattern: RegExp) =>
  waitFor(`${pattern}`, async () => (await eventsOf("BrokerCluster", "main")).find((one) => pattern.test(one)), SLOW);

test.each([
  ["a misspelt field", resource("Station", "bad", { partitons: 3 }), /unknown field "spec.partitons"/],
  ["no partitions", resource("Station", "bad", { partitions: 0 }), /spec.partitions/],
  ["a duration without a unit", resource("Station", "bad", { retention: { maxAge: "7" } }), /spec.retention.maxAge/],
  ["a size in thousandths", resource("BrokerCluster", "bad", { storage: { size: "20m" } }), /spec.storage.size/],
  ["a name that no Service can have", resource("BrokerCluster", "1st"), /metadata.name/],
  ["no definition", resource("Schema", "bad", { type: "json" }), /spec.definition: Required/],
  ["too many partitions", resource("Station", "bad", { partitions: 1001 }), /spec.partitions/],
  ["two replicas", resource("Station", "bad", { replicas: 2 }), /spec.replicas.*1, 3 or 5/],
  ["a long window", resource("Station", "bad", { idempotencyWindow: "24h1ms" }), /at most 24h/],
  ["a long window in days", resource("Station", "bad", { idempotencyWindow: "1.5d" }), /at most 24h/],
  ["a loop of dead letters", resource("Station", "bad", { deadLetter: { station: "bad" } }), /own dead letters/],
  ["one by spec.name", resource("Station", "bad", { name: "b", deadLetter: { station: "b" } }), /own dead letters/],
  ["an unknown export", resource("Station", "bad", { tiering: { export: "csv" } }), /spec.tiering.export/],
  ["a URL for an archive", resource("Station", "bad", { restoreFrom: "s3://events/a" }), /spec.restoreFrom/],
  ["a message in JSON", resource("Schema", "bad", { type: "json", definition, message: "A" }), /only a protobuf/],
  ["a User named root", resource("User", "root"), /the name root/],
  ["one by spec.name", resource("User", "bad", { name: "root" }), /the name root/],
  ["a cluster elsewhere", resource("User", "bad", { cluster: "main.other" }), /spec.cluster/],
  ["a path to a Secret", resource("User", "bad", { passwordSecret: { name: "../other/a" } }), /passwordSecret.name/],
  ["a Secret elsewhere", resource("User", "bad", { passwordSecret: { name: "a", namespace: "b" } }), /unknown field/],
  ["an impossible key", resource("User", "bad", { passwordSecret: { name: "a", key: "a b" } }), /passwordSecret.key/],
  ["a Webhook without a URL", resource("Webhook", "bad", { station: "a" }), /either url or urlSecret/],
  [
    "a Webhook's header without a value",
    resource("Webhook", "bad", { station: "a", urlSecret: { name: "a" }, headers: [{ name: "A" }] }),
    /either value or valueSecret/,
  ],
])("the API server and railhead apply refuse %s", async (_what, manifest, message) => {
  await expect(apply(manifest)).rejects.toThrow(message);
  expect(() => checkWithoutKubernetes(manifest)).toThrow("not valid");
});

test("both take what is just within the rules", async () => {
  const manifests = [
    resource("Station", "a", { partitions: 1000, replicas: 5, idempotencyWindow: "23h60m" }),
    resource("Station", "b", { name: "other", deadLetter: { station: "b" }, idempotencyWindow: "1d" }),
    resource("Station", "c", { idempotencyWindow: "0.5d" }),
    resource("User", "root", { name: "admin" }),
  ];
  const path = join(await testDirectory(), "edge.json");
  await writeFile(path, manifests.map((one) => JSON.stringify(one)).join("\n"));
  expect((await kubectl("create", "--dry-run=server", "--filename", path)).match(/created/g)).toHaveLength(4);
  expect(checkWithoutKubernetes(...manifests).stations).toHaveLength(3);
});

test("the API server takes the manifests of the manual", async () => {
  const manual = await readFile(inRepository("docs/operate/kubernetes.md"), "utf8");
  const path = join(await testDirectory(), "manual.yaml");
  await writeFile(path, /```yaml\n(apiVersion.*?)```/s.exec(manual)?.[1] ?? "");
  const taken = await kubectl("apply", "--dry-run=server", "--filename", path, "--output", "name");
  expect(taken.match(/^\w+/gm)).toEqual(["brokercluster", "schema", "station", "user"]);
});

test("the API server takes what railhead export prints", async () => {
  const station = stationResource({ name: "web_hits", settings: defaultSettings(3) });
  const path = join(await testDirectory(), "exported.yaml");
  await writeFile(
    path,
    resourcesAsYaml([station, userResource({ name: "no", type: "viewer", permissions: { read: ["*"], write: [] } })]),
  );
  const taken = await kubectl("apply", "--dry-run=server", "--filename", path, "--output", "name");
  expect(taken.match(/^\w+/gm)).toEqual(["station", "user"]);
});

test("a Station waits for its Schema, and edits that cannot be carried out are reported", async () => {
  const spec = { name: "eu_invoices", partitions: 2, schema: "invoice", deadLetter: { station: "unpaid" } };
  await apply(
    resource("Station", "invoices", spec),
    resource("Station", "unpaid", { storage: "memory", schema: "invoice" }),
  );
  await notReady("station/invoices", "SchemaNotFound");
  await notReady("station/unpaid", "SchemaNotFound");
  await apply(resource("Schema", "invoice", { type: "json", definition }));
  await ready("schema/invoice", "station/invoices", "station/unpaid");

  await expect(patch("station/invoices", { name: "other" })).rejects.toThrow("spec.name cannot change");
  await expect(patch("station/invoices", { partitions: 1 })).rejects.toThrow("would lose messages");
  await expect(patch("schema/invoice", { type: "avro" })).rejects.toThrow(/spec.type.*cannot change/);
  await patch("station/invoices", { partitions: 4 });
  await ready("station/invoices");
  expect(await admin("stations", "get", "eu_invoices")).toMatchObject({
    settings: { partitions: 4, schema: "invoice" },
  });

  await patch("schema/invoice", { compatibility: "none", definition: "{ not JSON" });
  expect(await notReady("schema/invoice", "InvalidArgument")).toContain("JSON");
  await patch("schema/invoice", { definition: '{"type":"array"}' });
  await ready("schema/invoice");
  expect(await field("schema/invoice", ".status.activeVersion")).toBe("2");

  const reasons = async (kind: string, name: string) => (await eventsOf(kind, name)).map((one) => one.split(":")[0]);
  expect((await reasons("Station", "invoices")).sort()).toEqual(["Normal InSync", "Normal SchemaNotFound"]);
  expect(await reasons("Schema", "invoice")).toContain("Warning InvalidArgument");
  expect(await kubectl("get", "station/invoices", "--output", "wide")).toMatch(
    /invoices +True +InSync +main +4 +3 +invoice +disk +Retain +eu_invoices/,
  );
});

test("a station that an SDK made is adopted with its messages, and a spec that does not fit can be corrected", async () => {
  await application("root", "produce", { station: "by-sdk", count: 10 });
  await admin("stations", "update", "by-sdk", { partitions: 2 });
  await apply(resource("Station", "by-sdk", { storage: "memory", idempotencyWindow: "1m" }));
  expect(await notReady("station/by-sdk", "ShrinkRefused")).toContain("2 or more");
  await patch("station/by-sdk", { partitions: 3 });
  expect(await notReady("station/by-sdk", "ChangeNotSupported")).toContain("spec.storage to disk");
  await patch("station/by-sdk", { partitions: 2, storage: "disk" });
  await ready("station/by-sdk");
  expect(await admin("stations", "get", "by-sdk")).toMatchObject({ settings: { idempotencyWindowMs: 60_000 } });
  expect(await admin("stations", "partitions", "by-sdk")).toMatchObject([{ messages: 10 }, { messages: 0 }]);
});

test("a Schema's edit is activated, its revert goes back, a break is refused, and one in use stays", async () => {
  const parcel = (fields: string) => `syntax = "proto3"; message Label { bool torn = 1; } message Parcel { ${fields} }`;
  const first = parcel("string id = 1;");
  const activeAfter = async (edited: string) => {
    await patch("schema/parcel", { definition: edited });
    await ready("schema/parcel");
    return field("schema/parcel", ".status.activeVersion");
  };
  await apply(
    resource("Schema", "parcel", { type: "protobuf", message: "Parcel", definition: first }),
    resource("Station", "parcels", { schema: "parcel", schemaMode: "observe" }),
  );
  await ready("schema/parcel", "station/parcels");
  expect(await admin("stations", "get", "parcels")).toMatchObject({ settings: { schemaMode: "observe" } });
  expect(await activeAfter(parcel("string id = 1; int32 grams = 2;"))).toBe("2");
  expect(await activeAfter(first)).toBe("1");

  await patch("schema/parcel", { definition: parcel("double id = 1;") });
  expect(await notReady("schema/parcel", "Conflict")).toMatch(/breaks backward .*\bid\b.*double/);
  await kubectl("delete", "schema/parcel");
  await expect(admin("schemas", "remove", "parcel")).rejects.toThrow("Conflict");
  expect(await admin("schemas", "get", "parcel")).toMatchObject({
    activeVersion: 1,
    versions: [{ message: "Parcel" }, { message: "Parcel" }],
  });
  await kubectl("delete", "station/parcels");
});

test("a Station's replicas, retention and dead letters change with its messages kept, and its storage does not", async () => {
  await apply(resource("Station", "refunds", { replicas: 1 }));
  await ready("station/refunds");
  await application("root", "produce", { station: "refunds", count: 10 });
  const deadLetter = { station: "refunds-failed", maxAge: "1h" };
  await patch("station/refunds", { replicas: 3, retention: { maxMessages: 100 }, deadLetter });
  await ready("station/refunds");
  expect(await admin("stations", "get", "refunds")).toMatchObject({
    settings: { retention: { maxMessages: 100 }, deadLetter: { station: "refunds-failed", maxAgeMs: 3_600_000 } },
  });
  const copied = async () => {
    const inSync = expect.arrayContaining([0, 1, 2]);
    expect(await admin("stations", "partitions", "refunds")).toMatchObject([{ messages: 10, inSync }]);
    return true;
  };
  await waitFor("three replicas", copied, SLOW);

  await expect(patch("station/refunds", { storage: "memory" })).rejects.toThrow(/spec.storage.*cannot change/);
  await kubectl("delete", "station/refunds");
});

test("deleting a Station keeps its messages, unless its deletionPolicy is Delete", async () => {
  await apply(resource("Station", "audit"));
  await ready("station/audit");
  await application("root", "produce", { station: "audit", count: 10 });
  await kubectl("delete", "station/audit");

  await apply(resource("Station", "audit", { deletionPolicy: "Delete" }));
  await ready("station/audit");
  expect(await application("root", "consume", { station: "audit", group: "again", count: 10 })).toEqual(ids(10));
  await kubectl("delete", "station/audit");
  await apply(resource("Station", "audit", { deletionPolicy: "Delete" }));
  await ready("station/audit");
  expect(await admin("stations", "partitions", "audit")).toMatchObject([{ lastSequence: 0 }]);

  await kubectl("delete", "station/audit");
  const deletions = async () =>
    (await eventsOf("BrokerCluster", "main")).filter((one) => /^Normal StationDeleted.*"audit"/.test(one));
  await waitFor("both deletions to be announced", async () => (await deletions()).length === 2, SLOW);
  await expect(admin("stations", "get", "audit")).rejects.toThrow("StationNotFound");
});

test("of two Stations that claim one name the newer stands back, and deleting either loses nothing", async () => {
  const claim = (name: string) => resource("Station", name, { name: "disputed", deletionPolicy: "Delete" });
  await apply(claim("claim-1"));
  await ready("station/claim-1");
  await application("root", "produce", { station: "disputed", count: 5 });
  await apply(claim("claim-2"), claim("claim-3"));
  expect(await notReady("station/claim-3", "NameConflict")).toContain("claim-1");

  await kubectl("delete", "station/claim-3", "station/claim-1");
  await ready("station/claim-2");
  expect(await admin("stations", "partitions", "disputed")).toMatchObject([{ lastSequence: 5 }]);
});

test("a Secret that somebody else made is not taken over", async () => {
  await apply(secret("squatter-connection", { password: "theirs" }), resource("User", "squatter"));
  await notReady("user/squatter", "NameTaken");
  expect(await secretValue("squatter-connection", "password")).toBe("theirs");
  await kubectl("delete", "user/squatter", "secret/squatter-connection");
});

test("a User follows its password Secret, and deletions while the operator is away take effect as they were meant", async () => {
  await apply(resource("User", "shipping", { passwordSecret: { name: "shipping-password", key: "password" } }));
  await notReady("user/shipping", "PasswordNotFound");
  await apply(secret("shipping-password", { password: "The-first-password-1" }));
  await notReady("user/shipping", "SecretNotAllowed");
  await apply(secret("shipping-password", { password: "The-first-password-1" }, "User"));
  await ready("user/shipping");
  expect(await admin("users", "get", "shipping")).toMatchObject({ permissions: { read: [], write: [] } });
  expect(await secretValue("shipping-connection", "password")).toBe("The-first-password-1");

  await apply(secret("shipping-password", { password: "The-other-password-2" }, "User"));
  await waitFor("the new password to work", () => login("shipping", "The-other-password-2"), SLOW);
  await patch("user/shipping", { passwordOverlap: "0s" });
  await ready("user/shipping");
  await expect(login("shipping", "The-first-password-1")).rejects.toThrow(/authoriz/i);

  await apply(...["doomed", "reprieved"].map((name) => resource("Station", name, { deletionPolicy: "Delete" })));
  await ready("station/doomed", "station/reprieved");
  await kubectl("scale", "deployment/railhead-operator", "--replicas", "0");
  const operatorPods = () => kubectl("get", "pods", "--selector", "app.kubernetes.io/component=operator", "-o", "name");
  await waitFor("the operator to stop", async () => (await operatorPods()) === "", SLOW);
  await patch("station/reprieved", { deletionPolicy: "Retain" });
  await kubectl("delete", "user/shipping", "station/doomed", "station/reprieved");
  await kubectl("scale", "deployment/railhead-operator", "--replicas", "1");
  const refusal = () => login("shipping", "The-other-password-2").then(() => false, String);
  await waitFor("the login to be refused", async () => /authoriz/i.test(String(await refusal())), SLOW);
  expect(await kubectl("get", "secret/shipping-connection", "--ignore-not-found")).toBe("");
  await clusterEvent(/^Normal UserRemoved.*"shipping"/);
  await clusterEvent(/^Normal StationDeleted.*"doomed"/);
  await clusterEvent(/^Warning StationKept.*"reprieved".*Retain/);
  const left = ((await admin("stations", "list")) as { name: string }[]).map(({ name }) => name);
  expect([left.includes("doomed"), left.includes("reprieved")]).toEqual([false, true]);
});

test("drift is repaired, in the broker and in Kubernetes", async () => {
  await apply(resource("Station", "drifting", { idempotencyWindow: "1m" }));
  await ready("station/drifting");
  const drift = () => admin("stations", "update", "drifting", { idempotencyWindowMs: 5000 });
  await expect(drift()).rejects.toThrow("Conflict");
  await expect(admin("stations", "remove", "drifting")).rejects.toThrow("Conflict");
  // The operator may mark the station again between the two calls.
  await eventually("the drift", async () => {
    await admin("managers", "set", "station", "drifting", "");
    await drift();
  });
  const repaired = async () => {
    expect(await admin("stations", "get", "drifting")).toMatchObject({ settings: { idempotencyWindowMs: 60_000 } });
    return true;
  };
  await waitFor("the station to be repaired", repaired, SLOW);

  await patch("service/main", { selector: { "railhead.dev/cluster": "other" } });
  const selector = () => field("service/main", ".spec.selector.railhead\\.dev/cluster");
  await waitFor("the Service to be repaired", async () => (await selector()) === "main", SLOW);
});

/** Prints each request, and takes it. */
const ENDPOINT = `require("http").createServer(async (request, response) => {
  console.log(JSON.stringify({ headers: request.headers, body: await require("stream/consumers").text(request) }));
  response.end();
}).listen(8080, () => console.error("listening"))`;

test("a Webhook waits for what it needs, signs with its Secret, rotates, and goes with its resource", async () => {
  await startWorkbenchPod("endpoint", { command: ["node", "-e", ENDPOINT] });
  const origin = `http://${await field("pod/endpoint", ".status.podIP")}:8080`;
  const headers = [{ name: "Authorization", valueSecret: { name: "hook-token", key: "header" } }];
  const spec = {
    station: "hooked",
    url: `${origin}/hidden`,
    headers,
    start: "oldest",
    backoff: ["1s"],
    maxDeliveries: 0,
  };
  await apply(secret("hook-token", { header: "Bearer token" }), resource("Webhook", "hook", spec));
  await notReady("webhook/hook", "SecretNotSendable");
  await kubectl("label", "secret/hook-token", "railhead.dev/webhook-header=true");
  await notReady("webhook/hook", "StationNotFound");
  await apply(resource("Station", "hooked"));
  await ready("webhook/hook");
  expect(await field("webhook/hook", ".status.endpoint")).toBe(`${origin}/…`);
  expect(await admin("managers", "list")).toContainEqual(expect.objectContaining({ kind: "webhook", name: "hook" }));
  await expect(patch("webhook/hook", { station: "other" })).rejects.toThrow("station cannot change");

  const first = await secretValue("hook-webhook", "secret");
  await kubectl("delete", "secret/hook-webhook");
  await waitFor("the rotation", async () => (await admin("webhooks", "get", "hook")).rotatedAtMs > 0, SLOW);
  await application("root", "produce", { station: "hooked", count: 1 });
  const request = await waitFor(
    "the request",
    async () => JSON.parse(/^{.*/m.exec(await kubectl("logs", "endpoint"))[0]),
    SLOW,
  );
  expect(request.headers.authorization).toBe("Bearer token");
  for (const one of [first, await secretValue("hook-webhook", "secret")])
    expect(new Webhook(one).verify(request.body, request.headers)).toEqual({ id: 0 });

  await patch("webhook/hook", { paused: true });
  await waitFor("the pause to show", async () => / Paused /.test(await kubectl("get", "webhook/hook")), SLOW);
  expect(await eventsOf("Webhook", "hook")).toContainEqual(expect.stringMatching(/^Warning SecretNotSendable/));
  await kubectl("delete", "webhook/hook", "pod/endpoint");
  await clusterEvent(/^Normal WebhookRemoved.*"hook"/);
  expect(await admin("webhooks", "list")).toEqual([]);
});

test("a Route waits for its station, routes in the image, refuses a cycle, and goes with its resource", async () => {
  const spec = { station: "route-in", to: ["route-out"], filter: "payload.id % 2 == 1", start: "oldest" };
  await apply(resource("Route", "odd", spec));
  await notReady("routes.railhead.dev/odd", "StationNotFound");
  await apply(resource("Station", "route-in"), resource("Station", "route-out"));
  await ready("routes.railhead.dev/odd", "station/route-out");
  await application("root", "produce", { station: "route-in", count: 4 });
  const routed = async () => (await admin("stations", "partitions", "route-out"))[0]?.lastSequence >= 2;
  await waitFor("the messages to be routed", routed, SLOW);
  expect(await admin("stations", "partitions", "route-out")).toMatchObject([{ lastSequence: 2 }]);
  expect(await admin("managers", "list")).toContainEqual(expect.objectContaining({ kind: "route", name: "odd" }));
  await expect(patch("routes.railhead.dev/odd", { station: "other" })).rejects.toThrow("station cannot change");
  await expect(patch("routes.railhead.dev/odd", { function: {} })).rejects.toThrow("give either url or urlSecret");

  await apply(resource("Route", "back", { station: "route-out", to: ["route-in"] }));
  expect(await notReady("routes.railhead.dev/back", "Conflict")).toContain("cycle");
  await patch("routes.railhead.dev/odd", { paused: true, function: { url: "http://127.0.0.1:9/hidden" } });
  await waitFor(
    "the pause to show",
    async () => / Paused /.test(await kubectl("get", "routes.railhead.dev/odd")),
    SLOW,
  );
  expect(await secretValue("odd-function", "secret")).toMatch(/^whsec_/);
  for (const example of ["route.yaml", "typescript/deployment.yaml", "python/deployment.yaml"])
    await kubectl("apply", "--dry-run=server", "--filename", inRepository(`examples/function/${example}`));
  await kubectl("delete", "routes.railhead.dev/back", "routes.railhead.dev/odd");
  await clusterEvent(/^Normal RouteRemoved.*"odd"/);
  expect(await admin("routes", "list")).toEqual([]);
});

async function requestCount(verbs: RegExp, resources: RegExp): Promise<number> {
  const lines = (await kubectl("get", "--raw", "/metrics")).split("\n");
  return lines
    .filter((line) => line.startsWith("apiserver_request_total") && verbs.test(line) && resources.test(line))
    .reduce((sum, line) => sum + Number(line.split(" ").at(-1)), 0);
}

test("at rest the operator writes nothing", async () => {
  await apply(resource("User", "resting"), resource("Station", "resting", { deletionPolicy: "Delete" }));
  await ready("user/resting", "station/resting");
  const writes = () =>
    requestCount(/verb="(APPLY|PATCH)"/, /group="railhead.dev"|resource="(secrets|configmaps|services|statefulsets)"/);
  // Each round on the timer reads the bucket's credentials once. The operator's checks of its permissions get 404.
  const rounds = () => requestCount(/code="200".*verb="GET"/, /resource="secrets"/);
  const awaitRounds = async (count: number) => {
    const target = (await rounds()) + count;
    await waitFor("the operator's timer", async () => (await rounds()) >= target, SLOW);
  };

  // A round reads before it writes, so the first has ended only when the second begins.
  await awaitRounds(2);
  const before = await writes();
  await awaitRounds(2);
  expect(before).toBeGreaterThan(0);
  expect(await writes()).toBe(before);
});
