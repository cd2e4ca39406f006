// The fields of a BrokerCluster that say how its brokers are reached, and by whom.

import { z } from "zod";
import { LISTENERS } from "../model/listeners.ts";
import { allowPlaintext, external, service } from "./cluster-exposure.ts";
import { kubernetesObject, secretKey, stringMap } from "./cluster-fields.ts";
import { objectName, secretName } from "./kind.ts";

const hostName = z
  .string({ error: "expected a host name in lower case, which may begin with *." })
  .max(253)
  .regex(/^(\*\.)?[a-z0-9]([a-z0-9.-]*[a-z0-9])?$/);

const tls = z
  .strictObject({
    enabled: z.boolean().default(false).describe("Requires TLS on the ports that clients use."),
    allowPlaintext: z
      .boolean()
      .optional()
      .describe(
        `Also accepts clients without TLS, for use during a migration. Port ${LISTENERS.client.port} then ` +
          "accepts only plain text, so Memphis SDKs and NATS clients with TLS must use port " +
          `${LISTENERS.clientTls.port}.`,
      ),
    secretName: secretName
      .optional()
      .describe(
        "A Secret in this namespace with tls.crt, tls.key and optionally ca.crt, such as one from cert-manager. " +
          "Defaults to a certificate from the operator's CA.",
      ),
    dnsNames: z
      .array(hostName)
      .max(100)
      .optional()
      .describe("Extra DNS names for the certificate that the operator issues."),
    clientCaSecret: secretKey("ca.crt")
      .optional()
      .describe(
        "A Secret in this namespace with the CA certificates that verify clients. If set, every client must " +
          "present a certificate.",
      ),
  })
  .meta({
    description: "TLS for clients. Traffic between brokers always uses TLS.",
    "x-kubernetes-validations": [
      {
        rule: "self.enabled || !(has(self.secretName) || has(self.clientCaSecret))",
        message: "secretName and clientCaSecret need enabled: true",
      },
      {
        rule: "self.enabled || !has(self.allowPlaintext) || !self.allowPlaintext",
        message: "allowPlaintext needs enabled: true",
      },
      {
        rule: "!(has(self.secretName) && has(self.dnsNames))",
        message: "dnsNames cannot be added to the certificate of secretName",
      },
    ],
  });

const differ = (a: string, b: string): string => `(!has(self.${a}) || !has(self.${b}) || self.${a} != self.${b})`;

const ingress = z
  .strictObject({
    restHost: hostName.optional().describe("The host name of the REST gateway."),
    websocketHost: hostName.optional().describe("The host name of NATS over WebSocket."),
    consoleHost: hostName.optional().describe("The host name of the web console."),
    className: objectName(253).optional().describe("The IngressClass. Defaults to the default IngressClass."),
    annotations: stringMap.optional().describe("The Ingress's annotations."),
    tlsSecretName: secretName.optional().describe("A Secret with the Ingress's TLS certificate."),
    allowPlaintext,
  })
  .meta({
    description: "An Ingress for the HTTP listeners.",
    "x-kubernetes-validations": [
      {
        rule: [
          "(has(self.restHost) || has(self.websocketHost) || has(self.consoleHost))",
          differ("restHost", "websocketHost"),
          differ("restHost", "consoleHost"),
          differ("websocketHost", "consoleHost"),
        ].join(" && "),
        message: "give restHost, websocketHost or consoleHost, with a different name for each",
      },
    ],
  });

// Kubernetes reads an empty list of peers as everybody.
const peers = z.array(kubernetesObject).min(1);

const networkPolicy = z
  .strictObject({
    enabled: z.boolean().default(false).describe("Creates the NetworkPolicy."),
    clients: peers
      .optional()
      .describe(
        "The peers that may reach the client ports and the console, as in a NetworkPolicy's from. Defaults to " +
          "the pods of this namespace and of the namespaces in spec.teams.",
      ),
    monitoring: peers
      .optional()
      .describe(
        "The peers that may scrape metrics, as in a NetworkPolicy's from. Defaults to the pods of this " + "namespace.",
      ),
  })
  .describe("A NetworkPolicy for traffic to the brokers. Egress is not restricted.");

export const networkFields = {
  tls: tls.optional(),
  service: service.optional(),
  external: external.optional(),
  ingress: ingress.optional(),
  networkPolicy: networkPolicy.optional(),
};
