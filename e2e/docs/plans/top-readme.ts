import type { PagePlan } from "../plan.ts";

export const plan: PagePlan = {
  // The page says how to get the password.
  setup: "unset RAILHEAD_PASSWORD",
  blocks: {
    "npm link": { notRun: "it builds the checkout, and starts the cluster that the other blocks use" },
    "new Client": { prints: /\{ hello: 'world' \}/ },
  },
};
