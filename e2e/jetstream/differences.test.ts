import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { DIFFERENCES } from "./differences.ts";

const read = (path: string): string => readFileSync(new URL(path, import.meta.url), "utf8");

test("the manual lists exactly the intended differences", () => {
  const [, section = ""] =
    /^## Differences from nats-server$([^]*?)(?=^## |$(?![^]))/m.exec(read("../../docs/reference/jetstream.md")) ?? [];
  const rows = [...section.matchAll(/^\| (.+?) +\|/gm)].slice(2).map(([, first]) => first);
  expect(new Set(rows)).toEqual(new Set(DIFFERENCES));
});

test("a scenario shows each intended difference", () => {
  const files = readdirSync(new URL(".", import.meta.url), { recursive: true, encoding: "utf8" });
  const sources = files.filter((file) => file.endsWith(".test.ts")).map(read);
  const shown = sources.flatMap((source) => [...source.matchAll(/\bdiffers\(\s*"([^"]+)"/g)].map(([, name]) => name));
  expect(new Set(shown)).toEqual(new Set(DIFFERENCES));
});
