import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = {
  blocks: {
    "group reset": {
      replace: { "--to-time 2h": "--to-time 2h --yes" },
      verify: `railhead consume orders --group billing | grep '"id"'`,
    },
  },
};
