// What a BrokerCluster exposes outside Kubernetes, and the rule that nothing is exposed without TLS unless the spec says so.

import { z } from "zod";
import { CLIENT_LISTENERS, LISTENERS } from "../model/listeners.ts";
import { stringMap } from "./cluster-fields.ts";
import type { Rule } from "./kind.ts";

const TLS_ONLY = CLIENT_LISTENERS.filter(({ isTlsOnly }) => isTlsOnly).map(({ name }) => name);

/** What `service.type` exposes. A listener that is added later is not among them, since nobody has asked for it. */
export const SERVICE_LISTENERS = [
  LISTENERS.client,
  LISTENERS.clientTls,
  LISTENERS.webSocket,
  LISTENERS.rest,
  LISTENERS.grpc,
];

export const allowPlaintext = z
  .boolean()
  .optional()
  .describe(
    "Allows exposure without TLS, such as on a private network or behind a load balancer that terminates " +
      "TLS. If omitted, such a spec is rejected.",
  );

const serviceFields = {
  allowPlaintext,
  annotations: stringMap.optional().describe("The Service's annotations, such as for a cloud's load balancer."),
  loadBalancerClass: z.string().min(1).optional().describe("The load balancer class, as in a Service."),
  loadBalancerSourceRanges: z
    .array(z.string())
    .optional()
    .describe("The client IP ranges that the load balancer accepts."),
  externalTrafficPolicy: z
    .enum(["Cluster", "Local"])
    .optional()
    .describe("Local preserves client IP addresses, which the rate limit on failed logins uses."),
};

const FOR_LOAD_BALANCER = {
  rule: "self.type == 'LoadBalancer' || !(has(self.loadBalancerClass) || has(self.loadBalancerSourceRanges))",
  message: "loadBalancerClass and loadBalancerSourceRanges need type: LoadBalancer",
};

export const service = z
  .strictObject({
    type: z
      .enum(["ClusterIP", "NodePort", "LoadBalancer"])
      .default("ClusterIP")
      .describe(
        `The Service's type. NodePort and LoadBalancer expose ${SERVICE_LISTENERS.map(({ name }) => name).join(", ")}, ` +
          "and never the console. To choose listeners, use external.",
      ),
    ...serviceFields,
  })
  .meta({
    description: "The Service that applications connect to.",
    "x-kubernetes-validations": [
      FOR_LOAD_BALANCER,
      {
        rule: "self.type != 'ClusterIP' || !has(self.externalTrafficPolicy)",
        message: "externalTrafficPolicy needs type: NodePort or LoadBalancer",
      },
    ],
  });

const kafka = z
  .strictObject({
    host: z
      .string({ error: "expected a host name in lower case or an IPv4 address, in which {id} may stand" })
      .max(253)
      .regex(/^([a-z0-9]|\{id\})([a-z0-9.-]|\{id\})*$/)
      .describe("The external host of each broker, with {id} for the broker's number, such as kafka-{id}.example.com."),
    firstNodePort: z
      .int()
      .min(1)
      .max(65_000)
      .optional()
      .describe("With type: NodePort, the node port of broker 0. Broker N uses this port plus N."),
    annotations: stringMap
      .optional()
      .describe("Extra annotations for each broker's Service. {id} in a value is replaced with the broker's number."),
  })
  .describe(
    "The brokers' external addresses, required to expose the kafka listener. Each broker gets a Service, " +
      "NAME-kafka-ID.",
  );

export const external = z
  .strictObject({
    listeners: z
      .array(z.enum(CLIENT_LISTENERS.map(({ name }) => name)))
      .min(1)
      .max(CLIENT_LISTENERS.length)
      .describe("The listeners to expose. client and client-tls are for Memphis SDKs and NATS clients."),
    type: z.enum(["NodePort", "LoadBalancer"]).default("LoadBalancer").describe("The Service's type."),
    kafka: kafka.optional(),
    ...serviceFields,
  })
  .meta({
    description: "A second Service, NAME-external, which exposes the chosen listeners outside Kubernetes.",
    "x-kubernetes-validations": [FOR_LOAD_BALANCER],
  });

interface Exposure {
  readonly tls?: { readonly enabled: boolean; readonly allowPlaintext?: boolean | undefined } | undefined;
  readonly service?: z.output<typeof service> | undefined;
  readonly external?: z.output<typeof external> | undefined;
  readonly ingress?:
    { readonly tlsSecretName?: string | undefined; readonly allowPlaintext?: boolean | undefined } | undefined;
}

export const requiresTls = ({ tls }: Pick<Exposure, "tls">): boolean => tls?.enabled === true && !tls.allowPlaintext;

const isTrue = (path: string): string => `(has(${path}) && ${path})`;
const hasTls = "(has(self.spec.tls) && self.spec.tls.enabled)";
const requiresTlsIn = (root: string): string =>
  `(has(${root}.spec.tls) && ${root}.spec.tls.enabled && !${isTrue(`${root}.spec.tls.allowPlaintext`)})`;
