import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = {
  blocks: {
    "make simulate": { notRun: "it starts other tests" },
    "make mutants": { notRun: "it starts other tests" },
  },
};
