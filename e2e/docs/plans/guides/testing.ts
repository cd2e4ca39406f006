import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = { blocks: { "an order reaches billing": { prints: /^[#ℹ] pass 1$/m } } };
