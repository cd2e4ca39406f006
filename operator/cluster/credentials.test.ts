import { expect, test } from "vitest";
import { BROKER_CLUSTER } from "../../crds/index.ts";
import { secretData, secretValue } from "../kubernetes/resources.ts";
import { planCertificates, planCredentials } from "./credentials.ts";
import { clusterNames } from "./names.ts";
import { nextRootHistory } from "./root-history.ts";

const names = clusterNames({ namespace: "shop", name: "main" });

async function plan(
  spec: object,
  held: Record<string, Record<string, string>> = {},
  hasPods = false,
  isMounted = hasPods,
) {
  const read = async (name: string) => held[name] && { data: secretData(held[name]) };
  const [parsed, sources] = [
    BROKER_CLUSTER.spec.parse(spec),
    { own: read, given: read, hasPods, isMounted: () => isMounted, hasInternalService: "main-internal" in held },
  ];
  const { secrets, certificates } = await planCertificates(names, parsed, sources, Date.now());
  const rest = await planCredentials(names, parsed, sources, certificates);
  const planned = { ...rest, secrets: [...secrets, ...rest.secrets] };
  const values = Object.fromEntries(
    planned.secrets.map(({ name, content }) => [
      name,
      Object.fromEntries(Object.keys(content.data).map((key) => [key, secretValue(content, key)])),
    ]),
  );
  return { ...planned, values };
}

test("secrets are generated once, and stay unless the volumes go too", async () => {
  const first = await plan({});
  expect(first.values["main-root"]).toEqual({
    host: "main.shop.svc",
    port: "6666",
    "bootstrap.servers": "main.shop.svc:9092",
    "schema.registry.url": "http://main.shop.svc:8081",
    "client.properties": expect.stringContaining(`password="${first.values["main-root"].password}";`),
    username: "root",
    password: expect.stringMatching(/^\w{40}$/),
  });
  expect(await plan({}, first.values, true)).toMatchObject({ values: first.values, digest: first.digest });
  expect(first.secrets.map((secret) => secret.outlivesOwner)).not.toContain(false);
  expect((await plan({ storage: { deletionPolicy: "Delete" } })).secrets.map((one) => one.outlivesOwner)).not.toContain(
    true,
  );
});

test("given secrets are used without their last line break, and a change of one changes the digest", async () => {
  const spec = {
    rootPasswordSecret: { name: "a" },
    clusterSecret: { name: "a" },
    connectionTokenSecret: { name: "a" },
    slackWebhookSecret: { name: "a" },
  };
  const a = { password: "p\n", secret: "s\r\n", token: "t", url: "v" };
  const first = await plan(spec, { a });
  expect(first.values).toMatchObject({ "main-root": { password: "p" }, "main-peers": { secret: "s" } });
  const digests = [{}, { password: "q" }, { token: "u" }, { url: "w" }].map((edit) =>
    plan(spec, { ...first.values, a: { ...a, ...edit } }, true),
  );
  expect((await Promise.all(digests)).map(({ digest }) => digest === first.digest)).toEqual([
    true,
    false,
    false,
    false,
  ]);
});

test("the cluster secret is not replaced while a broker may hold it", async () => {
  await expect(plan({}, {}, true)).rejects.toMatchObject({ condition: { reason: "SecretLost" } });
  const spec = { clusterSecret: { name: "a" } };
  const held = { a: { secret: "new" }, "main-peers": { secret: "old" } };
  await expect(plan(spec, held, true)).rejects.toMatchObject({ condition: { reason: "ChangeNotSupported" } });
  expect((await plan(spec, held, false)).clusterSecret).toBe("new");
});

test("running brokers are given an encryption key, which is not replaced once they have it", async () => {
  const { "main-encryption": _, ...held } = (await plan({})).values;
  const given = await plan({}, held, true, false);
  expect(given.values["main-encryption"]).toEqual({ key: expect.stringMatching(/^\w{40}$/) });
  const condition = { reason: "SecretLost", message: expect.stringContaining("main-encryption") };
  await expect(plan({}, held, true)).rejects.toMatchObject({ condition });
  const rotated = await plan({}, { ...held, "main-encryption": { key: "new,old" } }, true);
  expect([rotated.values["main-encryption"].key, rotated.digest === given.digest]).toEqual(["new,old", false]);
});

