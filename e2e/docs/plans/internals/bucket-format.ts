import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = { blocks: { "stations/STATION/ID/": { isFigure: true } } };
