import { expect, test } from "vitest";
import { readPages } from "./pages.ts";
import { brokenReferences, targetOf } from "./references.ts";

const pages = await readPages();

for (const page of pages) {
  test(`${page.path} points only to what exists`, async () => {
    expect(await brokenReferences(page, pages)).toEqual([]);
  });
}

test("docs/README.md links to every page under docs/", () => {
  const readme = pages.filter(({ path }) => path === "docs/README.md");
  const linked = readme.flatMap((page) => page.links.map(({ text }) => targetOf(page, text)?.path));
  const manual = pages.map(({ path }) => path).filter((path) => path.startsWith("docs/") && path !== "docs/README.md");
  expect(manual).toContain("docs/architecture.md");
  expect(manual.filter((path) => !linked.includes(path))).toEqual([]);
});
