// The tarball is unpacked outside the checkout, beside links to the dependencies that it declares and to nothing else.
// So a file or a dependency that the package lacks is missed here too, and no registry is needed. install.test.ts has
// the installs that need one.

import { copyFile, mkdir, readFile, rename, symlink } from "node:fs/promises";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { CHECKOUT, compileProgram, expectDevToRun, expectProgramToRun, pack, run } from "./user.ts";
import { testDirectory } from "../support/fixtures.ts";

const { dependencies, bin } = JSON.parse(await readFile(join(CHECKOUT, "package.json"), "utf8"));

async function install(project: string): Promise<string[]> {
  const { tarball, files } = await pack(project);
  await run("tar", ["-xzf", tarball], project);
  await mkdir(join(project, "node_modules"));
  await rename(join(project, "package"), join(project, "node_modules/railhead"));
  for (const name of [...Object.keys(dependencies), "@types/node"]) {
    const link = join(project, "node_modules", name);
    await mkdir(dirname(link), { recursive: true });
    await symlink(join(CHECKOUT, "node_modules", name), link);
  }
  return files;
}

test("the tarball holds only what runs, and runs outside the checkout", async () => {
  const project = await testDirectory();
  const files = await install(project);
  const tops = new Set(files.map((path) => path.split("/")[0]));
  expect(tops).toEqual(new Set(["LICENSE", "README.md", "dist", "examples", "package.json", "proto"]));
  const surplus = /\.test\.|\.map$|^dist\/(bench|broker\/simulation)\/|^dist\/.*(?<!\.d)\.ts$|^dist\/cli\/.*\.ts$/;
  expect(files.filter((path) => surplus.test(path))).toEqual([]);
  // A user's compiler and editor get the model's types written out, and need none of its zod shapes.
  const declarations = files.filter((path) => path.endsWith(".d.ts"));
  const read = (path: string) => readFile(join(project, "node_modules/railhead", path), "utf8");
  expect((await Promise.all(declarations.map(read))).filter((text) => text.includes('"zod"'))).toEqual([]);
  expect(await read("dist/model/types.d.ts")).toContain(
    "/** Includes this delivery. */\n  readonly deliveryCount: number;",
  );
  await expectDevToRun(join(project, "node_modules/railhead", bin.railhead), project);

  await compileProgram(project, "preserve", "bundler");
  await compileProgram(project, "nodenext");
  await compileProgram(project, "node16");
  await expectProgramToRun(project, "program.mjs");
  await expectProgramToRun(project, "program.cjs");
  // As under Jest, this takes the CommonJS copies.
  await expectProgramToRun(project, "--no-experimental-require-module", "program.cjs");

  const mixed = `import("railhead").then((esm) => console.log(esm.RailheadError === require("railhead").RailheadError))`;
  expect(await run(process.execPath, ["--eval", mixed], project)).toBe("true\n");
});

test("every runtime dependency supports this version of Node.js", async () => {
  const folder = await testDirectory();
  for (const name of ["package.json", "package-lock.json"]) await copyFile(join(CHECKOUT, name), join(folder, name));
  const flags = ["--dry-run", "--offline", "--ignore-scripts", "--no-audit", "--omit=dev", "--engine-strict"];
  expect(await run("npm", ["ci", ...flags], folder)).toMatch(/added \d+ packages/);
});
