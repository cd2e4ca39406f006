// The gRPC port as another language meets it: through a client that is generated from what reflection says.

import { once } from "node:events";
import { connect } from "node:http2";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { credentials, loadPackageDefinition, Metadata, status } from "@grpc/grpc-js";
import { loadFileDescriptorSetFromBuffer, loadSync } from "@grpc/proto-loader";
import { protoPath } from "grpc-health-check";
import { Writer } from "protobufjs";
import { expect, onTestFinished, test } from "vitest";
import { serverOf, storedIn } from "../support/client.ts";
import { sharedCluster } from "../support/fixtures.ts";
import { waitFor } from "../support/wait.ts";

const cluster = sharedCluster({ size: 1 });
const OPTIONS = { keepCase: true, longs: Number, defaults: true, oneofs: true };
const reflectionFolder = dirname(createRequire(import.meta.url).resolve("@grpc/reflection/package.json"));

function stubOf(Service, options = {}) {
  const stub = new Service(serverOf(cluster().broker(0)), credentials.createInsecure(), {
    "grpc.enable_http_proxy": 0,
    ...options,
  });
  onTestFinished(() => stub.close());
  return stub;
}

function login() {
  const metadata = new Metadata();
  metadata.set("authorization", `Basic ${Buffer.from(`root:${cluster().rootPassword}`).toString("base64")}`);
  return metadata;
}

/** Sends all, closes its side, and gives the responses that are not heartbeats. */
async function exchange(call, ...requests) {
  const responses = [];
  call.on("data", (response) => responses.push(response));
  for (const request of requests) call.write(request);
  await once(call.end(), "end");
  return responses.filter((response) => !("mark" in response) || response.kind);
}

async function reflect(request, version = "v1") {
  const path = join(reflectionFolder, `build/proto/grpc/reflection/${version}/reflection.proto`);
  const { ServerReflection } = loadPackageDefinition(loadSync(path, OPTIONS)).grpc.reflection[version];
  return (await exchange(stubOf(ServerReflection).ServerReflectionInfo(), request))[0];
}

async function generated(service, options = {}) {
  const { file_descriptor_response: found } = await reflect({ file_containing_symbol: service });
  const set = found.file_descriptor_proto.reduce((writer, file) => writer.uint32(10).bytes(file), Writer.create());
  const root = loadPackageDefinition(loadFileDescriptorSetFromBuffer(Buffer.from(set.finish()), OPTIONS));
  return stubOf(
    service.split(".").reduce((scope, name) => scope[name], root),
    options,
  );
}

const unary = (stub, method, ...request) =>
  new Promise((resolve, reject) =>
    stub[method](...request, (error, answer) => (error ? reject(error) : resolve(answer))),
  );
const batch = (texts, more = {}) => ({
  batch: {
    partition: 1,
    messages: { payload_lengths: texts.map(({ length }) => length), data: Buffer.from(texts.join("")) },
    ...more,
  },
});

test.each(["v1", "v1alpha"])("reflection %s lists the services, with no login", async (version) => {
  const { list_services_response: list } = await reflect({ list_services: "*" }, version);
  expect(list.service.map(({ name }) => name).sort()).toEqual(["railhead.data.v1.Data", "railhead.v1.Admin"]);
});

test("a generated client makes a station, publishes, consumes and acknowledges", async () => {
  await unary(await generated("railhead.v1.Admin"), "EnsureStation", { name: "orders", settings: {} }, login());
  const data = await generated("railhead.data.v1.Data");
  const published = await exchange(
    data.Publish(login()),
    { open: { station: "orders" } },
    batch(["a", "bc"]),
    batch(["d"]),
  );
  expect(published).toMatchObject([
    { station: { partitions: 1 } },
    { receipt: { number: 1, stored: { first_sequence: 1, omitted: [] } } },
    { receipt: { number: 2, stored: { first_sequence: 3 } } },
  ]);

  const call = data.Consume(login());
  call.write({ open: { station: "orders", group: "g", settings: {} } });
  call.write({ credit: { messages: 2 } });
  const deliveries = await new Promise((resolve) =>
    call.on("data", (one) => one.deliveries && resolve(one.deliveries)),
  );
  expect(deliveries).toMatchObject({
    messages: { payload_lengths: [1, 2], header_lengths: [], data: Buffer.from("abc") },
    runs: [{ sequence: 1, count: 2, delivery_count: 1 }],
  });
  const settle = { id: 9, partition: 1, group_token: deliveries.group_token, acks: [{ sequence: 1, count: 2 }] };
  expect(await exchange(call, { settle })).toContainEqual(
    expect.objectContaining({ settled: { id: 9, failure: null } }),
  );
  expect((await cluster().admin().stations.partitions("orders"))[0].groups).toMatchObject([
    { ackFloor: 2, pending: 1 },
  ]);
});

