import type { PagePlan } from "../plan.ts";

export const plan: PagePlan = { blocks: { "make bench ARGS": { notRun: "the benchmark takes most of an hour" } } };
