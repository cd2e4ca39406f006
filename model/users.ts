// Users, and signing in over HTTP.

import { z } from "zod";
import { USER_QUOTAS, USER_TYPES } from "./settings/index.ts";
import { boolean, byName, EXPECTED, listOf, manager, noFields, nothing, number, string } from "./common.ts";
import { changeFields, type Operations } from "./common.ts";

const userType = z
  .enum(USER_TYPES)
  .describe(
    "An application user produces and consumes. A management user administers the cluster. A viewer can see " +
      "everything that a management user can, but cannot change anything.",
  );

export const permissions = z
  .strictObject({
    read: listOf(string(), "The stations that the user may consume from."),
    write: listOf(string(), "The stations that the user may produce to. Empty for a viewer."),
    admin: listOf(string())
      .optional()
      .describe("The stations that the user may change, purge and delete. Empty for a viewer."),
  })
  .describe("Station names, in which * matches any text.");

export const quotas = z
  .strictObject(changeFields(USER_QUOTAS))
  .describe("The user's resource limits. An omitted quota has its default, and 0 allows nothing.");

export const quotaUse = z.object({
  used: number(),
  limit: number(),
  isDefault: boolean("Whether the limit is the default rather than a quota set for this user."),
});

export const quotaUsage = z.object({
  user: string(),
  connections: quotaUse.describe("Measured on the broker where the user has the most connections."),
  partitions: quotaUse,
  groups: quotaUse,
  bytesPerSecond: quotaUse.describe("Measured over the last second, on the broker where the user published the most."),
  storedBytes: quotaUse.describe("Measured on the broker where the user has the least space left."),
});

const previousPassword = z
  .object({ changedAtMs: number("When it was replaced."), expiresAtMs: number("When it stops being valid.") })
  .optional();

const passwordOverlapMs = number(
  "How long the previous password stays valid after a change, up to 30 days. By default it stops working " +
    "immediately. Without a new password, this can only shorten a running overlap, and 0 ends it.",
).optional();

export const user = z.object({
  name: string(),
  type: userType,
  permissions: permissions
    .nullable()
    .describe("Null for a user created by an earlier release, who may read and write every station."),
  quotas: quotas.optional().describe("Omitted while all quotas have their defaults."),
  previousPassword: previousPassword.describe("Present only while the previous password is still valid."),
});

const QUOTAS_IN_REQUEST =
  "Replaces all of the user's quotas, so {} restores the defaults. If omitted, the quotas are unchanged.";

const wantedUser = byName.extend({
  type: userType,
  permissions: permissions
    .nullish()
    .describe(
      "If omitted or null, a new user has access to no station, and an existing user's permissions are unchanged.",
    ),
  quotas: quotas.optional().describe(QUOTAS_IN_REQUEST),
  previousPassword: previousPassword.describe("Ignored, so that a user that was read can be sent back."),
});

export const userRequest = wantedUser.extend({ passwordOverlapMs });

export const savedUser = user.extend({
  warning: string(
    "Warns that the user has access to no station, or lists the patterns that match no station.",
  ).optional(),
});

const someRights = z.strictObject({ type: userType, permissions: permissions.partial() }).partial();
export const userEdit = someRights.extend({
  password: string().optional(),
  passwordOverlapMs,
  quotas: quotas.optional().describe(QUOTAS_IN_REQUEST),
});

const savedAnswer = savedUser.extend({ manager });
const credentials = z.strictObject({ username: string(), password: string() });
const signIn = z.object({
  username: string(),
  userType: z.enum(["root", "management", "viewer"]),
  rights: z
    .object({ browse: listOf(string()), read: listOf(string()), write: listOf(string()), admin: listOf(string()) })
    .describe("Patterns of the stations that the user may browse, consume from, produce to and administer."),
  csrfToken: string(
    'Send this in the X-CSRF-Token header of changes authenticated by the cookie. "" for a bearer token.',
  ),
  broker: z.object({ id: number(), clientPort: number(), restPort: number(), tls: boolean() }),
});

export const SESSION_OPERATIONS = {
  signIn: {
    summary: "Sign in with a session cookie, valid on every broker for 12 hours",
    route: "POST /session",
    isOpen: true,
    body: credentials,
    response: signIn,
  },
  getSession: { summary: "Show the signed-in user", route: "GET /session", response: signIn },
  signOut: { summary: "Sign out on every broker", route: "DELETE /session", response: nothing },
  createToken: {
    summary: "Create a bearer token, valid on every broker",
    route: "POST /tokens",
    isOpen: true,
    body: credentials.extend({ lifetimeMinutes: z.int().min(1).max(525_600).default(60) }),
    response: z.object({ token: string(), expiresInMs: number() }),
  },
} as const satisfies Operations;

export const USER_OPERATIONS = {
  listUsers: {
    summary: "List all users except root",
    grpc: "ListUsers",
    request: noFields,
    response: listOf(user),
    route: "GET /users",
    answer: listOf(user.extend({ manager })),
  },
  getUser: { summary: "Show a user", grpc: "GetUser", request: byName, response: user },
  putUser: {
    summary: "Create or replace a user",
    grpc: "PutUser",
    request: z.strictObject({ user: wantedUser, password: string().optional(), passwordOverlapMs }),
    response: savedUser,
  },
  createUser: {
    summary: "Create a user",
    route: "POST /users",
    body: wantedUser.extend({ password: string() }),
    response: savedAnswer,
  },
  updateUser: {
    summary: "Replace a user's permissions or password",
    route: "PUT /users/:user",
    body: userRequest
      .omit({ name: true })
      .extend({ password: string("If omitted, the password is unchanged.").optional() }),
    response: savedAnswer,
  },
  editUser: {
    summary: "Change some of a user's type, permissions, quotas and password",
    route: "PATCH /users/:user",
    body: userEdit
      .extend({ expected: someRights.optional().describe(EXPECTED) })
      .describe("Omitted fields are unchanged, including each list in permissions."),
    response: savedAnswer,
  },
  removeUser: {
    summary: "Delete a user",
    grpc: "RemoveUser",
    request: byName,
    response: nothing,
    route: "DELETE /users/:user",
  },
  removeUserByQuery: {
    summary: "Delete a user named in the query, for the legacy names . and .. that a URL path cannot contain",
    route: "DELETE /users",
    query: byName,
    response: nothing,
  },
  listQuotaUsage: {
    summary: "Show the usage and quotas of all users except root",
    grpc: "ListQuotaUsage",
    request: noFields,
    response: listOf(quotaUsage),
    route: "GET /quotas",
  },
  getQuotaUsage: {
    summary: "Show a user's usage and quotas",
    grpc: "GetQuotaUsage",
    request: byName,
    response: quotaUsage,
    route: "GET /users/:user/quotas",
  },
  checkPassword: {
    summary: "Check a user's password",
    grpc: "CheckPassword",
    request: byName.extend({ password: string() }),
    response: z.object({ matches: boolean() }),
  },
} as const satisfies Operations;
