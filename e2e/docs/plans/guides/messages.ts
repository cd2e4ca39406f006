import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = {
  blocks: { "--tombstone": { prints: /Railhead-Key: user-7\n.*\n {2}\(tombstone\)/ } },
};
