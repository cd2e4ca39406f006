// npm packages that only these checks need, kept outside the checkout.

import { existsSync } from "node:fs";
import { mkdir, mkdtemp, rename, rm } from "node:fs/promises";
import { homedir } from "node:os";
import { join } from "node:path";
import { succeed } from "../support/child.ts";

const CACHE = join(homedir(), ".cache/railhead/packages");

/** Unpacks the given paths of NAME@VERSION, or all of it, and gives the package's folder. */
export async function unpack(spec: string, paths: readonly string[] = [""]): Promise<string> {
  const home = join(CACHE, spec.replace("/", "-"));
  const archive = join(home, "package.tgz");
  const missing = paths.map((path) => join("package", path)).filter((path) => !existsSync(join(home, path)));
  if (missing.length === 0) return join(home, "package");

  // Each thing is moved into place whole, so an interrupted run leaves nothing that looks finished.
  await mkdir(home, { recursive: true });
  const cwd = await mkdtemp(join(home, "partial-"));
  try {
    if (!existsSync(archive)) {
      const file = await succeed("npm", ["pack", "--silent", spec], { cwd });
      await rename(join(cwd, file.trim()), archive);
    }
    await succeed("tar", ["-xzf", archive, ...missing], { cwd });
    for (const path of missing) {
      await mkdir(join(home, path, ".."), { recursive: true });
      await rename(join(cwd, path), join(home, path));
    }
  } finally {
    await rm(cwd, { recursive: true, force: true });
  }
  return join(home, "package");
}
