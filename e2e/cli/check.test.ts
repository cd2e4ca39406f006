// `railhead check`, which is the chart's `helm test`.

import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import type { BrokerCluster } from "../support/broker-cluster.ts";
import { makeAuthority } from "../support/certificates.ts";
import { runRailhead } from "../support/child.ts";
import { sharedCluster, testCluster, testDirectory } from "../support/fixtures.ts";
import { writeTlsFiles } from "../support/tls-files.ts";

const authority = await makeAuthority();
const trusted = { "ca.crt": authority.ca };

async function check(cluster: BrokerCluster, files: Record<string, string> = {}, ...flags: string[]) {
  const { host, ports } = cluster.broker(0);
  const secret = { host, port: String(ports.client), username: "root", password: cluster.rootPassword, ...files };
  const directory = await testDirectory();
  for (const [name, text] of Object.entries(secret)) await writeFile(join(directory, name), text);
  const result = await runRailhead(["check", directory, ...flags]);
  expect(result.stdout + result.stderr).not.toContain(secret.password);
  return result;
}

const failure = (text: string) => ({ code: 1, stderr: expect.stringContaining(text) });

async function tlsCluster({ demandsCertificate }: { demandsCertificate: boolean }) {
  const { cert, key, ca } = await writeTlsFiles(await testDirectory(), await authority.issue("broker"));
  const env = { RAILHEAD_TLS_CERT: cert, RAILHEAD_TLS_KEY: key };
  return testCluster({ size: 1, env: demandsCertificate ? { ...env, RAILHEAD_TLS_CLIENT_CA: ca } : env });
}

describe("three brokers without TLS", () => {
  const cluster = sharedCluster();

  test("a message goes through, and no station is left", async () => {
    const { code, stdout, stderr } = await check(cluster());
    expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
    expect(stdout).toMatch(/as root, without TLS.*replica count of 3.*Read the message back.*Removed the station/s);
    const statuses = await Promise.all(cluster().brokers.map(({ id }) => cluster().admin(id).brokerStatus()));
    expect(statuses.reduce((sum, { counters }) => sum + counters.messagesDelivered, 0)).toBe(1);
    expect(await cluster().admin().stations.list()).toEqual([]);
  });

  test("a wrong password, a missing right and a port that is no number fail", async () => {
    expect(await check(cluster(), { password: "not-the-one" })).toMatchObject(failure("Authorization Violation"));
    const reader = { name: "reader", type: "application", permissions: { read: ["*"], write: [] } } as const;
    await cluster().admin().users.put(reader, "only-reads");
    const login = { username: "reader", password: "only-reads" };
    expect(await check(cluster(), login)).toMatchObject(failure("STREAM.CREATE"));
    expect(await check(cluster(), { port: "nats" })).toMatchObject(failure("must hold a port number"));
  });

  test("it does not log in where TLS was expected", async () => {
    expect(await check(cluster(), trusted)).toMatchObject(failure("does not offer TLS"));
    expect(await check(cluster(), {}, "--tls")).toMatchObject(failure("does not offer TLS"));
  });

  test("it fails without a majority, and without a broker", async () => {
    await Promise.all([1, 2].map((id) => cluster().broker(id).kill()));
    const lonely = await check(cluster(), {}, "--timeout", "2");
    expect(lonely).toMatchObject(failure("error: "));
    expect(lonely.stdout).not.toContain("stored a message");
    await cluster().broker(0).kill();
    expect(await check(cluster(), {}, "--timeout", "1")).toMatchObject(failure("ECONNREFUSED"));
  });
});

test("with TLS it trusts ca.crt and no other, and notices that no client certificate is demanded", async () => {
  const cluster = await tlsCluster({ demandsCertificate: false });
  const passed = { code: 0, stdout: expect.stringMatching(/with TLS.*Read the message back/s) };
  expect(await check(cluster, trusted)).toMatchObject(passed);
  expect(await check(cluster, { "ca.crt": (await makeAuthority("Other")).ca })).toMatchObject(failure("TLS with"));
  expect(await check(cluster, {}, "--tls")).toMatchObject(failure("TLS with"));
  expect(await check(cluster, trusted, "--handshake-only")).toMatchObject(failure("accepted a client"));
});

test("where a client certificate is demanded, only the handshake passes, and says that it is no login", async () => {
  const cluster = await tlsCluster({ demandsCertificate: true });
  expect(await check(cluster, trusted)).toMatchObject(failure("may require a client certificate"));
  const passed = { code: 0, stdout: expect.stringContaining("NO LOGIN WAS TRIED") };
  expect(await check(cluster, trusted, "--handshake-only")).toMatchObject(passed);
  expect(await check(cluster, {}, "--handshake-only")).toMatchObject(failure("TLS with"));
});
