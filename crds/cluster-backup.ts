// The parts of a BrokerCluster's spec that concern its backup.

import { z } from "zod";
import { BACKUP_NAME, BACKUP_NAME_RULE } from "../model/settings/index.ts";
import { secretKey } from "./cluster-fields.ts";
import { duration } from "./units.ts";

export const backupStatusFields = {
  recoveryPoint: z.string().optional().meta({
    format: "date-time",
    description: "The backup contains every change before this time, to the nearest minute.",
  }),
};

export const backupFields = {
  backup: z
    .strictObject({
      enabled: z.boolean().optional().describe("Set to false to use the bucket only for tiering. Defaults to true."),
      recoveryPoint: duration
        .optional()
        .describe(
          "The recovery point objective (RPO): how much recent data a total loss may cost, from 1s to 1d. " +
            "Defaults to 5m.",
        ),
      keySecret: secretKey("key")
        .optional()
        .describe(
          "A Secret in this namespace with a key of at least 32 random characters, which encrypts passwords and " +
            "webhook secrets in the backup. Keep a copy elsewhere. Defaults to the bucket's secret access key, if " +
            "there is one.",
        ),
    })
    .optional()
    .describe("Continuous backup of the cluster. Enabled by default when objectStore is set."),
  restoreFrom: z
    .string({ error: `expected ${BACKUP_NAME_RULE}` })
    .regex(BACKUP_NAME)
    .optional()
    .describe(
      "Restores an empty cluster from a backup in objectStore before accepting clients. Use latest, or the id " +
        "of the cluster that wrote the backup. Ignored if the cluster has data.",
    ),
};
