import { readFileSync } from "node:fs";
import { format } from "prettier";
import { expect, test } from "vitest";
import * as definition from "../../broker/config-definition.ts";
import { createProgram } from "../../cli/program.ts";
import { optionsOf, withCurrentTables } from "./config-reference.ts";

const PATH = "../../docs/reference/configuration.md";
const page = readFileSync(new URL(PATH, import.meta.url), "utf8");
const generated = (text: string) => format(withCurrentTables(text), { parser: "markdown" });
const variables = Object.values(definition)
  .flatMap(({ shape }) => Object.keys(shape))
  .filter((name) => name.startsWith("RAILHEAD_"));

test("docs/reference/configuration.md is current (`npm run generate:docs` writes it)", async () => {
  await expect(await generated(page)).toMatchFileSnapshot(PATH);
});

test("a table that was changed on the page is put right", async () => {
  const changed = page.replace("| `127.0.0.1`", "| `0.0.0.0`");
  expect(changed).not.toBe(page);
  expect(await generated(changed)).toBe(await generated(page));
});

test("serve has exactly the flags of the definition", () => {
  const names = optionsOf("serve").map((option) => option.attributeName());
  expect(names.toSorted()).toEqual(Object.keys(definition.flagsSchema.shape).toSorted());
});

test("every variable of the definition is on the page and in the help of serve", async () => {
  let help = "";
  const serve = createProgram().commands.find((command) => command.name() === "serve");
  serve?.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
  const current = await generated(page);
  expect(variables.filter((name) => !help.includes(name) || !current.includes(`| \`${name}\``))).toEqual([]);
});
