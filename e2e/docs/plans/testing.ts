import type { PagePlan } from "../plan.ts";

export const plan: PagePlan = { blocks: { "an order reaches billing": { prints: /^# pass 1$/m } } };
