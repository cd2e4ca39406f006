import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = {
  blocks: {
    "new Outbox()": { coveredBy: "e2e/outbox/example.test.ts" },
    "INSERT INTO railhead_outbox": { coveredBy: "e2e/outbox/example.test.ts" },
  },
};
