import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = {
  blocks: {
    'station "orders"': { isFigure: true },
    "kind: Station": {
      saveAs: "payments.yaml",
      verify: "railhead apply -f payments.yaml | grep 'station/payments unchanged'",
    },
  },
};
