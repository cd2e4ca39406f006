import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = {
  blocks: {
    "memphis.connect": { prints: /\{ id: 1 \}/ },
    "railhead import": { coveredBy: "e2e/jetstream/import/memphis.test.ts" },
  },
};
