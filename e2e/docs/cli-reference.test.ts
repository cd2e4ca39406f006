import { readFileSync } from "node:fs";
import { format } from "prettier";
import { expect, test } from "vitest";
import { withCurrentCommands } from "./cli-reference.ts";

const PATH = "../../docs/reference/cli.md";

test("docs/reference/cli.md is current (`npm run generate:docs` writes it)", async () => {
  const page = readFileSync(new URL(PATH, import.meta.url), "utf8");
  await expect(await format(withCurrentCommands(page), { parser: "markdown" })).toMatchFileSnapshot(PATH);
});
