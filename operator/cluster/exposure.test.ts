import { describe, expect, test } from "vitest";
import { BROKER_CLUSTER } from "../../crds/index.ts";
import { exposedNow, plaintextRefusal } from "./exposure.ts";
import { clusterNames } from "./names.ts";
import { ingress, services } from "./network.ts";
import { podTemplate } from "./pod.ts";

const names = clusterNames({ namespace: "shop", name: "main" });
const parse = (spec: object) => BROKER_CLUSTER.spec.parse(spec);
const tls = { enabled: true };
const both = { enabled: true, allowPlaintext: true };
const balancer = { type: "LoadBalancer" };
const liveWith = (...ports: string[]) => ({ spec: { ...balancer, ports: ports.map((name) => ({ name })) } });

/** The names of the ports of each Service that can be reached from outside. */
function exposed(spec: object, live: object = {}) {
  const outside = services(names, exposedNow(parse(spec), live)).filter(
    ({ content }) => (content.spec.type ?? "ClusterIP") !== "ClusterIP",
  );
  return Object.fromEntries(
    outside.map(({ name, content }) => [name, content.spec.ports.map((port) => port.name).join(" ")]),
  );
}

test.each([
  [{}, {}],
  [{ tls, external: { listeners: ["grpc", "client"] } }, { "main-external": "client grpc" }],
  [{ tls, external: { listeners: ["console"] } }, { "main-external": "console" }],
  [{ external: { listeners: ["rest"], allowPlaintext: true } }, { "main-external": "rest" }],
  [{ tls: both, external: { listeners: ["client-tls"] } }, { "main-external": "client-tls" }],
  [{ tls, service: balancer }, { main: "client client-tls websocket rest grpc" }],
  [{ service: { ...balancer, allowPlaintext: true } }, { main: "client websocket rest grpc" }],
])("%j exposes %j", (spec, ports) => {
  expect(exposed(spec)).toEqual(ports);
  expect(plaintextRefusal(parse(spec))).toBeUndefined();
});

test.each([{ service: balancer }, { tls: both, service: balancer }, { tls: both, external: { listeners: ["rest"] } }])(
  "%j exposes nothing, and is told why",
  (spec) => {
    expect(exposed(spec)).toEqual({});
    expect(plaintextRefusal(parse(spec))).toMatchObject({ reason: "PlaintextExposed" });
  },
);

test("nothing that takes plain text is newly exposed until the last broker has restarted with TLS", () => {
  const spec = { tls, service: balancer, external: { listeners: ["client-tls", "rest", "grpc"] } };
  expect(exposed(spec, { hasPlaintextPod: true })).toEqual({ "main-external": "client-tls" });
  expect(exposed(spec, { hasPlaintextPod: true, external: liveWith("rest") })).toEqual({
    "main-external": "client-tls rest",
  });
});

test("what is exposed in plain text already stays, but for the console, which the Ingress still reaches", () => {
  const spec = { service: balancer, ingress: { consoleHost: "mq.example.com" } };
  const live = { service: liveWith("client", "console"), hasIngress: true };
  expect(exposed(spec, live)).toEqual({ main: "client websocket rest grpc" });
  const now = exposedNow(parse(spec), live);
  const { name, port } = ingress(names, now).content.spec.rules[0].http.paths[0].backend.service;
  expect(services(names, now).find((service) => service.name === name).content.spec.ports).toContainEqual(
    expect.objectContaining(port),
  );
  expect(ingress(names, exposedNow(parse(spec), {}))).toBeUndefined();
});

test("every port of every Service tells a mesh that it is opaque", () => {
  const all = services(names, parse({ tls, service: balancer, external: { listeners: ["client"] } }));
  expect(all).toHaveLength(5);
  expect(new Set(all.flatMap(({ content }) => content.spec.ports.map((port) => port.appProtocol)))).toEqual(
    new Set(["tcp"]),
  );
});

describe("Kafka outside", () => {
  const kafka = { host: "kafka-{id}.example.com", annotations: { address: "eip-{id}" } };
  const external = { listeners: ["kafka", "registry"], kafka, annotations: { private: "true" } };
  const addressesOf = (spec) =>
    podTemplate(names, parse(spec), {}).spec.containers[0].env.find(
      ({ name }) => name === "RAILHEAD_KAFKA_EXTERNAL_ADDRESSES",
    )?.value;

  test("each broker has a load balancer as private as the shared one, which leads to the port that names it", () => {
    const all = services(names, parse({ tls, external: { ...external, loadBalancerSourceRanges: ["10.0.0.0/8"] } }));
    const port = { port: 9092, targetPort: "kafka-external" };
    expect(all.find(({ name }) => name === "main-kafka-2")).toMatchObject({
      annotations: {
        private: "true",
        address: "eip-2",
        "external-dns.alpha.kubernetes.io/hostname": "kafka-2.example.com",
      },
      content: {
        spec: {
          loadBalancerSourceRanges: ["10.0.0.0/8"],
          selector: { "apps.kubernetes.io/pod-index": "2" },
          ports: [port],
        },
      },
    });
    expect(all.find(({ name }) => name === "main-external").content.spec.ports).toMatchObject([port, { port: 8081 }]);
    expect(addressesOf({ tls, external })).toBe([0, 1, 2].map((id) => `kafka-${id}.example.com:9092`).join());
    expect(addressesOf({ tls })).toBeUndefined();
  });

  test("node ports count up from the first", () => {
    const spec = {
      tls,
      external: { ...external, type: "NodePort", kafka: { host: "10.0.0.1", firstNodePort: 30_010 } },
    };
    expect(addressesOf(spec)).toBe("10.0.0.1:30010,10.0.0.1:30011,10.0.0.1:30012");
    const nodePorts = services(names, parse(spec)).flatMap(({ content }) => content.spec.ports[0].nodePort ?? []);
    expect(nodePorts).toEqual([30_010, 30_011, 30_012]);
  });

  test("no broker is exposed while one takes plain text", () => {
    expect(exposed({ tls, external }, { hasPlaintextPod: true })).toEqual({});
  });
});

test("the internal Service is created first, also while the client Service waits for TLS to be exposed", () => {
  const waiting = exposedNow(parse({ tls, service: balancer }), { hasPlaintextPod: true });
  const [first, second] = services(names, waiting, true);
  expect([first.name, second.name, second.content.spec.type]).toEqual(["main-internal", "main", "ClusterIP"]);
});
