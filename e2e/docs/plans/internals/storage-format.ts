import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = { blocks: { "volume.copy": { isFigure: true } } };