const isTlsOnly = `name in ${JSON.stringify(TLS_ONLY)}`;

const refusal = (field: string, remedy: string): string =>
  `this exposes passwords and messages in plain text; ${remedy}, or accept that with spec.${field}.allowPlaintext: true`;
const REQUIRE_TLS = "set spec.tls.enabled: true without spec.tls.allowPlaintext";

interface PlaintextCheck {
  readonly field: "service" | "external" | "ingress";
  readonly message: string;
  /** Both say that the field, where it is given and has no `allowPlaintext`, exposes nothing in plain text. */
  cel(root: string): string;
  isSafe(spec: Exposure): boolean;
}

const PLAINTEXT_CHECKS: readonly PlaintextCheck[] = [
  {
    field: "service",
    message: refusal("service", REQUIRE_TLS),
    cel: (root) => `${root}.spec.service.type == 'ClusterIP' || ${requiresTlsIn(root)}`,
    isSafe: (spec) => spec.service?.type === "ClusterIP" || requiresTls(spec),
  },
  {
    field: "external",
    message: refusal("external", REQUIRE_TLS),
    cel: (root) => `${root}.spec.external.listeners.all(name, ${isTlsOnly}) || ${requiresTlsIn(root)}`,
    isSafe: (spec) => !!spec.external?.listeners.every((name) => TLS_ONLY.includes(name)) || requiresTls(spec),
  },
  {
    field: "ingress",
    message: refusal("ingress", "set spec.ingress.tlsSecretName"),
    cel: (root) => `has(${root}.spec.ingress.tlsSecretName)`,
    isSafe: (spec) => spec.ingress?.tlsSecretName !== undefined,
  },
];

const passes = (check: PlaintextCheck, spec: Exposure): boolean =>
  spec[check.field] === undefined || spec[check.field]?.allowPlaintext === true || check.isSafe(spec);

/** The fields that expose plain text without allowing it. */
export function plaintextExposures(spec: Exposure): Pick<PlaintextCheck, "field" | "message">[] {
  return PLAINTEXT_CHECKS.filter((check) => !passes(check, spec));
}

/**
 * A stored resource that breaks a rule must still take its status and other edits. So the first rule lets one pass that
 * has a status, which a new one never has, and the second lets it pass only while the field stays as it is.
 */
function rulesOf(check: PlaintextCheck): Rule<Exposure>[] {
  const { field, message } = check;
  const passesIn = (root: string): string =>
    `(!has(${root}.spec.${field}) || ${isTrue(`${root}.spec.${field}.allowPlaintext`)} || ${check.cel(root)})`;
  const isStored = "(has(self.status) && has(self.status.host))";
  const isUnchanged = `(!${passesIn("oldSelf")} && self.spec.${field} == oldSelf.spec.${field})`;
  return [
    { field, message, cel: `${passesIn("self")} || ${isStored}`, holds: ({ spec }) => passes(check, spec) },
    { field, message, cel: `${passesIn("self")} || ${isUnchanged} || !${isStored}` },
  ];
}

export const EXPOSURE_RULES: readonly Rule<Exposure>[] = [
  ...PLAINTEXT_CHECKS.flatMap(rulesOf),
  {
    field: "external.kafka",
    message: "the listener kafka needs spec.external.kafka.host, which says where clients reach each broker",
    cel: "!has(self.spec.external) || has(self.spec.external.kafka) || !('kafka' in self.spec.external.listeners)",
    holds: ({ spec: { external } }) => !!external?.kafka || !external?.listeners.includes("kafka"),
  },
  {
    field: "external.kafka",
    message: "type: NodePort needs firstNodePort, and type: LoadBalancer needs {id} in host and no firstNodePort",
    cel:
      "!has(self.spec.external) || !has(self.spec.external.kafka) || (has(self.spec.external.kafka.firstNodePort) ? " +
      "self.spec.external.type == 'NodePort' : " +
      "self.spec.external.type == 'LoadBalancer' && self.spec.external.kafka.host.contains('{id}'))",
    holds: ({ spec: { external } }) =>
      !external?.kafka ||
      (external.kafka.firstNodePort === undefined
        ? external.type === "LoadBalancer" && external.kafka.host.includes("{id}")
        : external.type === "NodePort"),
  },
  {
    field: "external.listeners",
    message: `${TLS_ONLY.join(" and ")} needs spec.tls.enabled: true`,
    cel: `!has(self.spec.external) || ${hasTls} || !self.spec.external.listeners.exists(name, ${isTlsOnly})`,
    holds: ({ spec }) => !!spec.tls?.enabled || !spec.external?.listeners.some((name) => TLS_ONLY.includes(name)),
  },
];
