import { ALL_STATIONS, NO_STATIONS, rightsOf } from "../../broker/catalog/state/users/permissions.ts";
import { NOT_TEXT, readTextFile } from "../../broker/base/text/text.ts";
import { RailheadError, type AdminClient, type Permissions, type User } from "../../client/index.ts";
import { generatePassword } from "../../operator/password.ts";
import { byName } from "../output/format.ts";
import { managersOf, requireUnmanaged } from "../managed.ts";
import { readSource } from "../manifests/sources.ts";
import { answer, printTable, remark, type OutputOptions } from "../output/output.ts";
import { ask, confirm, hasTerminal } from "../output/terminal.ts";
import { parseDuration } from "../values.ts";

interface Options extends OutputOptions, Partial<Permissions> {
  readonly type?: User["type"];
  readonly allStations?: true;
  readonly passwordStdin?: true;
  readonly generate?: true;
  readonly overlap?: string;
  readonly endOverlap?: true;
  readonly yes?: true;
}

/** A list that is not given comes from `base`. Undefined if none is given. */
function permissionsOf(options: Options, base: Permissions): Permissions | undefined {
  const { read, write, admin } = options.allStations ? { ...options, ...ALL_STATIONS } : options;
  return (
    (read ?? write ?? admin) && { read: read ?? base.read, write: write ?? base.write, admin: admin ?? base.admin }
  );
}

function printUsers(users: readonly (User & { readonly manager: string })[]): void {
  const rows = users.map((user) => {
    const { read, write, admin } = rightsOf(user);
    return [user.name, user.type, ...[read, write, admin].map((list) => list.join(",") || "-"), user.manager || "-"];
  });
  const titles = ["NAME", "TYPE", "READ", "WRITE", "ADMIN", "MANAGED-BY"];
  printTable(titles, rows, "There are no users other than root. See: railhead user create -h");
}

async function readPassword(): Promise<string> {
  if (hasTerminal()) {
    const password = await ask("New password: ", { isSecret: true });
    if (password === (await ask("Again: ", { isSecret: true }))) return password;
    throw new Error("The two passwords differ. Nothing was changed.");
  }
  const decoded = readTextFile((await readSource("-")).bytes);
  if ("badLine" in decoded) throw new Error(`The password on standard input ${NOT_TEXT}.`);
  const password = decoded.text.replace(/\n+$/, "");
  if (password === "" || password.includes("\n")) throw new Error("Standard input must hold one line: the password.");
  return password;
}

const shownOnce = (password: string | undefined): string =>
  password === undefined ? "" : ` Its generated password, shown only now: ${password}`;

export async function list(client: AdminClient, options: OutputOptions): Promise<void> {
  const found = await client.users.list();
  const managerOf = await managersOf(client, "user");
  const users = found.map((user) => ({ ...user, manager: managerOf(user.name) })).sort(byName);
  answer(options, users, () => printUsers(users));
}

export async function create({ users }: AdminClient, name: string, options: Options): Promise<void> {
  if ((await users.list()).some((user) => user.name === name.toLowerCase())) {
    throw new RailheadError("Conflict", `User "${name}" exists. See: railhead user rights, or railhead user password`);
  }
  const generated = options.passwordStdin ? undefined : generatePassword();
  const wanted = {
    name,
    type: options.type ?? "application",
    permissions: permissionsOf(options, NO_STATIONS) ?? NO_STATIONS,
  };
  const user = await users.put(wanted, generated ?? (await readPassword()));
  answer(options, { ...user, password: generated }, `Created ${user.type} user ${user.name}.${shownOnce(generated)}`);
  if (user.warning) remark(`${user.warning} See: railhead user rights -h`);
}

export async function rights(client: AdminClient, name: string, options: Options): Promise<void> {
  let user = await client.users.get(name);
  const permissions = permissionsOf(options, rightsOf(user));
  if (permissions !== undefined || options.type !== undefined) {
    await requireUnmanaged(client, "user", name);
    const wanted = { name, type: options.type ?? user.type, permissions: permissions ?? rightsOf(user) };
    const saved = await client.users.put(wanted, undefined);
    if (saved.warning) remark(saved.warning);
    user = saved;
  }
  const shown = { ...user, manager: (await managersOf(client, "user"))(name) };
  answer(options, shown, () => printUsers([shown]));
}

export async function setPassword(client: AdminClient, name: string, options: Options): Promise<void> {
  const passwordOverlapMs = options.overlap === undefined ? undefined : parseDuration("--overlap", options.overlap);
  if (!options.endOverlap && !options.generate && !options.passwordStdin && !hasTerminal()) {
    throw new Error("There is no terminal for a prompt. Add --password-stdin or --generate.");
  }
  if (name.toLowerCase() === "root") {
    throw new Error("Root's password is configuration: restart the brokers with another RAILHEAD_ROOT_PASSWORD.");
  }
  const before = await client.users.get(name);
  await requireUnmanaged(client, "user", name);
  if (options.endOverlap) {
    const user = await client.users.put({ ...before, passwordOverlapMs: 0 }, undefined);
    return answer(options, user, `Only the current password of ${user.name} is valid.`);
  }
  const generated = options.generate && generatePassword();
  const password = generated ?? (await readPassword());
  // Its rights may have changed while the question waited.
  const user = await client.users.put({ ...(await client.users.get(name)), passwordOverlapMs }, password);
  const until = user.previousPassword && new Date(user.previousPassword.expiresAtMs).toISOString();
  const overlap = until ? ` The previous one is valid until ${until}.` : "";
  answer(
    options,
    { ...user, password: generated },
    `Set the password of ${user.name}.${overlap}${shownOnce(generated)}`,
  );
}

export async function remove(client: AdminClient, text: string, options: Options): Promise<void> {
  const { name } = await client.users.get(text);
  await requireUnmanaged(client, "user", name);
  await confirm(options, `This deletes user ${name}, and ends its connections.`);
  await client.users.remove(name);
  answer(options, { deleted: name }, `Deleted user ${name}.`);
}
