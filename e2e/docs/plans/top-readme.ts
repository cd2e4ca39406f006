import type { PagePlan } from "../plan.ts";

export const plan: PagePlan = {
  // The commands find the password in the data folder.
  setup: "unset RAILHEAD_PASSWORD",
  blocks: {
    "make run": { notRun: "it builds the checkout, and starts the cluster that the other blocks use" },
    "npm link": { replace: { "npm link --ignore-scripts": "true" } },
  },
};
