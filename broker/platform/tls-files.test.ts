import { mkdir, rename, rm, symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { makeAuthority, type Identity } from "../../e2e/support/certificates.ts";
import { testDirectory } from "../../e2e/support/fixtures.ts";
import { tlsPathsIn, writeTlsFiles } from "../../e2e/support/tls-files.ts";
import { waitFor } from "../../e2e/support/wait.ts";
import { TlsFiles, type TlsParts } from "./tls-files.ts";

const authority = await makeAuthority();
const first = await authority.issue("first");
const second = await authority.issue("second");

async function open(paths: TlsParts) {
  const errors: string[] = [];
  const reloads: TlsParts[] = [];
  const logger = { debug() {}, info() {}, warn() {}, error: (fields: object) => errors.push(JSON.stringify(fields)) };
  const files = await TlsFiles.open(paths, logger, 5);
  onTestFinished(() => files.close());
  files.onReload(() => reloads.push(files.options));
  const logged = (text: string) => waitFor(text, () => errors.some((error) => error.includes(text)));
  return { files, errors, reloads, logged, reloaded: () => waitFor("a reload", () => reloads.length > 0) };
}

test("client certificates are required exactly when there is an authority", async () => {
  const { cert, key, ca } = await writeTlsFiles(await testDirectory(), first);
  expect((await open({ cert, key })).files.requireClientCertificate).toBe(false);
  expect((await open({ cert, key, ca })).files).toMatchObject({ requireClientCertificate: true, options: first });
});

test.each<[string, Partial<Identity>, RegExp]>([
  ["an empty certificate file", { cert: "" }, /tls.crt holds no PEM certificate/],
  ["a key in the certificate's place", { cert: first.key }, /tls.crt holds no PEM certificate/],
  ["a chain that is cut short", { cert: first.cert + first.ca.slice(0, 200) }, /tls.crt holds a corrupt certificate/],
  ["a certificate in the key's place", { key: first.cert }, /tls.key holds no unencrypted PEM private key/],
  ["another certificate's key", { key: second.key }, /tls.key does not belong to the first certificate in .*tls.crt/],
  ["an authority that is not PEM", { ca: "ca.crt" }, /ca.crt holds no PEM certificate/],
])("%s fails the start", async (_what, fault, message) => {
  await expect(open(await writeTlsFiles(await testDirectory(), { ...first, ...fault }))).rejects.toThrow(message);
});

test("one file may hold both the certificate and the key", async () => {
  const both = first.key + first.cert;
  const { cert } = await writeTlsFiles(await testDirectory(), { ...first, cert: both });
  expect((await open({ cert, key: cert })).files.options).toEqual({ cert: both, key: both });
});

test("the old pair stays while a file is missing or its partner has not come, and each is logged once", async () => {
  const paths = await writeTlsFiles(await testDirectory(), first);
  const { files, errors, reloads, logged, reloaded } = await open(paths);
  await rm(paths.cert);
  await logged("no such file");
  await writeFile(paths.cert, second.cert);
  await logged("does not belong");
  expect(files.options).toEqual(first);

  await writeFile(paths.key, second.key);
  await reloaded();
  expect(reloads).toEqual([second]);
  expect(errors.filter((error) => /no such file|does not belong/.test(error))).toHaveLength(2);
});

test("a Secret that Kubernetes updates by swapping a symbolic link is reloaded", async () => {
  const directory = await testDirectory();
  async function project(version: string, identity: Identity) {
    await mkdir(join(directory, version));
    await writeTlsFiles(join(directory, version), identity);
    await symlink(version, join(directory, "..data_tmp"));
    await rename(join(directory, "..data_tmp"), join(directory, "..data"));
  }
  await project("..1", first);
  const paths = tlsPathsIn(directory);
  const targets = tlsPathsIn("..data");
  for (const part of ["cert", "key", "ca"] as const) await symlink(targets[part], paths[part]);
  const { reloads, errors, reloaded } = await open(paths);

  await project("..2", second);
  await rm(join(directory, "..1"), { recursive: true });
  await reloaded();
  expect({ reloads, errors }).toEqual({ reloads: [second], errors: [] });
});
