import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = { blocks: { "port-forward": { notRun: "it needs Kubernetes" } } };
