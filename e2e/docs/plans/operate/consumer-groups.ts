import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = { blocks: { ScaledObject: { coveredBy: "e2e/monitoring/autoscaling.test.ts" } } };
