import assert from "node:assert/strict";
import { PASSWORD_OVERLAP_MS_MAX } from "../../model/settings/index.ts";
import { unmatchedRightsWarning } from "../../model/warnings/rights.ts";
import { checkInteger } from "../base/arguments.ts";
import { BrokerError } from "../base/errors.ts";
import {
  checkPrecondition,
  describeChanges,
  parseUserName,
  reportOfUser,
  rightsOf,
  ROOT_USER,
  type StoredUser,
  type User,
  userFieldsOf,
  withUserEdit,
} from "../catalog/state/index.ts";
import type { Access } from "../auth/access.ts";
import type { SavedUser, UserEdit, Users } from "../contract/index.ts";
import type { Credentials } from "../auth/credentials.ts";
import type { Scram } from "../auth/scram.ts";
import { checkQuotaEdit, outlineOfQuotas, type QuotaEditDependencies } from "./quota-edits.ts";

const PASSWORD_BYTES_MAX = 1024;
const DOT_SEGMENT = /^\.\.?$/;

export interface UsersDependencies extends QuotaEditDependencies {
  readonly credentials: Credentials;
  readonly scram: Scram;
}

export function usersOf(deps: UsersDependencies, access: Access): Users {
  const { catalog, credentials } = deps;

  async function authorise(): Promise<void> {
    await catalog.sync();
    access.requireManager("manage users");
  }

  async function observe(): Promise<void> {
    await catalog.sync();
    access.requireObserver("manage users");
  }

  /** Null keeps the hash. A new one ends the user's sessions, at once or after an overlap, so the same password keeps the one that it has. */
  async function hashOf(password: string | undefined, before: StoredUser | undefined): Promise<string | null> {
    if (password === undefined) return null;
    checkInteger("A password's length", Buffer.byteLength(password), 1, PASSWORD_BYTES_MAX);
    if (before && (await credentials.matches(password, before.passwordHash))) return null;
    // A change that is undone keeps the sessions that never left the previous password.
    const previous = before?.overlap?.passwordHash;
    return previous && (await credentials.matches(password, previous)) ? previous : credentials.hash(password);
  }

  /** SCRAM's keys, for a new password and for one that is set again and has none. They go with the hash that they belong to. */
  async function scramOf(
    name: string,
    password: string | undefined,
    newHash: string | null,
    before: StoredUser | undefined,
  ) {
    const passwordHash = newHash ?? (before?.scram ? undefined : before?.passwordHash);
    if (password === undefined || passwordHash === undefined || !(await catalog.hasNewestFormat())) return {};
    return { passwordHash, scram: await deps.scram.keysOf(name, password) };
  }

  /** The overlap that the command carries, if it has any effect, and what the audit log says of the password. */
  async function passwordChangeOf(before: StoredUser | undefined, isNew: boolean, overlapMs: number | undefined) {
    if (overlapMs !== undefined) checkInteger("passwordOverlapMs", overlapMs, 0, PASSWORD_OVERLAP_MS_MAX);
    if (before && isNew) {
      if (!overlapMs) return { detail: "a new password" };
      await catalog.requireNewestFormat("An overlap of passwords");
      return { overlapMs, detail: `a new password, and the previous one is valid for ${overlapMs} ms` };
    }
    const overlap = before?.overlap;
    if (!overlap || overlapMs === undefined || overlap.changedAtMs + overlapMs >= overlap.expiresAtMs) return {};
    return {
      overlapMs,
      detail: `the previous password ends ${overlapMs ? `${overlapMs} ms after its change` : "now"}`,
    };
  }

  /** What the edit leaves out is taken from `before`, so the change is made only if the user is still that. */
  async function save(name: string, before: StoredUser | undefined, edit: UserEdit): Promise<SavedUser> {
    if (!before && DOT_SEGMENT.test(name))
      throw new BrokerError(
        "InvalidArgument",
        `"${name}" cannot be a user name, because it cannot appear in a URL. Choose another name.`,
      );
    access.requireUnmanaged("user", name);
    const expected = userFieldsOf(catalog.state, name);
    const user = withUserEdit(name, before, edit);
    await checkQuotaEdit(deps, access, before, user);
    const passwordHash = await hashOf(edit.password, before);
    const { overlapMs, detail: ofPassword } = await passwordChangeOf(before, !!passwordHash, edit.passwordOverlapMs);
    const detail = [ofPassword, describeUserChange(before, user)].filter(Boolean).join(", ");
    const auditEvent =
      detail === "" ? undefined : access.auditEvent(before ? "update" : "create", "user", name, detail);
    const keys = await scramOf(name, edit.password, passwordHash, before);
    const change = {
      op: "putUser",
      user,
      passwordHash,
      ...keys,
      ...(overlapMs !== undefined && { overlapMs }),
    } as const;
    await catalog.change(change, auditEvent, { kind: "user", name, expected });
    const stored = catalog.state.users.get(name);
    const previousPassword = stored && reportOfUser(stored).previousPassword;
    const saved = { ...user, ...(previousPassword && { previousPassword }) };
    const patterns = Object.values(rightsOf(user)).flat();
    const warning =
      patterns.length === 0
        ? `User "${name}" may use no station until it is given permissions.`
        : unmatchedRightsWarning(patterns, [...catalog.state.stations.keys()]);
    return { ...saved, ...(warning && { warning }) };
  }

  return {
    async put({ name: text, type, permissions, quotas, passwordOverlapMs }, password) {
      await authorise();
      const name = parseName(text);
      const edit = {
        type,
        password,
        passwordOverlapMs,
        quotas,
        ...(permissions && { permissions: { ...permissions, admin: permissions.admin ?? [] } }),
      };
      return catalog.retryOnConflict(
        () => catalog.state.users.get(name),
        (before) => save(name, before, edit),
      );
    },
    async update(text, edit, expected) {
      await authorise();
      const name = parseName(text);
      return catalog.retryOnConflict(
        () => catalog.state.user(name),
        async (before) => {
          checkPrecondition(catalog.state, { kind: "user", name, expected });
          return save(name, before, edit);
        },
      );
    },
    async remove(text) {
      await authorise();
      const name = parseUserName(text);
      access.requireUnmanaged("user", name);
      await catalog.change({ op: "removeUser", name }, access.auditEvent("remove", "user", name));
    },
    async get(text) {
      await observe();
      return reportOfUser(catalog.state.user(parseUserName(text)));
    },
    async list() {
      await observe();
      return [...catalog.state.users.values()].map(reportOfUser);
    },
    async quotaUsage(text) {
      const name = parseUserName(text);
      await catalog.sync();
      if (name === access.username) access.requireUser();
      else access.requireObserver("see another user's quotas");
      if (name === ROOT_USER) throw new BrokerError("InvalidArgument", "Root has no quotas. Name another user.");
      const [usage] = await deps.quotas.usage([catalog.state.user(name)]);
      assert(usage);
      return usage;
    },
    ownRights: () => access.patterns,
    async listQuotaUsage() {
      await observe();
      return deps.quotas.usage([...catalog.state.users.values()]);
    },
    async hasPassword(text, password) {
      await authorise();
      return credentials.matches(password, catalog.state.user(parseUserName(text)).passwordHash);
    },
  };
}

function parseName(text: string): string {
  const name = parseUserName(text);
  if (name !== ROOT_USER) return name;
  const problem = `The name "${ROOT_USER}" is taken.`;
  throw new BrokerError("InvalidArgument", `${problem} Set root's password with RAILHEAD_ROOT_PASSWORD.`);
}

/** For the audit log. */
export function describeUserChange(before: User | undefined, user: User): string {
  return before
    ? describeChanges(outlineOf(before), outlineOf(user))
    : describeChanges(undefined, { type: user.type, permissions: user.permissions, quotas: user.quotas });
}

const outlineOf = (user: User): object => ({
  type: user.type,
  permissions: rightsOf(user),
  quotas: outlineOfQuotas(user),
});
