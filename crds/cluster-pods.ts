// The fields of a BrokerCluster that say what its brokers' pods run, and where.

import { z } from "zod";
import { kubernetesObject, stringMap, wholeSecret } from "./cluster-fields.ts";
import { objectName } from "./kind.ts";
import { cores, size } from "./units.ts";

const amounts = z.strictObject({
  cpu: cores.optional().describe("Cores, such as 2 or 500m."),
  memory: size.optional().describe("Memory, such as 2Gi."),
});

const id = (min: number) =>
  z
    .int()
    .min(min)
    .max(2 ** 31 - 1)
    .optional();

export const podFields = {
  image: z.string().min(1).optional().describe("The brokers' container image. Defaults to the operator's image."),
  imagePullSecrets: z.array(wholeSecret).optional().describe("Secrets in this namespace for pulling the image."),
  resources: z
    .strictObject({
      requests: amounts.optional().describe("Each broker's resource requests."),
      limits: amounts
        .optional()
        .describe("Each broker's resource limits. Half of the memory limit is used for the JavaScript heap."),
    })
    .default({ requests: { cpu: "250m", memory: "512Mi" }, limits: { memory: "1Gi" } })
    .describe("Each broker's CPU and memory."),
  logLevel: z.enum(["debug", "info", "warn", "error"]).optional().describe("The brokers' log level. Defaults to info."),
  env: stringMap
    .optional()
    .describe(
      "Extra environment variables for the brokers, such as RAILHEAD_SCRUB_INTERVAL. Variables that the " +
        "operator sets take precedence.",
    ),
  serviceAccountName: objectName(253)
    .optional()
    .describe(
      "The brokers' ServiceAccount, such as one with a workload identity for the bucket. Defaults to the " +
        "namespace's default ServiceAccount.",
    ),
  securityContext: z
    .strictObject({
      runAsUser: id(1).describe(
        "The brokers' user id. Defaults to the id that the platform assigns, or else the image's user.",
      ),
      runAsGroup: id(0).describe(
        "The brokers' group id. Defaults to the id that the platform assigns, or else the image's group.",
      ),
      fsGroup: id(0).describe(
        "The group that owns the volumes. Defaults to the namespace's group on OpenShift, and to 1000 " + "elsewhere.",
      ),
    })
    .optional()
    .describe("The user and group ids of the brokers. You can change them on a running cluster."),
  podLabels: stringMap.optional().describe("Extra labels for the brokers' pods."),
  podAnnotations: stringMap
    .optional()
    .describe("Extra annotations for the brokers' pods. A change restarts the brokers."),
  nodeSelector: stringMap.optional().describe("As in a Pod."),
  tolerations: z.array(kubernetesObject).optional().describe("As in a Pod."),
  affinity: kubernetesObject
    .optional()
    .describe("As in a Pod. Its podAntiAffinity replaces the rules that keep brokers on different nodes and zones."),
  topologySpreadConstraints: z
    .array(kubernetesObject)
    .optional()
    .describe(
      "As in a Pod. A constraint without a labelSelector selects this cluster's brokers. Each constraint " +
        "replaces the operator's constraint for the same topologyKey. An empty list lets brokers share a node.",
    ),
  priorityClassName: objectName(253).optional().describe("As in a Pod."),
};
