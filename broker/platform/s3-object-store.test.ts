import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer, type RequestListener } from "node:http";
import type { AddressInfo } from "node:net";
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { freePort } from "../../e2e/support/free-ports.ts";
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

test("the right bytes come from a server that ignores ranges", async () => {
  const endpoint = await endpointThat((_, response) => response.end("0123456789"));
  expect(await open({ endpoint }).get("key", { position: 2, length: 3 })).toEqual(Buffer.from("234"));
});
