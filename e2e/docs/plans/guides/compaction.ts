import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = {
  blocks: { "--compact-by key": { prints: /Railhead-Key: user-7\n[^]*Lima/ } },
};
