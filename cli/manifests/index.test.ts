import { describe, expect, test } from "vitest";
import { parseManifests } from "./index.ts";

const parse = (content: string | Buffer) => parseManifests([{ name: "m.yaml", bytes: Buffer.from(content) }]);

/** Its spec begins on line 5. */
const manifest = (kind: string, name: string, ...spec: string[]) =>
  [`apiVersion: railhead.dev/v1`, `kind: ${kind}`, `metadata: { name: ${name} }`, "spec:"]
    .concat(spec.map((line) => `  ${line}`))
    .join("\n") + "\n";
const secret = (body: string) => `apiVersion: v1\nkind: Secret\nmetadata: { name: login }\n${body}\n`;
const userWithSecret = manifest("User", "a", "passwordSecret: { name: login }");

describe("encodings", () => {
  const text = manifest("Schema", "order", "type: json", "definition: |", '  {"title":', '  "Größe"}');
  test.each([
    ["UTF-8 with a mark", Buffer.from(`\uFEFF${text}`)],
    ["CRLF", Buffer.from(text.replaceAll("\n", "\r\n"))],
    ["UTF-16LE with a mark", Buffer.from(`\uFEFF${text}`, "utf16le")],
    ["UTF-16BE", Buffer.from(`\uFEFF${text}`, "utf16le").swap16()],
  ])("%s gives the same definition", (_what, bytes) => {
    expect(parse(bytes).schemas[0]?.spec.definition).toBe('{"title":\n"Größe"}\n');
  });

  test("a legacy code page is not guessed", () => {
    expect(() => parse(Buffer.from(text, "latin1"))).toThrow("m.yaml:8: this is not UTF-8, or UTF-16");
  });

  test("UTF-16 without a byte-order mark is not guessed", () => {
    expect(() => parse(Buffer.from(text, "utf16le"))).toThrow("m.yaml:1: this is not UTF-8, or UTF-16 with a");
  });
});

test.each([
  [manifest("Station", "a", "storage: disk", "partitons: 3"), "m.yaml:6: spec.partitons: unknown field; those allowed"],
  [manifest("Station", "a", "retention:", "  maxAge: 7"), "m.yaml:6: spec.retention.maxAge: expected a duration"],
  [manifest("Station", "Orders"), "m.yaml:3: metadata.name: expected at most 128 lower-case"],
  [manifest("Schema", "a", "type: json"), "m.yaml:4: spec.definition: is required"],
  [manifest("User", "a", "permissions:", "  read:", "    - a", "    - B C"), "m.yaml:8: spec.permissions.read[1]: "],
  [manifest("BrokerCluster", "a", "storage: { size: 20m }"), "m.yaml:5: spec.storage.size: expected a size"],
  [manifest("Station", "a", "storage: disk", "replicas: 2"), "m.yaml:6: spec.replicas: must be 1, 3 or 5"],
  [manifest("Station", "a", "idempotencyWindow: 25h"), "m.yaml:5: spec.idempotencyWindow: must be at most 24h"],
  [manifest("Station", "a", "idempotencyWindow: 0.143w"), "m.yaml:5: spec.idempotencyWindow: must be at most 24h"],
  [manifest("Station", "a", "deadLetter: { station: a }"), "m.yaml:5: spec.deadLetter.station: a station cannot"],
  [manifest("Schema", "a", "type: json", "definition: x", "message: A"), "m.yaml:7: spec.message: only a protobuf"],
  [manifest("User", "root", "type: management"), "spec.name: the name root belongs to"],
  [manifest("Staton", "a"), "m.yaml:2: kind: expected one of BrokerCluster, Schema, Station, User"],
  [manifest("Station", "a").replace("/v1", "/v2"), 'm.yaml:1: apiVersion: expected "railhead.dev/v1"'],
  [manifest("Station", "a", "partitions: 1", "partitions: 2"), "m.yaml:6: invalid YAML: Map keys must be unique"],
  [manifest("User", "a", "permissions: { read: [*] }"), "m.yaml:5: invalid YAML"],
  [
    `${manifest("User", "a")}---\n${manifest("User", "b", "name: a")}`,
    'm.yaml:10: spec.name: the User at m.yaml:1 is "a"',
  ],
  [
    `${manifest("User", "a", "cluster: x")}---\n${manifest("User", "b", "cluster: z")}`,
    "m.yaml:11: spec.cluster: differs",
  ],
  [
    `${userWithSecret}---\n${secret("stringData: { pass: x }")}`,
    'm.yaml:5: spec.passwordSecret.key: the Secret "login"',
  ],
  [manifest("Station", "a, spec: { partitions: 3 }"), "m.yaml:3: metadata.spec: unknown field"],
  [manifest("Station", "a").replace(": ", ":\u00a0"), "this line has a no-break space"],
  [`\`\`\`yaml\n${manifest("Station", "a")}\`\`\`\n`, "this line is a Markdown code fence"],
  [`// orders\n${manifest("Station", "a")}`, "a comment begins with #"],
  ["just words", "m.yaml:1: expected a manifest"],
  ["# nothing\n---\n", "Found no manifest in m.yaml."],
])("a mistake is named: %#", (text, message) => {
  expect(() => parse(text)).toThrow(message);
});

