import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = {
  blocks: {
    "kubectl patch": { notRun: "it needs Kubernetes" },
    "railhead broker add": { coveredBy: "e2e/failover/membership.test.ts" },
  },
};
