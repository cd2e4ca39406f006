import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { writeFile } from "node:fs/promises";
import { createServer, type RequestListener } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { freePort } from "../../e2e/support/free-ports.ts";
import { testDirectory } from "../../e2e/support/fixtures.ts";
import { startS3, type S3Server } from "../../e2e/support/s3.ts";
import { S3ObjectStore, type BucketOptions } from "./s3-object-store.ts";

let s3: S3Server;

beforeAll(async () => {
  s3 = await startS3();
  for (const [name, value] of Object.entries({ ...s3.env, AWS_PROFILE: undefined, AWS_SESSION_TOKEN: undefined })) {
    vi.stubEnv(name, value);
  }
}, 60_000);
afterAll(() => s3.stop());

function open(options: Partial<BucketOptions> = {}): S3ObjectStore {
  const { bucket, endpoint } = s3;
  const store = new S3ObjectStore({ bucket, endpoint, region: "us-east-1", prefix: "", pathStyle: true, ...options });
  onTestFinished(() => store.close());
  return store;
}

async function endpointThat(listener: RequestListener): Promise<string> {
  const server = createServer(listener);
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

test("an object is stored under the prefix and read back in ranges", async () => {
  const store = open({ prefix: "/team/a/" });
  const body = randomBytes(3_000_000);
  await store.put("orders/1.segment", body);
  expect(await s3.keys()).toContain("team/a/orders/1.segment");
  expect((await store.get("orders/1.segment", { position: 0, length: body.length }))?.equals(body)).toBe(true);
  expect(await store.get("orders/1.segment", { position: 1000, length: 50 })).toEqual(body.subarray(1000, 1050));
  expect(await store.get("orders/1.segment", { position: body.length - 10, length: 50 })).toEqual(body.subarray(-10));
  expect(await store.get("orders/1.segment", { position: body.length + 10, length: 50 })).toHaveLength(0);
  expect(await store.get("orders/1.segment", { position: 5, length: 0 })).toHaveLength(0);
});

test("missing objects read as undefined, and use up no connections", async () => {
  const store = open();
  // The SDK keeps at most 50 connections.
  for (let count = 0; count < 60; count++) expect(await store.get("none", { position: 0, length: 1 })).toBeUndefined();
});

test("a missing bucket is an error, and not a missing object", async () => {
  await expect(open({ bucket: "absent" }).get("key", { position: 0, length: 1 })).rejects.toMatchObject({
    code: "ObjectStoreFailed",
    message: expect.stringMatching(/^Cannot read s3:\/\/absent\/key: NoSuchBucket/),
  });
});

test("a server that is down is named as the cause", async () => {
  const store = open({ endpoint: `http://127.0.0.1:${await freePort()}` });
  await expect(store.put("key", Buffer.from("x"))).rejects.toThrow(/^Cannot write s3:.*\/key: .*ECONNREFUSED/);
});

test.each<[string, RequestListener]>([
  ["never answers", () => {}],
  ["stalls in the body", (_, response) => void response.writeHead(206, { "content-length": 10 }).write("12345")],
])("a server that %s meets the deadline, and loses its connection", async (_, listener) => {
  let openCount = 0;
  const endpoint = await endpointThat((request, response) => {
    openCount++;
    request.socket.on("close", () => openCount--);
    listener(request, response);
  });
  await expect(open({ endpoint, timeoutMs: 500 }).get("key", { position: 0, length: 10 })).rejects.toThrow(
    "no answer in 500 ms",
  );
  await expect.poll(() => openCount, { timeout: 10_000 }).toBe(0);
});

test("a call that waits long for a free connection is not taken for one that cannot connect", async () => {
  const attempts = new Set();
  // Longer than a connection may take.
  const stall = sleep(6000);
  const endpoint = await endpointThat(({ headers }, response) => {
    attempts.add(/attempt=\d+/.exec(String(headers["amz-sdk-request"]))?.[0]);
    void stall.then(() => response.end());
  });
  const store = open({ endpoint });
  await Promise.all(Array.from({ length: 60 }, () => store.remove("key")));
  expect([...attempts]).toEqual(["attempt=1"]);
}, 30_000);

test("the right bytes come from a server that ignores ranges", async () => {
  const endpoint = await endpointThat((_, response) => response.end("0123456789"));
  expect(await open({ endpoint }).get("key", { position: 2, length: 3 })).toEqual(Buffer.from("234"));
});

async function listed(names) {
  const all = [];
  for await (const name of names) all.push(name);
  return all;
}

test("keys and folders are listed below the prefix, and removing is no error twice", async () => {
  const store = open({ prefix: "listed" });
  for (const key of ["a/1/x", "a/1/y", "a/2/x", "ab/1/x"]) await store.put(key, Buffer.from("x"));
  expect(await listed(store.list("a/", { folders: true }))).toEqual(["a/1/", "a/2/"]);
  expect(await listed(store.list("a/", { after: "a/1/x" }))).toEqual(["a/1/y", "a/2/x"]);
  for (const key of ["a/1/x", "a/1/x"]) await store.remove(key);
  expect(await listed(store.list("a/1/"))).toEqual(["a/1/y"]);
});

test("a listing goes on without a NextMarker, and ends with an error where it would go round", async () => {
  const pageOf = (key, more) =>
    `<ListBucketResult><IsTruncated>${more}</IsTruncated><Contents><Key>${key}</Key></Contents></ListBucketResult>`;
  const paged = await endpointThat(({ url }, response) =>
    response.end(url.includes("marker=a%2F1") ? pageOf("a/2", false) : pageOf("a/1", true)),
  );
  expect(await listed(open({ endpoint: paged }).list("a/"))).toEqual(["a/1", "a/2"]);
  const stuck = await endpointThat((_, response) => response.end(pageOf("a/1", true)));
  await expect(listed(open({ endpoint: stuck }).list("a/"))).rejects.toMatchObject({
    reason: "failed",
    message: expect.stringContaining("without a continuation token"),
  });
});

test.each([
  [403, "<Error><Code>AccessDenied</Code><Message>No.</Message></Error>", "refused", "AccessDenied: No."],
  [403, "<html><body>Blocked<br></body>", "refused", "HTTP 403"],
  [404, "No such route", "refused", "HTTP 404"],
  [400, "<Error><Code>ExpiredToken</Code></Error>", "refused", "ExpiredToken"],
  [400, "<Error><Code>RequestTimeout</Code></Error>", "slow", "RequestTimeout"],
  [409, "<Error><Code>OperationAborted</Code></Error>", "failed", "OperationAborted"],
  [429, "", "slow", "HTTP 429"],
  [503, "<Error><Code>SlowDown</Code></Error>", "slow", "SlowDown"],
  [502, "<html>Bad gateway</html>", "unreachable", "HTTP 502"],
])("status %i with %j is reported as %s", async (status, body, reason, words) => {
  const endpoint = await endpointThat((_, response) => response.writeHead(status).end(body));
  await expect(open({ endpoint }).get("key")).rejects.toMatchObject({
    reason,
    message: expect.stringContaining(words),
  });
});

test("an answer that breaks off is fetched again, and never taken for the whole", async () => {
  let cuts = 2;
  const endpoint = await endpointThat(({ socket }, response) => {
    response.writeHead(200, { "content-length": 10 });
    if (cuts-- > 0) response.write("01234", () => socket.end());
    else response.end("0123456789");
  });
  expect(String(await open({ endpoint }).get("key"))).toBe("0123456789");
  cuts = Infinity;
  await expect(open({ endpoint }).get("key")).rejects.toMatchObject({ reason: "unreachable" });
});

test.each([
  ["nothing", {}, ""],
  ["a web page", { etag: 'W/"1f"' }, "<html><body>Welcome</body></html>"],
])("a server that answers 200 with %s has stored nothing, and is not an empty bucket", async (_, headers, body) => {
  const store = open({ endpoint: await endpointThat((_, response) => response.writeHead(200, headers).end(body)) });
  const refusal = { reason: "refused", message: expect.stringContaining("RAILHEAD_S3_ENDPOINT") };
  await expect(store.put("key", Buffer.from("x"))).rejects.toMatchObject(refusal);
  await expect(listed(store.list("a/"))).rejects.toMatchObject(refusal);
});

test("the deadline for a whole object grows with its size", async () => {
  const timeoutMs = 60_000;
  const body = Buffer.alloc(60_000_000);
  let finish;
  const endpoint = await endpointThat((_, response) => {
    // The kernel's buffers hold far less, so the client has read the headers once this is written.
    response
      .writeHead(200, { "content-length": body.length + 1 })
      .write(body, () => (finish = () => response.end("x")));
  });
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => void vi.useRealTimers());
  const reading = open({ endpoint, timeoutMs }).get("key");
  while (!finish) await sleep(10);
  vi.advanceTimersByTime(1.5 * timeoutMs);
  finish();
  expect((await reading).length).toBe(body.length + 1);
}, 60_000);

