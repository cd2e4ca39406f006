import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = {
  blocks: {
    "port-forward": { notRun: "it needs Kubernetes" },
    "make e2e-console": { coveredBy: "e2e/console/run.sh" },
  },
};
