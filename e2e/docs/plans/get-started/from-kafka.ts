import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = {
  blocks: { "kafka->railhead": { coveredBy: "e2e/kafka/nightly/mirror-maker.test.ts" } },
};
