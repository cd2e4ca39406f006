import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = { blocks: { "get brokercluster": { notRun: "it needs Kubernetes" } } };
