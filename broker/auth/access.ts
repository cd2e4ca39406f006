// Who may do what. Every answer comes from the catalog as it is now, by the identity that the connection logged in with.

import type { CopySettings } from "../base/copy-settings.ts";
import { prefixOfTeam } from "../../model/settings/index.ts";
import { BrokerError } from "../base/errors.ts";
import {
  type Catalog,
  type AuditEvent,
  describeManaged,
  type ManagedKind,
  matchesPattern,
  type Permissions,
  rightsOf,
  ROOT_ID,
  ROOT_USER,
  type StoredUser,
  teamOf,
  type User,
} from "../catalog/state/index.ts";
import { stationOfSubject } from "../catalog/state/registry/index.ts";
import type { PreviousPasswords } from "./previous-passwords.ts";

/** To read is to consume, and to browse only to look at messages. To use is to see the station, by any other right. */
export type Right = "read" | "write" | "browse" | "use";

/** The agent that carries out Kubernetes resources, and alone changes what they manage. */
export const OPERATOR = "operator";

export interface Identity {
  readonly username: string;
  /** The user as it was at the login; undefined for root. */
  readonly user: StoredUser | undefined;
  /** Whoever has the connection token can give any name, so such a login never manages. */
  readonly proof: "password" | "token";
  /** The hash that its password matched, if that is not `user.passwordHash` but the user's previous one. */
  readonly previousHash?: string | undefined;
  /** Given if root logged in with its previous password, which is valid for as long as this has `root`. */
  readonly previousRoot?: Pick<PreviousPasswords, "root" | "onRootExpired"> | undefined;
  /** The program that acts under this name, such as the operator. */
  readonly agent?: string | undefined;
}

const ROOT: User = { name: ROOT_USER, type: "management", permissions: null };

const ONLY_LOOKS = "A viewer has read-only access.";

const covers = (patterns: readonly string[], station: string): boolean =>
  patterns.some((pattern) => matchesPattern(pattern, station));

export class Access {
  readonly username: string;
  readonly identity: Identity;
  readonly #catalog: Catalog;

  constructor(catalog: Catalog, identity: Identity) {
    this.#catalog = catalog;
    this.identity = identity;
    this.username = identity.username;
  }

  /**
   * Undefined once the login is revoked: the user was deleted (even if another has its name), its password has ended,
   * or it logged in by connection token and is no longer an application user.
   */
  get user(): User | undefined {
    const { user: then, proof, previousHash, previousRoot } = this.identity;
    if (!then) return previousRoot && previousRoot.root === undefined ? undefined : ROOT;
    const now = this.#catalog.users.get(this.username);
    if (now?.id !== then.id) return undefined;
    // Work that the broker does for an owner of any type also has the proof "token".
    if (proof === "token") return then.type === "application" && now.type !== "application" ? undefined : now;
    const hash = previousHash ?? then.passwordHash;
    return hash === now.passwordHash || hash === now.overlap?.passwordHash ? now : undefined;
  }

  /** Where it may produce and consume: null for everywhere, and undefined for a viewer or a user that has gone. */
  get permissions(): Permissions | null | undefined {
    const { user } = this;
    return user?.type === "viewer" ? undefined : user?.permissions;
  }

  /** What `may` and `requireStationAdmin` allow, but for the stations that it has made, for a client to offer only that. */
  get patterns(): Record<"browse" | "read" | "write" | "admin", readonly string[]> {
    const { user } = this;
    const { read = [], write = [], admin = [] } = user ? rightsOf(user) : {};
    const administered = this.mayManage ? [...admin, ...write] : admin;
    return { browse: read, read: user?.type === "viewer" ? [] : read, write, admin: administered };
  }

  may(right: Right, station: string): boolean {
    const permissions = right === "read" || right === "write" ? this.permissions : this.user?.permissions;
    if (!permissions) return permissions === null;
    if (right !== "use") return covers(right === "write" ? permissions.write : permissions.read, station);
    const { user } = this;
    return !!user && Object.values(rightsOf(user)).some((patterns) => covers(patterns, station));
  }

  /** Whether it may see something that belongs to this station, or to none. */
  maySee(station: string | undefined): boolean {
    return station === undefined || this.may("use", station);
  }

  refusal(right: Right, station: string): BrokerError | undefined {
    if (this.may(right, station)) return undefined;
    if (!this.user) return this.#revoked();
    const remedy =
      this.user.type === "viewer" && this.may("use", station) && right !== "browse"
        ? ONLY_LOOKS
        : "Add the station to the user's permissions.";
    return this.#denied(`${right === "browse" ? "read" : right} station "${station}"`, remedy);
  }

  require(right: Right, station: string): void {
    const refusal = this.refusal(right, station);
    if (refusal) throw refusal;
  }

  requireUser(): void {
    if (!this.user) throw this.#revoked();
  }

