import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = { blocks: { SALES_EU: { prints: /^SALES$/m } } };
