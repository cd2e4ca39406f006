import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = {
  blocks: {
    "station create": { setup: "railhead station delete orders --yes" },
    "restore --list": { coveredBy: "e2e/s3/cli-restore.test.ts" },
    read_parquet: { coveredBy: "e2e/s3/export.test.ts" },
  },
};
