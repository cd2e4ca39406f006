// What can be told of terraform/ without applying it.

import { realpath } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { blockOf } from "../docs/pages.ts";
import { Child, succeed } from "../support/child.ts";
import { readAll } from "./schemas.ts";
import { CHECKOUT, openWorkspace, SCHEMAS } from "./workspace.ts";

const TERRAFORM = join(CHECKOUT, "terraform");
const ROOTS = ["aws", "gcp", "digitalocean"];

test("the files are formatted", async () => {
  expect(await succeed("tofu", ["fmt", "-check", "-diff", "-recursive", TERRAFORM])).not.toContain(".tf");
});

test.each(ROOTS)("%s has the common variables and outputs, and no others", async (root) => {
  for (const [file, block] of [
    ["variables.tf", /^variable .*/gm],
    ["outputs.tf", /^output .*/gm],
  ] as const) {
    expect(await realpath(join(TERRAFORM, root, file))).toBe(await realpath(join(TERRAFORM, "common", file)));
    const [own, common] = await Promise.all([root, "common"].map((name) => readAll(join(TERRAFORM, name), ".tf")));
    expect(own?.join("\n").match(block)).toEqual(common?.join("\n").match(block));
  }
});

test("each provider's range begins at the version whose schema is checked", async () => {
  const text = (await readAll(TERRAFORM, ".tf")).join("\n");
  const ranges = [...text.matchAll(/\{ source = "(.+)", version = "(.+)" \}/g)].map(
    ([, source, range]) => `${source} ${range}`,
  );
  const checked = SCHEMAS.map(({ source, version }) => `${source} ~> ${version.replace(/\.\d+$/, "")}`);
  expect(new Set(ranges)).toEqual(new Set(checked));
});

test.each([...ROOTS, "modules/railhead", "modules/image"])("%s fits the providers' schemas", async (root) => {
  const { tofu } = await openWorkspace(root);
  expect(await tofu("validate")).toContain("The configuration is valid.");
});

test.each([
  ["a misspelt argument", "aws/bucket.tf", "force_destroy", "force_destory", '"force_destory" is not expected'],
  ["a misspelt argument in a block", "gcp/cluster.tf", "max_surge", "max_surges", '"max_surges" is not expected'],
  ["a misspelt block", "aws/cluster.tf", "update_config", "updates", 'Blocks of type "updates" are not expected'],
  ["a misspelt attribute", "gcp/railhead.tf", ".access_id", ".access_key", 'attribute named "access_key"'],
  [
    "a misspelt argument of a provider",
    "digitalocean/providers.tf",
    "spaces_access_id",
    "spaces_id",
    '"spaces_id" is not',
  ],
  ["a missing argument", "digitalocean/bucket.tf", 'permission = "readwrite"', "", '"permission" is required'],
  ["a value of the wrong type", "gcp/cluster.tf", "auto_repair  = true", "auto_repair = []", "bool required"],
  ["a block for an attribute", "aws/providers.tf", "kubernetes = {\n", "kubernetes {\n", 'Blocks of type "kubernetes"'],
])("the schema check fails on %s", async (_fault, path, from, to, message) => {
  const [root = "", file = ""] = path.split("/");
  const workspace = await openWorkspace(root);
  await workspace.edit(file, from, to);
  await expect(workspace.tofu("validate")).rejects.toThrow(new RegExp(message.replaceAll(" ", "\\s+")));
});

test("the README's use of the module is valid", async () => {
  const usage = (await blockOf("terraform/README.md", 'module "railhead"'))
    .replace('module "railhead"', 'module "from_readme"')
    .replace("PATH/terraform", "..");
  const variables = [...usage.matchAll(/\bvar\.(\w+)/g)].map(([, name]) => `variable "${name}" {}`);
  const workspace = await openWorkspace("aws");
  await workspace.edit("railhead.tf", 'module "railhead"', [...variables, usage, 'module "railhead"'].join("\n"));
  expect(await workspace.tofu("get")).toContain("from_readme");
  expect(await workspace.tofu("validate")).toContain("The configuration is valid.");
});

test("Helm accepts the chart that makes the namespace", async () => {
  expect(await succeed("helm", ["lint", join(TERRAFORM, "modules/railhead/namespace")])).toContain("0 chart(s) failed");
});

test("Checkov finds nothing but what a comment in the resource accepts", async () => {
  const checkov = process.env["E2E_CHECKOV"] ?? "checkov";
  const flags = ["--skip-download", "--framework", "terraform", "--output", "json", "--directory", TERRAFORM];
  const child = new Child(checkov, flags, { env: { CKV_SKIP_PACKAGE_UPDATE_CHECK: "true" } });
  await child.exited;
  expect(child.stdout, `Checkov said: ${child.stderr}`).not.toBe("");
  const { results } = JSON.parse(child.stdout);
  type Check = { check_id: string; check_name: string; resource: string };
  expect(results.failed_checks.map((one: Check) => `${one.resource} ${one.check_id} ${one.check_name}`)).toEqual([]);
  expect(results.parsing_errors).toEqual([]);
  const scanned = results.passed_checks.map(({ resource }: Check) => resource.split("_")[0]);
  expect(scanned).toEqual(expect.arrayContaining(["aws", "google", "digitalocean"]));
});
