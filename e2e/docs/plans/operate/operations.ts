import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = {
  blocks: {
    "kubectl exec": { notRun: "it needs Kubernetes" },
    "railhead recover": { coveredBy: "e2e/failover/membership.test.ts" },
    "railhead broker add": { coveredBy: "e2e/failover/membership.test.ts" },
  },
};
