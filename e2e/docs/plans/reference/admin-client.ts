import { ADMIN, eventually } from "../../common.ts";
import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = {
  given: ADMIN,
  blocks: {
    "stations.ensure": { prints: /partition: 3/ },
    "deadLetters.resend": {
      setup: `railhead schema attach order invoices
        railhead produce invoices nonsense || ${eventually("railhead dls list invoices | grep Schema")}`,
      append: "console.log(Buffer.from(payload).toString());",
      prints: /^nonsense$/m,
    },
  },
};
