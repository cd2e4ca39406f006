import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = {
  given: { memphis: 'import { memphis } from "memphis-dev";' },
  blocks: {
    "docker build": { notRun: "it needs Docker, a registry and Kubernetes" },
    envFrom: { notRun: "it is part of the reader's Pod" },
    BROKER_host: {
      setup: "BROKER_host=127.0.0.1 BROKER_port=6666 BROKER_username=root BROKER_password=$RAILHEAD_PASSWORD",
      append: "console.log(connection.isConnected());",
      prints: /^true$/m,
    },
    "port-forward": { notRun: "it needs Kubernetes" },
    "restoreFrom:": { specOf: "Station" },
    "dnsNames:": { specOf: "BrokerCluster" },
    "topologySpreadConstraints:": { specOf: "BrokerCluster" },
  },
};
