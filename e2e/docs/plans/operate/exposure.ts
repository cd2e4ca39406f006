import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = {
  blocks: {
    "firstNodePort:": { specOf: "BrokerCluster" },
    "dnsNames:": { specOf: "BrokerCluster" },
    "ingress:": { specOf: "BrokerCluster" },
    "networkPolicy:": { specOf: "BrokerCluster" },
    "securityContext:": { specOf: "BrokerCluster" },
  },
};