test.each([
  [manifest("Station", "a", "partitons: 3"), /m.yaml:5: spec.partitons: .* Did you mean "partitions"\?$/],
  [manifest("Station", "a", "retention:", "  max_age: 7d"), /m.yaml:6: spec.retention.max_age: .* "maxAge"\?$/],
  [manifest("Station", "a", "maxBytes: 1Gi"), /m.yaml:5: spec.maxBytes: .* Did you mean "spec.retention.maxBytes"\?$/],
  [`${manifest("Station", "a")}replicas: 3\n`, /m.yaml:5: replicas: .* Did you mean "spec.replicas"\?$/],
  [manifest("Station", "a", "storage: Disk"), /spec.storage: expected one of disk, memory. Did you mean "disk"\?$/],
  [manifest("User", "a", "type: veiwer"), /m.yaml:5: spec.type: .* Did you mean "viewer"\?$/],
  [manifest("Staton", "a"), /m.yaml:2: kind: .* Did you mean "Station"\?$/],
  [manifest("Station", "a", "colour: red"), /spec.colour: unknown field; those allowed here are [\w, ]+$/],
  [manifest("Station", "a", '"x\\e[2J\\ny": 1'), /^[^\n]+\n {2}m.yaml:5: [ -~]+$/],
])("the nearest valid thing is suggested, if there is one: %#", (text, message) => {
  expect(() => parse(text)).toThrow(message);
});

test("every mistake is reported at once", () => {
  const text = `${manifest("Station", "a", "partitions: 0")}---\n${manifest("User", "a", "type: boss")}`;
  expect(() => parse(text)).toThrow(/m.yaml:5: spec.partitions.*\n.*m.yaml:11: spec.type/);
});

test.each(["stringData: { password: !hunter2 }", "stringData: { password: *hunter2 }", "data: { password: hunter2! }"])(
  "the error for %s does not repeat the password",
  (body) => {
    expect(() => parse(secret(body))).toThrow(/^(?!.*hunter2).*m\.yaml:4/s);
  },
);

test.each([
  ["data", "data: { password: aHVudGVyMg== }"],
  ["stringData, which wins", "data: { password: b2xk }\nstringData: { password: hunter2 }"],
])("a password is taken from a Secret's %s", (_what, body) => {
  expect(parse(`${userWithSecret}---\n${secret(body)}`).users[0]?.password).toBe("hunter2");
});

test("what kubectl prints is read, and other kinds are skipped", () => {
  const station = { apiVersion: "railhead.dev/v1", kind: "Station", metadata: { name: "a", uid: "1" }, status: {} };
  const deployment = { apiVersion: "apps/v1", kind: "Deployment", metadata: { name: "shop" } };
  const { stations, skipped } = parse(JSON.stringify({ apiVersion: "v1", kind: "List", items: [station, deployment] }));
  expect(stations.map(({ spec }) => spec.partitions)).toEqual([1]);
  expect(skipped).toEqual(["deployment/shop"]);
});

test("stations are read as kubectl reads them", () => {
  const retention = "retention: { untilAcked: yes, maxMessages: 1_000_000 }";
  expect(parse(manifest("Station", "a", "partitions: 010", retention)).stations).toMatchObject([
    { spec: { partitions: 8, retention: { untilAcked: true, maxMessages: 1_000_000 } } },
  ]);
  const json = (name: string) => JSON.stringify({ apiVersion: "railhead.dev/v1", kind: "Station", metadata: { name } });
  expect(parse(`${json("one")}\n${json("two")}\n`).stations).toHaveLength(2);
});

test("a name that kubectl takes for a boolean is refused, with the remedy", () => {
  expect(() => parse(manifest("Station", "no"))).toThrow(/m.yaml:3: metadata.name: .*quotes/);
});

test("a manifest that names a cluster elsewhere gets its namespace as a prefix, as from the operator", () => {
  const station = (metadata: string) => manifest("Station", metadata, "cluster: main", "clusterNamespace: mq");
  expect(parse(station("orders, namespace: shop")).stations[0]?.spec.name).toBe("shop.orders");
  expect(parse(station("orders, namespace: mq")).stations[0]?.spec.name).toBeUndefined();
  expect(() => parse(station("orders"))).toThrow("metadata.namespace: must name a namespace");
  expect(() => parse(manifest("Station", "a, namespace: shop", "clusterNamespace: mq"))).toThrow(
    "spec.cluster: is required",
  );
});

test.each(["0.142w", "0.1w", "0.05w", "0w", "1d"])("an idempotency window of %s is accepted", (window) => {
  const bytes = Buffer.from(manifest("Station", "a", `idempotencyWindow: ${window}`));
  expect(parseManifests([{ name: "m.yaml", bytes }]).stations).toMatchObject([{ spec: { idempotencyWindow: window } }]);
});
