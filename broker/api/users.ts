import assert from "node:assert/strict";
import { checkInteger } from "../base/arguments.ts";
import { BrokerError } from "../base/errors.ts";
import {
  checkPrecondition,
  describeChanges,
  parseUserName,
  profileOf,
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
import { checkQuotaEdit, outlineOfQuotas, type QuotaEditDependencies } from "./quota-edits.ts";

const PASSWORD_BYTES_MAX = 1024;

export interface UsersDependencies extends QuotaEditDependencies {
  readonly credentials: Credentials;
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

  /** Null keeps the hash. A new one ends the user's sessions, so the same password keeps the one that it has. */
  async function hashOf(password: string | undefined, before: StoredUser | undefined): Promise<string | null> {
    if (password === undefined) return null;
    checkInteger("A password's length", Buffer.byteLength(password), 1, PASSWORD_BYTES_MAX);
    if (before && (await credentials.matches(password, before.passwordHash))) return null;
    return credentials.hash(password);
  }

  /** What the edit leaves out is taken from `before`, so the change is made only if the user is still that. */
  async function save(name: string, before: StoredUser | undefined, edit: UserEdit): Promise<SavedUser> {
    access.requireUnmanaged("user", name);
    const expected = userFieldsOf(catalog.state, name);
    const user = withUserEdit(name, before, edit);
    await checkQuotaEdit(deps, access, before, user);
    const passwordHash = await hashOf(edit.password, before);
    const changes = before
      ? describeChanges(outlineOf(before), outlineOf(user))
      : describeChanges(undefined, { type: user.type, permissions: user.permissions, quotas: user.quotas });
    const detail = [before && passwordHash ? "a new password" : "", changes].filter((part) => part !== "").join(", ");
    const auditEvent =
      detail === "" ? undefined : access.auditEvent(before ? "update" : "create", "user", name, detail);
    await catalog.change({ op: "putUser", user, passwordHash }, auditEvent, { kind: "user", name, expected });
    if (Object.values(rightsOf(user)).some((patterns) => patterns.length > 0)) return user;
    return { ...user, warning: `User "${name}" may use no station until it is given permissions.` };
  }

  return {
    async put({ name: text, type, permissions, quotas }, password) {
      await authorise();
      const name = parseName(text);
      const edit = {
        type,
        password,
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
      return profileOf(catalog.state.user(parseUserName(text)));
    },
    async list() {
      await observe();
      return [...catalog.state.users.values()].map(profileOf);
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

const outlineOf = (user: User): object => ({
  type: user.type,
  permissions: rightsOf(user),
  quotas: outlineOfQuotas(user),
});
