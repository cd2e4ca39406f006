import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = { blocks: { "argocd-cm": { notRun: "it needs Argo CD" } } };
