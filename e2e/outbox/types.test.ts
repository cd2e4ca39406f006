import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";

test("the types fit those of pg, and keep the type of its client", () => {
  const flags = "--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --types node".split(" ");
  const { status, stdout } = spawnSync("node_modules/.bin/tsc", [...flags, "e2e/outbox/with-pg.ts"], {
    encoding: "utf8",
  });
  expect({ status, stdout }).toEqual({ status: 0, stdout: "" });
});

test("neither the code nor its declarations import any package", () => {
  const texts = readdirSync("dist/outbox").map((name) => readFileSync(`dist/outbox/${name}`, "utf8"));
  const imported = texts.join("\n").match(/(?<=^(import|export) .*from ")[^"]+|(?<=import\(")[^"]+/gm);
  expect(imported).toContain("../client/index.js");
  expect(imported.filter((name) => !/^(node:|\.)/.test(name))).toEqual([]);
});
