import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = { blocks: { "--partitions 1001": { exitCode: 1 } } };
