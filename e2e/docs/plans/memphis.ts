import type { PagePlan } from "../plan.ts";

export const plan: PagePlan = { blocks: { "memphis.connect": { prints: /\{ id: 1 \}/ } } };
