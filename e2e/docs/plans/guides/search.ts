import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = {
  blocks: {
    "dls count": {
      setup: `railhead station delete payments --yes && railhead station create payments && railhead produce payments 1
railhead group create payments billing && railhead group skip payments billing --sequence 1 --yes`,
      prints: /Resent 1 dead letter/,
    },
  },
};