test("large batches, plain and compressed, come back whole to a client that takes 4 MiB at a time", async () => {
  await cluster().admin().stations.ensure("large", {});
  const texts = Array.from({ length: 24 }, (_, place) => `${place},`.repeat(2 ** 19).slice(0, 2 ** 20 - place * 9000));
  const data = await generated("railhead.data.v1.Data");
  const gzipping = await generated("railhead.data.v1.Data", { "grpc.default_compression_algorithm": 2 });
  const batches = texts.map((text) => batch([text]));
  await exchange(data.Publish(login()), { open: { station: "large" } }, ...batches.slice(0, 20));
  await exchange(gzipping.Publish(login()), { open: { station: "large" } }, ...batches.slice(20));

  const call = data.Consume(login());
  call.write({ open: { station: "large", group: "g", settings: {} } });
  call.write({ credit: { messages: 100 } });
  const parts = [];
  for await (const { deliveries } of call) {
    if (!deliveries) continue;
    parts.push(deliveries.messages.data);
    if (deliveries.runs.at(-1).sequence === texts.length) call.end();
  }
  expect(Buffer.concat(parts).equals(Buffer.from(texts.join("")))).toBe(true);
});

test("what breaks the contract ends the stream with its cause, and stores nothing", async () => {
  await cluster().admin().stations.ensure("strict", {});
  const data = await generated("railhead.data.v1.Data");
  const open = { open: { station: "strict", group: "g", settings: {} } };
  const packed = (messages) => ({ batch: { partition: 1, messages } });
  for (const [method, requests, text] of [
    ["Publish", [batch(["a"])], 'begins with "open"'],
    ["Publish", [open, open], "only once"],
    ["Publish", [open, packed({ payload_lengths: [5], data: Buffer.from("a") })], "add up to 5"],
    ["Publish", [open, packed({ payload_lengths: [0, 0], header_lengths: [0] })], "1 header lengths for 2"],
    ["Publish", [open, batch([])], "from 1 to 4096"],
    ["Publish", [open, batch(["a".repeat(2 ** 20), "b"])], "size of a batch"],
    ["Publish", [open, batch(["a"], { partition: 2 })], "no partition 2"],
    ["Publish", [open, batch(["a"], { number: 2 ** 60 })], "A batch's number"],
    ["Consume", [open, { settle: { acks: [{ sequence: 1, count: 2 ** 32 - 1 }] } }], "from 0 to 10000"],
    ["Consume", [{ open: { station: "strict", group: "other" } }], 'Group "other" does not exist'],
  ]) {
    await expect(exchange(data[method](login()), ...(requests as object[]))).rejects.toThrow(text);
  }
  await expect(exchange(data.Publish(), open)).rejects.toMatchObject({ code: status.UNAUTHENTICATED });
  const broken = packed({ payload_lengths: [0], header_lengths: [4], data: Buffer.from("A: b") });
  const [, { receipt }] = await exchange(data.Publish(login()), open, broken);
  expect(receipt.stored.omitted).toMatchObject([{ place: 0, refused: { code: "InvalidArgument" } }]);
  expect(await storedIn(cluster(), "strict")).toEqual([]);
});

test("answers to messages that were never delivered change nothing", async () => {
  await cluster().admin().stations.ensure("early", {});
  const data = await generated("railhead.data.v1.Data");
  await exchange(data.Publish(login()), { open: { station: "early" } }, batch(["a", "b"]));
  const open = { open: { station: "early", group: "g", settings: {} } };
  async function deliver() {
    const call = data.Consume(login());
    for (const request of [open, { credit: { messages: 1 } }]) call.write(request);
    return [call, await new Promise((resolve) => call.on("data", (one) => one.deliveries && resolve(one.deliveries)))];
  }
  const [call, { group_token }] = await deliver();
  const releases = [0, 1].flatMap((delivery_count) =>
    [3, 2 ** 40].map((sequence) => ({ sequence, count: 5, delivery_count })),
  );
  releases.push({ sequence: 2, count: 1, delivery_count: 0 });
  await exchange(call, { settle: { partition: 1, group_token, releases } });
  expect((await cluster().admin().stations.partitions("early"))[0].groups).toMatchObject([
    { unacknowledged: 1, pending: 1 },
  ]);
  const [other, { runs }] = await deliver();
  expect(runs).toMatchObject([{ sequence: 2, delivery_count: 1 }]);
  await exchange(other);
});

