import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = {
  blocks: {
    jetstreamManager: { prints: /^hello$/m },
    "railhead import": { coveredBy: "e2e/jetstream/import/clusters.test.ts" },
  },
};