test.each([
  [
    { objectStore: { bucket: "b", credentialsSecret: { name: "a" } } },
    "CredentialsNotFound",
    '"a" with AWS_SECRET_ACCESS_KEY',
  ],
  [{ connectionTokenSecret: { name: "a", key: "other" } }, "TokenNotFound", '"a" with other'],
  [{ slackWebhookSecret: { name: "a" } }, "WebhookNotFound", '"a" with url'],
  [{ rootPasswordSecret: { name: "b" } }, "PasswordNotFound", '"b" with password'],
  [{ tls: { enabled: true, secretName: "a" } }, "CertificateNotFound", "with tls.crt and tls.key"],
  [{ tls: { enabled: true, clientCaSecret: { name: "a" } } }, "CertificateNotFound", "with ca.crt"],
])("%j waits for its Secret", async (spec, reason, text) => {
  const condition = { reason, message: expect.stringContaining(text) };
  await expect(plan(spec, { a: { AWS_ACCESS_KEY_ID: "id" } })).rejects.toMatchObject({ condition });
});

test("applications are given the authority of the certificate that they will see", async () => {
  const own = await plan({ tls: { enabled: true } });
  expect(own.values["main-root"]["ca.crt"]).toBe(own.certificates.trusted);
  const spec = { tls: { enabled: true, secretName: "a" } };
  const a = { "tls.crt": "c", "tls.key": "k" };
  expect((await plan(spec, { a: { ...a, "ca.crt": "theirs" } })).values["main-root"]["ca.crt"]).toBe("theirs");
  expect((await plan(spec, { a })).values["main-root"]).not.toHaveProperty(["ca.crt"]);
});

test("root's previous password is kept for its overlap, which can be cut short and not be revived", async () => {
  const history = "main-root-history";
  const { "main-root": _, ...withoutRoot } = (await plan({})).values;
  const changed = await plan({}, withoutRoot, true);
  const { previous, changedAt, expires } = changed.values[history];
  expect(previous).toBe(withoutRoot[history].current);
  expect(Date.parse(expires) - Date.parse(changedAt)).toBe(3_600_000);
  expect((await plan({ rootPasswordOverlap: "2h" }, changed.values, true)).digest).toBe(changed.digest);

  const ended = await plan({ rootPasswordOverlap: "0s" }, changed.values, true);
  expect(ended.values[history]).not.toHaveProperty("previous");
  expect(ended.digest).not.toBe(changed.digest);
  const again = await plan({}, ended.values, true);
  expect([again.digest, again.values[history]]).toEqual([ended.digest, ended.values[history]]);
});

test("an overlap that has run out drops the password, and restarts no broker", () => {
  const begun = nextRootHistory({ current: "old" }, "new", 1000, 5000);
  expect(nextRootHistory(begun, "new", 1000, 5999)).toEqual({ ...begun, previous: "old" });
  for (const overlapMs of [0, 1000])
    expect(nextRootHistory(begun, "new", overlapMs, 6000)).toEqual({ ...begun, previous: undefined });
});

test("a cluster from before the history overlaps with the password in root's Secret", async () => {
  const held = { "main-root": { password: "old" }, mine: { password: "new" } };
  const { values } = await plan({ rootPasswordSecret: { name: "mine" } }, held);
  expect(values["main-root-history"]).toMatchObject({ current: "new", previous: "old" });
});

test("where the Service is exposed, Kafka clients are sent to the internal one once that exists", async () => {
  const spec = { service: { type: "LoadBalancer" }, tls: { enabled: true } };
  expect((await plan(spec)).values["main-root"]["bootstrap.servers"]).toBe("main.shop.svc:9092");
  const { values } = await plan(spec, { "main-internal": {} });
  expect(values["main-root"]).toMatchObject({
    host: "main.shop.svc",
    "bootstrap.servers": "main-internal.shop.svc:9092",
  });
});
