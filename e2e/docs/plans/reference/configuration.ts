import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = { blocks: { "--peers a:6222": { notRun: "it needs three machines" } } };
