import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = {
  blocks: {
    scrape_configs: { coveredBy: "e2e/monitoring/alerts.test.ts" },
    "create secret generic slack": { notRun: "it needs Kubernetes" },
  },
};
