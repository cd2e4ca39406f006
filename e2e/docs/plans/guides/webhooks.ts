import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = { blocks: { generateWebhookSecret: { prints: /^0$/m } } };
