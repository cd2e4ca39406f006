import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = { blocks: { "jobs.resize": { prints: /^photo-1$/m } } };