  requireManager(action: string): void {
    this.requireUser();
    if (this.#hasProved("management")) return;
    throw this.#denied(action, "Log in with the password of root or of a management user.");
  }

  get mayManage(): boolean {
    return this.#hasProved("management");
  }

  get isManager(): boolean {
    return this.#hasProved("management");
  }

  /** Whether it may take the last of a limit that all users share. */
  get mayUseReserve(): boolean {
    return !this.identity.user && this.identity.proof === "password";
  }

  /** What a station that it makes keeps as its `creator`. A manager's rights must not outlast its type. */
  get creator(): number | undefined {
    return this.#hasProved("management") ? undefined : (this.identity.user?.id ?? 0);
  }

  /** To change, purge or delete a station. Its creator may, for as long as it may write it and nothing manages it. */
  requireStationAdmin(action: string, station: string): void {
    this.requireUser();
    if (covers(this.permissions?.admin ?? [], station)) return;
    this.refuseViewer(`${action} station "${station}"`);
    const found = this.#catalog.stations.get(station);
    const isCreator = found?.settings.creator === this.creator && this.#catalog.managerOf("station", station) === "";
    // A writer hears that a missing station is missing.
    if (this.may("write", station) && (this.#hasProved("management") || isCreator || !found)) return;
    const remedy = this.identity.user
      ? "Add the station to the user's permissions.admin."
      : "Log in with root's password, not the connection token.";
    throw this.#denied(`${action} station "${station}"`, remedy);
  }

  /** Only the operator changes or deletes what is managed. */
  requireUnmanaged(kind: ManagedKind, name: string): void {
    const manager = this.#catalog.managerOf(kind, name);
    if (manager === "" || this.identity.agent === OPERATOR) return;
    throw new BrokerError("Conflict", describeManaged({ kind, name, manager }));
  }

  /** A manager or a viewer. */
  requireObserver(action: string): void {
    if (!this.#hasProved("viewer")) this.requireManager(action);
  }

  /**
   * Whether it may change, reset or remove a group of a station that it reads. A reader that may neither
   * write the station nor manage must not cost another user its messages. A group without an owner is everyone's.
   */
  mayManageGroup(station: string, owner: string | undefined): boolean {
    return (owner ?? this.username) === this.username || this.asReader(station) === undefined;
  }

  /** Its name if it has rights only over the groups that are its own or shared with it, and else undefined. */
  asReader(station: string): string | undefined {
    return this.may("write", station) || this.#hasProved("management") ? undefined : this.username;
  }

  requireGroup(action: string, station: string, { name, owner }: { name: string; owner?: string | undefined }): void {
    if (this.mayManageGroup(station, owner)) return;
    const remedy = `Log in as that user, or as one that may also write station "${station}".`;
    throw this.#denied(`${action} group "${name}", which user "${owner}" created`, remedy);
  }

  /** A schema belongs to the stations that use it. One that none uses is changed only by a user that writes every station. */
  requireSchemaWriter(schema: string): void {
    if (this.permissions === null || this.permissions?.write.includes("*") || this.#hasProved("management")) return;
    const stations = [...this.#catalog.stations.values()].filter(({ settings }) => settings.schema === schema);
    if (stations.length > 0 && stations.every(({ name }) => this.may("write", name))) return;
    const remedy = "That requires a station that uses the schema, and write permission on every station that uses it.";
    throw this.#denied(`add a version to schema "${schema}"`, remedy);
  }

  /** It must write each of these stations, and if there are none, some station. */
  requireProducer(action: string, stations: readonly string[]): void {
    if (this.#hasProved("management")) return;
    const unwritable = stations.find((station) => !this.may("write", station));
    if (unwritable !== undefined)
      throw this.#denied(action, `That requires write permission on station "${unwritable}".`);
    if (this.permissions?.write.length === 0)
      throw this.#denied(action, "That requires write permission on a station.");
  }

  /** A team's application sees only the team's schemas, and those that stations which it may use have or registered. */
  maySeeSchema(schema: string): boolean {
    if (schema.startsWith(this.#teamPrefix)) return true;
    const described = stationOfSubject(this.#catalog, this.#catalog.schemas.get(schema)?.subject ?? "");
    if (described !== undefined && this.may("use", described)) return true;
    const stations = [...this.#catalog.stations.values()];
    return stations.some(({ name, settings }) => settings.schema === schema && this.may("use", name));
  }

  requireTeamSchema(action: string, schema: string): void {
    const prefix = this.#teamPrefix;
    if (!schema.startsWith(prefix))
      throw this.#denied(`${action} schema "${schema}"`, `The names of its team's schemas begin with "${prefix}".`);
  }

  refuseViewer(action: string): void {
    if (this.user?.type === "viewer") throw this.#denied(action, ONLY_LOOKS);
  }

  /** For the audit log. */
  auditEvent(action: string, kind: AuditEvent["kind"], name: string, detail = ""): AuditEvent {
    const { proof, agent = proof === "token" ? proof : undefined } = this.identity;
    return { user: agent ? `${this.username} (${agent})` : this.username, action, kind, name, detail };
  }

  /** "" unless it is an application user of a team. */
  get #teamPrefix(): string {
    const team = this.user?.type === "application" ? teamOf(this.#catalog, this.username) : undefined;
    return team ? prefixOfTeam(team.name) : "";
  }

  #hasProved(type: User["type"]): boolean {
    return this.user?.type === type && this.identity.proof === "password";
  }

  #denied(action: string, remedy: string): BrokerError {
    return new BrokerError("PermissionDenied", `User "${this.username}" may not ${action}. ${remedy}`);
  }

  #revoked(): BrokerError {
    return new BrokerError(
      "PermissionDenied",
      `User "${this.username}" has been removed, or has a new password. Log in again.`,
    );
  }
}

/** The present rights of the user that set up a station's copying. A new password does not end them. */
export function ownerAccess(catalog: Catalog, copying: Pick<CopySettings, "owner"> | undefined): Access | BrokerError {
  const { name = "", id } = copying?.owner ?? {};
  const user = id === ROOT_ID ? undefined : catalog.users.get(name);
  if (id === ROOT_ID || (user && user.id === id)) return new Access(catalog, { username: name, user, proof: "token" });
  const problem = `User "${name}", who configured the mirror, source or republishing, has been removed.`;
  return new BrokerError("PermissionDenied", `${problem} Update the stream as another user.`);
}
