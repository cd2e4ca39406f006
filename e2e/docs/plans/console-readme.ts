import type { PagePlan } from "../plan.ts";

export const plan: PagePlan = { blocks: { "make e2e-console": { coveredBy: "e2e/console/run.sh" } } };
