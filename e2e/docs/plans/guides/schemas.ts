import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = {
  blocks: {
    "Event 1: stored": { isOutput: true },
    "$ railhead produce": { exitCode: 2 },
    "The change breaks": { exitCode: 1 },
  },
};
