import { z } from "zod";
import { PATTERNS_MAX, STATION_NAME_LENGTH_MAX, USER_NAME_LENGTH_MAX, USER_QUOTAS } from "../model/settings/index.ts";
import { permissions, quotas, user } from "../model/users.ts";
import {
  CLUSTER_COLUMN,
  CLUSTER_IS_NAMED,
  contentStatus,
  IDENTITY_IS_FIXED,
  identityFields,
  NAME_COLUMN,
  NAME_IN_BROKER_CEL,
  nameInBroker,
  objectName,
  secretKey,
  secretName,
  type KindDefinition,
} from "./kind.ts";
import { passwordOverlap } from "./password-overlap.ts";
import { secretStatusFields } from "./secret-references.ts";
import { specFields } from "./settings.ts";

const stationPatterns = z
  .array(
    z
      .string({ error: 'expected a station\'s name in lower case, in which "*" stands for any run of characters' })
      .max(STATION_NAME_LENGTH_MAX)
      .regex(/^[a-z0-9_.*-]+$/),
  )
  .max(PATTERNS_MAX)
  .default([]);

const spec = z
  .strictObject({
    ...identityFields(USER_NAME_LENGTH_MAX),
    type: user.shape.type.default("application").describe(user.shape.type.description ?? ""),
    permissions: z
      .strictObject({
        read: stationPatterns.describe(permissions.shape.read.description ?? ""),
        write: stationPatterns.describe(permissions.shape.write.description ?? ""),
        admin: stationPatterns.describe(permissions.shape.admin.description ?? ""),
      })
      .optional()
      .describe(
        "The user's permissions, as station names in which * matches any text. If omitted, a new user has no " +
          "permissions and an existing user keeps its permissions.",
      ),
    quotas: z
      .strictObject(specFields(USER_QUOTAS))
      .optional()
      .describe(quotas.description ?? ""),
    passwordSecret: z
      .strictObject({
        name: secretName.describe("The Secret's name."),
        key: secretKey.default("password").describe("The key that holds the password."),
      })
      .optional()
      .describe("A Secret in this namespace with the password. If omitted, the operator generates a password."),
    passwordOverlap,
  })
  .meta(IDENTITY_IS_FIXED);
export type UserSpec = z.output<typeof spec>;

export const USER: KindDefinition<UserSpec> = {
  kind: "User",
  plural: "users",
  description: "A user that can authenticate to a cluster. Deleting the resource deletes the user.",
  name: objectName(USER_NAME_LENGTH_MAX),
  spec: spec.prefault({}),
  status: contentStatus.extend({
    ...secretStatusFields,
    secret: z.string().optional().describe("The connection Secret, with the host, port, username and password."),
  }),
  secretsIn: ({ passwordSecret }) => [passwordSecret?.name],
  // The lists are always stated, so that an adopted user keeps no right outside the prefix.
  inTeam({ name, permissions: { read = [], write = [], admin = [] } = {}, ...rest }, prefixed) {
    const lists = { read: read.map(prefixed), write: write.map(prefixed), admin: admin.map(prefixed) };
    return { ...rest, name: prefixed(name), permissions: lists };
  },
  refusalInTeam: ({ type }) =>
    type === "application"
      ? undefined
      : `A ${type} user sees the whole cluster, so only the cluster's namespace can make one. Set spec.type to application.`,
  rules: [
    CLUSTER_IS_NAMED,
    {
      field: "name",
      message: "the name root belongs to the cluster's own user; choose another",
      cel: `${NAME_IN_BROKER_CEL} != 'root'`,
      holds: (user) => nameInBroker(user) !== "root",
    },
  ],
  columns: [
    CLUSTER_COLUMN,
    { name: "Type", type: "string", jsonPath: ".spec.type" },
    { name: "Secret", type: "string", jsonPath: ".status.secret" },
    NAME_COLUMN,
  ],
};
