import type { PagePlan } from "../plan.ts";

export const plan: PagePlan = { blocks: { "kubectl / Helm": { isFigure: true } } };
