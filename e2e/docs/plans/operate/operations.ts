import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = { blocks: { "kubectl exec": { notRun: "it needs Kubernetes" } } };
