import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = {
  blocks: {
    "npm install": { coveredBy: "e2e/package/install.test.ts" },
    THE_PRINTED_PASSWORD: { replace: { "'THE_PRINTED_PASSWORD'": '"$RAILHEAD_PASSWORD"' } },
    "producer.send": { prints: /^Stored Edsger as message 3$/m },
    "client.handle": { until: /^Welcome, Edsger$/m },
    "station browse": { replace: { "npx ": "" }, prints: /"name": ?"Grace"/ },
  },
};
