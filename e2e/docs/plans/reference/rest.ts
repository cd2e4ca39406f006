import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = {
  blocks: { "debezium.sink.type": { notRun: "it needs Debezium Server" } },
};
