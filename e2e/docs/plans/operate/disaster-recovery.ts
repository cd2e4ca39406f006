import type { PagePlan } from "../../plan.ts";

const onKubernetes = { coveredBy: "e2e/kubernetes/data-loss/data-loss.test.ts" };

export const plan: PagePlan = {
  blocks: {
    "acceptLossOf:": { specOf: "BrokerCluster" },
    "railhead recover": { coveredBy: "e2e/failover/membership.test.ts" },
    "kubectl get secret": onKubernetes,
    "kubectl create namespace": onKubernetes,
    "kubectl get pv": onKubernetes,
    "kubectl delete pods": onKubernetes,
  },
};