test("requests hold nothing that only AWS knows", async () => {
  const seen = [];
  const endpoint = await endpointThat(({ method, url, headers }, response) => {
    seen.push([method, url, ...Object.keys(headers).filter((name) => /checksum|trailer|encoding|md5/.test(name))]);
    response.setHeader("etag", '"9dd4e461"').end();
  });
  const store = open({ endpoint, bucket: "b" });
  await store.put("key", Buffer.from("x"));
  await store.get("key");
  await store.remove("key");
  expect(seen).toEqual([
    ["PUT", "/b/key", "content-md5"],
    ["GET", "/b/key"],
    ["DELETE", "/b/key"],
  ]);
});

test("a workload identity's token is exchanged for the credentials that sign", async () => {
  const seen = [];
  const answer = async (request, response) => {
    if (request.method !== "POST") return response.end(request.headers.authorization);
    seen.push(new URLSearchParams(await text(request)).get("WebIdentityToken"));
    const keys = "<AccessKeyId>LENT</AccessKeyId><SecretAccessKey>s</SecretAccessKey><SessionToken>t</SessionToken>";
    const result = `<Credentials>${keys}<Expiration>2099-01-01T00:00:00Z</Expiration></Credentials>`;
    const name = "AssumeRoleWithWebIdentity";
    return response.end(`<${name}Response><${name}Result>${result}</${name}Result></${name}Response>`);
  };
  const endpoint = await endpointThat((request, response) => void answer(request, response));
  const directory = await testDirectory();
  await writeFile(join(directory, "token"), "the pod's token");
  const env = {
    AWS_ACCESS_KEY_ID: undefined,
    AWS_SECRET_ACCESS_KEY: undefined,
    AWS_CONFIG_FILE: join(directory, "none"),
    AWS_SHARED_CREDENTIALS_FILE: join(directory, "none"),
    AWS_ROLE_ARN: "arn:aws:iam::123456789012:role/railhead",
    AWS_WEB_IDENTITY_TOKEN_FILE: join(directory, "token"),
    AWS_ENDPOINT_URL_STS: endpoint,
  };
  for (const [name, value] of Object.entries(env)) {
    const before = process.env[name];
    onTestFinished(() => void vi.stubEnv(name, before));
    vi.stubEnv(name, value);
  }
  expect(String(await open({ endpoint }).get("key"))).toContain("Credential=LENT/");
  expect(seen).toEqual(["the pod's token"]);
});
