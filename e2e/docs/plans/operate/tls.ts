import type { PagePlan } from "../../plan.ts";

const withCertificates = { coveredBy: "e2e/process/tls.test.ts" };

export const plan: PagePlan = {
  given: {
    readFileSync: 'import { readFileSync } from "node:fs";',
    AdminClient: 'import { AdminClient } from "railhead";',
    password: "declare const password: string;",
  },
  blocks: {
    "--peer-tls-cert": withCertificates,
    "--server-ca": withCertificates,
    "new AdminClient": withCertificates,
  },
};
