import type { PagePlan } from "../plan.ts";

export const plan: PagePlan = { blocks: { "--project docs": { notRun: "it starts these tests" } } };
