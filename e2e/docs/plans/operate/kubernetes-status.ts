import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = { blocks: { "get railhead": { notRun: "it needs Kubernetes" } } };
