// The operator may read every Secret of a namespace, and whoever makes a resource may not. So a Secret must say that it is
// meant for a kind before a resource of that kind can have it copied, mounted or used.

import { z } from "zod";
import { GROUP } from "./kind.ts";

/** Its value is the kind: User, Webhook, Route or BrokerCluster. */
export const SECRET_FOR_LABEL = `${GROUP}/secret-for`;

export const secretStatusFields = {
  exemptSecrets: z
    .array(z.string())
    .optional()
    .describe(
      `The Secrets that this resource used before the label ${SECRET_FOR_LABEL} was required. They need no ` + "label.",
    ),
};
