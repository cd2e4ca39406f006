import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = { blocks: { "greet.ann": { prints: /^hello$/m } } };
