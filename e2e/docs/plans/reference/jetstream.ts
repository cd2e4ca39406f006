import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = { blocks: { "nats stream add": { coveredBy: "e2e/clients/nats-cli.test.ts" } } };
