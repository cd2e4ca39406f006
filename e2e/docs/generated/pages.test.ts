import { readFileSync } from "node:fs";
import { format } from "prettier";
import { expect, test } from "vitest";
import { createProgram } from "../../../cli/program.ts";
import { openApiSchema } from "../../../crds/definition.ts";
import { KINDS } from "../../../crds/index.ts";
import { fieldsOf } from "../../../crds/reference.ts";
import { OPERATIONS } from "../../../model/operations.ts";
import { operationTables } from "./admin-api.ts";
import { errorTables } from "./errors.ts";
import { limitTables } from "./limits.ts";
import { SETTING_TABLES, settingTables } from "./settings.ts";
import { withTables } from "./tables.ts";

test.each([
  ["settings", settingTables],
  ["admin-api", operationTables],
  ["errors", errorTables],
  ["limits", limitTables],
])("docs/reference/%s.md is current (`npm run generate:docs` writes it)", async (name, tables) => {
  const path = `../../../docs/reference/${name}.md`;
  const page = withTables(readFileSync(new URL(path, import.meta.url), "utf8"), tables());
  await expect(await format(page, { parser: "markdown" })).toMatchFileSnapshot(path);
});

test("every admin operation has a row", () => {
  const rows = Object.values(operationTables()).flatMap((table) => table.slice(1));
  expect(rows).toHaveLength(Object.keys(OPERATIONS).length);
});

test.each(Object.entries(SETTING_TABLES))("the manifest fields and flags of %s exist", (_, { kind, command, rows }) => {
  const fields = fieldsOf(openApiSchema(KINDS.find((each) => each.kind === kind))).map(({ path }) => path);
  const commands = createProgram().commands.find((each) => each.name() === command)?.commands ?? [];
  const flags = commands.flatMap(({ options }) => options.map(({ long }) => long));
  expect(rows.flatMap((row) => row.manifest).filter((field) => !fields.includes(`spec.${field}`))).toEqual([]);
  expect(rows.flatMap((row) => row.flags).filter((flag) => !flags.includes(flag))).toEqual([]);
  expect(rows.filter((row) => row.description === "").map((row) => row.api)).toEqual([]);
});