test("an unauthenticated call is refused before its request has been read, and calls without a login are limited", async () => {
  const session = connect(`http://${serverOf(cluster().broker(0))}`);
  onTestFinished(() => session.destroy());
  function unfinished(path) {
    const stream = session.request({ ":method": "POST", ":path": path, "content-type": "application/grpc" });
    stream.on("error", () => {}).write(Buffer.from([0, 0, 63, 0, 0, 1]));
    return new Promise((resolve) => stream.on("response", (headers) => resolve(Number(headers["grpc-status"]))));
  }
  expect(await unfinished("/railhead.v1.Admin/ListStations")).toBe(status.UNAUTHENTICATED);
  const checks = Array.from({ length: 33 }, () => unfinished("/grpc.health.v1.Health/Check"));
  expect(await Promise.race(checks)).toBe(status.RESOURCE_EXHAUSTED);
  session.destroy();
  await waitFor("their places to be free", () => reflect({ list_services: "*" }));
});

test("a call's window is narrow at first, wide while it publishes much, and then narrow again", async () => {
  await cluster().admin().stations.ensure("wide", {});
  const { path, requestSerialize } = (await generated("railhead.data.v1.Data")).Publish;
  const session = connect(`http://${serverOf(cluster().broker(0))}`);
  onTestFinished(() => session.destroy());
  const windows: unknown[] = [];
  session.on("remoteSettings", ({ initialWindowSize }) => windows.push(initialWindowSize));
  await expect.poll(() => [windows, session.state.remoteWindowSize], { timeout: 30_000 }).toEqual([[2 ** 13], 2 ** 22]);

  const headers = { ":method": "POST", ":path": path, "content-type": "application/grpc", ...login().getMap() };
  const stream = session.request(headers).on("error", () => {});
  for (const request of [{ open: { station: "wide" } }, batch(["x".repeat(2 ** 20)])]) {
    const bytes = requestSerialize(request);
    const prefix = Buffer.alloc(5);
    prefix.writeUInt32BE(bytes.length, 1);
    stream.resume().write(Buffer.concat([prefix, bytes]));
  }
  await expect.poll(() => windows.slice(0, 3), { timeout: 30_000 }).toEqual([2 ** 13, 2 ** 22, 2 ** 13]);
  await expect.poll(() => storedIn(cluster(), "wide"), { timeout: 30_000 }).toHaveLength(1);
});

// It stops the broker, and so comes last.
test("health follows readiness, and a stopping broker answers what it has read before it sends its clients away", async () => {
  const health = stubOf(loadPackageDefinition(loadSync(protoPath, { enums: String })).grpc.health.v1.Health);
  expect(await unary(health, "Check", { service: "railhead.data.v1.Data" })).toEqual({ status: "SERVING" });
  await expect(unary(health, "Check", { service: "other" })).rejects.toMatchObject({ code: status.NOT_FOUND });
  const statuses = [];
  const watch = health.Watch({ service: "" }).on("data", (one) => statuses.push(one.status));
  await once(
    watch.on("error", () => {}),
    "data",
  );

  await cluster().admin().stations.ensure("last", {});
  const call = (await generated("railhead.data.v1.Data")).Publish(login());
  let answered = 0;
  call.on("data", ({ receipt }) => {
    answered += receipt ? 1 : 0;
    call.write(batch(["x"]));
  });
  call.write({ open: { station: "last" } });
  await expect.poll(() => answered, { timeout: 30_000 }).toBeGreaterThan(3);
  const [[error]] = await Promise.all([once(call, "error"), cluster().broker(0).kill("SIGTERM")]);
  expect(error).toMatchObject({ code: status.UNAVAILABLE, details: expect.stringContaining("stopping") });
  expect(statuses).toEqual(["SERVING", "NOT_SERVING"]);
  cluster().broker(0).start();
  await cluster().waitReady();
  expect(await storedIn(cluster(), "last")).toHaveLength(answered);
});
