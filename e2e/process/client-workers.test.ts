// Handlers, batches and spans of the TypeScript client, against three brokers that stay up.

import { setTimeout as sleep } from "node:timers/promises";
import * as openTelemetry from "@opentelemetry/api";
import { AsyncLocalStorageContextManager } from "@opentelemetry/context-async-hooks";
import { W3CTraceContextPropagator } from "@opentelemetry/core";
import { BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } from "@opentelemetry/sdk-trace-base";
import { describe, expect, onTestFinished, test } from "vitest";
import { deferred } from "../../client/waiting.ts";
import { clientOf, take } from "../support/client.ts";
import { sharedCluster } from "../support/fixtures.ts";
import { waitFor } from "../support/wait.ts";

const cluster = sharedCluster();
const admin = () => cluster().admin();
const numbers = (count) => Array.from({ length: count }, (_, place) => place + 1);
const groupOf = async (station) => (await admin().stations.partitions(station))[0].groups[0];
const settled = (station, count) => waitFor("every answer", async () => (await groupOf(station)).ackFloor === count);
const ignore = () => undefined;

async function filled(station, count, keyOf = ignore) {
  const client = clientOf(cluster());
  const producer = await client.producer(station, { create: true });
  await Promise.all(numbers(count).map((number) => producer.send(number, { key: keyOf(number) })));
  return client;
}

describe("a worker", () => {
  test("fills its concurrency and no more, and keeps each key's order through retries and across members", async () => {
    const client = await filled("keyed", 60, (number) => `k${number % 12}`);
    const [done, failed, isFull] = [new Set(), new Set(), deferred()];
    const most = [0, 0];
    const options = { group: "g", concurrency: 3, policy: { backoffMs: [30] }, onFailure: ignore };
    for (const member of [0, 1]) {
      let running = 0;
      await client.handle("keyed", options, async ({ value }) => {
        most[member] = Math.max(most[member], ++running);
        if (most.every((count) => count >= 3)) isFull.resolve();
        await isFull.promise;
        await sleep(value % 3);
        running--;
        if (value % 5 === 0 && !failed.has(value)) throw new Error(`${failed.add(value).size} failures`);
        done.add(value);
      });
    }
    await settled("keyed", 60);
    const byKey = (values) => values.toSorted((a, b) => (a % 12) - (b % 12));
    expect(byKey([...done])).toEqual(byKey(numbers(60)));
    expect([most, failed.size]).toEqual([[3, 3], 12]);
  });

  test("needs only the right to read, and leaves a group's own order as it is", async () => {
    await filled("own", 1);
    await admin().users.put(
      { name: "reader", type: "application", permissions: { read: ["own"], write: [] } },
      "secret",
    );
    const client = clientOf(cluster(), { user: "reader", password: "secret" });
    await (await client.consumer("own", { group: "customer", policy: { orderBy: "Customer" } })).close();
    for (const options of [{ group: "customer" }, { group: "key" }, { group: "none", orderByKey: false }])
      await client.handle("own", options, ignore);
    const [{ groups }] = await admin().stations.partitions("own");
    const orders = Object.fromEntries(groups.map(({ name, policy }) => [name, policy.orderBy.toLowerCase()]));
    expect(orders).toEqual({ customer: "customer", key: "railhead-key", none: "" });
  });

  test("pauses before a retry, tells of each failure, and keeps the handler's own answer", async () => {
    const client = await filled("failing", 2);
    const [failures, times] = [[], []];
    const onFailure = (error, [{ value }]) => failures.push([error.message, value]);
    await client.handle("failing", { group: "g", maxDeliveries: 2, onFailure }, (message) => {
      if (message.value === 2) return void message.terminate("hopeless");
      times.push(performance.now());
      throw new Error("the database is down");
    });
    await settled("failing", 2);
    expect(failures).toContainEqual(["the database is down", 1]);
    expect(times[1] - times[0]).toBeGreaterThan(900);
    await waitFor("the dead letters", async () => {
      const listed = JSON.stringify(await admin().deadLetters.list("failing", { after: 0, limit: 10 }));
      return listed.includes("hopeless");
    });
  });

  test("keeps a message past its ack timeout, and finishes it when the client closes", async () => {
    const client = await filled("slow", 3);
    const [began, release, seen] = [deferred(), deferred(), []];
    const worker = await client.handle("slow", { group: "g", ackWaitMs: 6000, graceMs: 120_000 }, ({ value }) => {
      seen.push(value);
      began.resolve();
      return release.promise;
    });
    await began.promise;
    await sleep(6500);
    expect((await groupOf("slow")).redelivered).toBe(0);
    const closing = client.close();
    await sleep(100);
    release.resolve();
    await Promise.all([closing, worker.closed]);
    expect(seen).toEqual([1]);
    await settled("slow", 1);
  });

  test("gives a message back once its grace is over, and aborts the handler's signal", async () => {
    const client = await filled("stuck", 1);
    const [began, stop] = [deferred(), new AbortController()];
    const worker = await client.handle("stuck", { group: "g", graceMs: 50, signal: stop.signal }, (_, { signal }) => {
      began.resolve(signal);
      return new Promise((resolve) => signal.addEventListener("abort", resolve));
    });
    const signal = await began.promise;
    stop.abort();
    await worker.closed;
    const [again] = await take(await client.consumer("stuck", { group: "g", graceMs: 0 }), 1);
    expect([signal.aborted, again.value]).toEqual([true, 1]);
  });

  test("says why it cannot begin or go on", async () => {
    const client = await filled("ending", 0);
    await expect(client.handle("missing", { group: "g" }, ignore)).rejects.toMatchObject({ code: "StationNotFound" });
    await expect(client.handle("ending", { group: "g", concurrency: 0 }, ignore)).rejects.toThrow("concurrency");
    await expect(client.handle("ending", { group: "g" })).rejects.toThrow("must be a function");
    await admin().groups.ensure("ending", "managed", { start: { sequence: 1 }, ackWaitMs: 30_000, maxDeliveries: 0 });
    await admin().managers.set("group", "ending/managed", "ConsumerGroup shop/managed");
    await expect(client.handle("ending", { group: "managed" }, ignore)).rejects.toThrow("orderByKey: false");
    await client.handle("ending", { group: "managed", orderByKey: false }, ignore);
    const { closed } = await client.handle("ending", { group: "g" }, ignore);
    const ended = closed.catch((error) => error.code);
    await admin().groups.remove("ending", "g");
    expect(await ended).toBe("GroupNotFound");
  });
});

