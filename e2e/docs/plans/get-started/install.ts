import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = {
  blocks: {
    "npm install": { coveredBy: "e2e/package/install.test.ts" },
    "docker compose up": { coveredBy: "e2e/package/compose.test.ts" },
  },
};
