import { readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { AdminClient } from "../../client/index.ts";
import { freePort } from "../support/free-ports.ts";

test("docs/reference/admin-client.md lists exactly the calls of each member", async () => {
  const admin = new AdminClient({ server: `127.0.0.1:${await freePort()}`, user: "unused", password: "unused" });
  onTestFinished(() => admin.close());
  const page = readFileSync(new URL("../../docs/reference/admin-client.md", import.meta.url), "utf8");
  const listed = [...page.matchAll(/^\| `(\w+)` +\|(.*)/gm)].map(([, member, calls = ""]) => [
    member,
    calls.match(/\w+/g)?.toSorted(),
  ]);
  const actual = Object.entries(admin).map(([member, calls]) => [member, Object.keys(calls).toSorted()]);
  expect(Object.fromEntries(listed)).toEqual(Object.fromEntries(actual));
});
