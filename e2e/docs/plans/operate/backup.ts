import type { PagePlan } from "../../plan.ts";

export const plan: PagePlan = {
  blocks: {
    "recoveryPoint: 1m": { specOf: "BrokerCluster" },
    "railhead backup --list": { coveredBy: "e2e/s3/backup.test.ts" },
    "restoreFrom: latest": { specOf: "BrokerCluster" },
    "restore --cluster": { coveredBy: "e2e/s3/backup.test.ts" },
    "backup --remove": { coveredBy: "e2e/s3/backup.test.ts" },
    "backups/ID/summary/": { isFigure: true },
  },
};
