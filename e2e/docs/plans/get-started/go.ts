import type { PagePlan } from "../../plan.ts";

const quickStart = { coveredBy: "e2e/kafka/quick-start.test.ts" };

export const plan: PagePlan = {
  blocks: {
    "railhead dev": { coveredBy: "e2e/cli/dev.test.ts" },
    "go mod init": quickStart,
    "package main": quickStart,
    "stored at offset 0": quickStart,
  },
};
