// Memphis's users. Its API gives the hashes of those who use the console. The applications' passwords are only in its
// PostgreSQL, encrypted under a key of the server's.

import { isUtf8 } from "node:buffer";
import { createDecipheriv } from "node:crypto";
import { readFile } from "node:fs/promises";
import { z } from "zod";
import { messageOf } from "../../../../broker/base/errors.ts";
import { NOT_TEXT, readTextFile } from "../../../../broker/base/text/text.ts";
import { parsePattern, parseUserName } from "../../../../broker/catalog/state/names.ts";
import { ALL_STATIONS } from "../../../../broker/catalog/state/users/permissions.ts";
import { isAcceptedHash } from "../../../../broker/platform/password-hashes.ts";
import { reading } from "../../../manifests/sources.ts";
import type { SourceUser } from "../../source.ts";
import { listOf, type MemphisApi } from "./api.ts";

/** What Memphis uses unless it is given a key, and always in its Docker setup. */
const BUILT_IN_KEY = "thisis32bitlongpassphraseimusing";
const EXPORT_QUERY = 'psql -At -c "select json_agg(u) from users u"';

const patterns = listOf(z.string());
const userShape = z.object({
  username: z.string(),
  user_type: z.string(),
  password: z.string().default(""),
  permissions: z.object({ allow_read_permissions: patterns, allow_write_permissions: patterns }).nullish(),
});
const usersShape = z.object({ application_users: listOf(userShape), management_users: listOf(userShape) });
const tableShape = z.array(z.object({ username: z.string(), password: z.string() }));

type Password = Pick<SourceUser, "password" | "passwordHash">;
export type Passwords = ReadonlyMap<string, Password>;

/** Undefined under a wrong key, which almost never gives valid padding and text. */
function decrypt(stored: string, key: Buffer): string | undefined {
  try {
    const cipher = createDecipheriv(`aes-${key.length * 8}-cbc`, key, key.subarray(0, 16));
    const plain = Buffer.concat([cipher.update(stored, "base64url"), cipher.final()]);
    return isUtf8(plain) && /^\P{Cc}+$/u.test(plain.toString()) ? plain.toString() : undefined;
  } catch {
    return undefined;
  }
}

export async function readPasswords(path: string, givenKey: string | undefined): Promise<Passwords> {
  const content = readTextFile(await reading(path, readFile(path)));
  if ("badLine" in content) throw new Error(`Line ${content.badLine} of ${path} ${NOT_TEXT}.`);
  let rows;
  try {
    rows = tableShape.parse(JSON.parse(content.text));
  } catch {
    // The parser's own message could quote a password.
    throw new Error(
      `${path} is not a JSON list of users with "username" and "password". Create it with: ${EXPORT_QUERY}`,
    );
  }
  const keys = [givenKey ?? [], BUILT_IN_KEY].flat().map((key) => Buffer.from(key));
  const passwords = new Map<string, Password>();
  for (const { username, password: stored } of rows) {
    if (stored === "" || username.startsWith("$")) continue;
    const password = stored.startsWith("$2") ? undefined : keys.map((key) => decrypt(stored, key)).find(Boolean);
    if (password === undefined && !stored.startsWith("$2")) {
      const remedy = "Set RAILHEAD_SOURCE_ENCRYPTION_KEY to the server's ENCRYPTION_SECRET_KEY.";
      throw new Error(`The password of "${username}" in ${path} cannot be decrypted. ${remedy}`);
    }
    passwords.set(username, password === undefined ? { passwordHash: stored } : { password });
  }
  return passwords;
}

export async function usersOf(api: MemphisApi, passwords: Passwords, notCarried: string[]): Promise<SourceUser[]> {
  const { application_users, management_users } = await api.get("/usermgmt/getAllUsers", usersShape);
  return [...application_users, ...management_users].flatMap(({ username, user_type, password: hash, permissions }) => {
    if (user_type === "root" || username.startsWith("$")) return [];
    const { allow_read_permissions: read = [], allow_write_permissions: write = [] } = permissions ?? {};
    const { password, passwordHash = hash } = passwords.get(username) ?? {};
    try {
      const isRestricted = read.length + write.length > 0;
      const user: SourceUser = {
        name: parseUserName(username),
        type: user_type === "application" ? "application" : "management",
        permissions: isRestricted ? { read: read.map(parsePattern), write: write.map(parsePattern) } : ALL_STATIONS,
        password,
        passwordHash: isAcceptedHash(passwordHash) ? passwordHash : undefined,
      };
      if ([...read, ...write].some((pattern) => pattern.includes("*") && pattern !== "*"))
        notCarried.push(
          `User ${user.name}: Memphis lets a pattern with * match a part of a name. Here it must match all.`,
        );
      return user;
    } catch (error) {
      notCarried.push(`User ${username}. ${messageOf(error)}`);
      return [];
    }
  });
}
