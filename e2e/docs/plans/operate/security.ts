import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = {
  given: {
    readFileSync: 'import { readFileSync } from "node:fs";',
    AdminClient: 'import { AdminClient } from "railhead";',
    password: "declare const password: string;",
  },
  blocks: {
    "--end-overlap": { coveredBy: "e2e/process/password-overlap.test.ts" },
    "--peer-tls-cert": { coveredBy: "e2e/process/tls.test.ts" },
    "--server-ca": { coveredBy: "e2e/process/tls.test.ts" },
    "new AdminClient": { coveredBy: "e2e/process/tls.test.ts" },
  },
};