describe("batches", () => {
  test("of a loop fill up to their size, and a short one comes after its wait", async () => {
    const consumer = await (await filled("batched", 7)).consumer("batched", { group: "g", graceMs: 0 });
    const next = async (options) => (await consumer.batches(options)[Symbol.asyncIterator]().next()).value;
    expect((await next({ size: 6, waitMs: 120_000 })).map(({ value }) => value)).toEqual(numbers(6));
    expect((await next({ size: 6, waitMs: 20 })).map(({ value }) => value)).toEqual([7]);
  });

  test("of a handler come again after a failure, but for the messages that it has answered", async () => {
    const client = await filled("partly", 4);
    const seen = [];
    const options = { group: "g", batch: { size: 4, waitMs: 1000 }, policy: { backoffMs: [10] }, onFailure: ignore };
    await client.handleBatches("partly", options, (messages) => {
      seen.push(messages.map(({ value }) => value));
      if (seen.length > 1) return;
      void messages[0].ack();
      throw new Error("halfway");
    });
    await settled("partly", 4);
    expect(new Set(seen.slice(1).flat())).toEqual(new Set([2, 3, 4]));
  });
});

test("spans follow the messaging conventions, and join the sender's trace", async () => {
  const { context, propagation, trace, SpanKind, SpanStatusCode } = openTelemetry;
  const exporter = new InMemorySpanExporter();
  trace.setGlobalTracerProvider(new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }));
  context.setGlobalContextManager(new AsyncLocalStorageContextManager());
  propagation.setGlobalPropagator(new W3CTraceContextPropagator());
  onTestFinished(() => [trace, context, propagation].forEach((one) => one.disable()));
  const idOf = (span) => span.spanContext().spanId;
  const named = (name, group) =>
    exporter
      .getFinishedSpans()
      .filter((one) => one.name === name && one.attributes["messaging.consumer.group.name"] === group);

  await filled("spans", 0).then((plain) =>
    plain.producer("spans").then((one) => one.send(0, { partition: 9 }).catch(ignore)),
  );
  expect(exporter.getFinishedSpans()).toEqual([]);

  const client = clientOf(cluster(), { openTelemetry });
  const producer = await client.producer("spans");
  const request = trace.getTracer("app").startSpan("request");
  await context.with(trace.setSpan(context.active(), request), () => producer.send(1, { id: "one" }));
  await producer.send(2);
  await expect(producer.send(3, { partition: 9 })).rejects.toThrow("no partition 9");
  const [first, second, refused] = named("send spans");
  expect([first.kind, first.parentSpanContext.spanId]).toEqual([SpanKind.PRODUCER, idOf(request)]);
  expect(first.attributes).toEqual({
    "server.address": "127.0.0.1",
    "server.port": expect.any(Number),
    "messaging.system": "railhead",
    "messaging.operation.name": "send",
    "messaging.operation.type": "send",
    "messaging.destination.name": "spans",
    "messaging.destination.partition.id": "1",
    "messaging.message.id": "one",
    "messaging.railhead.message.sequence": 1,
  });
  expect([refused.status.code, refused.attributes["error.type"]]).toEqual([SpanStatusCode.ERROR, "PartitionNotFound"]);

  await client.handle("spans", { group: "one", maxDeliveries: 1, onFailure: ignore }, ({ value }) => {
    if (value === 2) throw new RangeError("too large");
    trace.getTracer("app").startSpan("query").end();
  });
  await client.handleBatches("spans", { group: "many", batch: { size: 2, waitMs: 120_000 } }, ignore);
  await take(await client.consumer("spans", { group: "loop", graceMs: 0 }), 1);
  const expected = [
    ["ack spans", "one"],
    ["nack spans", "one"],
    ["process spans", "many"],
  ];
  await waitFor("the spans", () => expected.every((one) => named(...one).length > 0));

  const linksOf = (span) => span.links.map((link) => link.context.spanId);
  const [good, bad] = named("process spans", "one");
  expect([good.kind, good.parentSpanContext.spanId, linksOf(good)]).toEqual([
    SpanKind.CONSUMER,
    idOf(first),
    [idOf(first)],
  ]);
  expect(named("query")[0].parentSpanContext.spanId).toBe(idOf(good));
  expect([bad.status.code, bad.attributes["error.type"]]).toEqual([SpanStatusCode.ERROR, "RangeError"]);
  const [[ack], [batch], [receive]] = [
    named("ack spans", "one"),
    named("process spans", "many"),
    named("receive spans", "loop"),
  ];
  expect([ack.kind, ack.attributes["messaging.operation.type"]]).toEqual([SpanKind.CLIENT, "settle"]);
  expect([batch.attributes["messaging.batch.message_count"], linksOf(batch)]).toEqual([2, [first, second].map(idOf)]);
  expect([receive.kind, linksOf(receive)]).toEqual([SpanKind.CLIENT, [idOf(first)]]);
});
