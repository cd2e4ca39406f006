import { afterEach, describe, expect, test, vi } from "vitest";
import { BrokerError } from "../base/errors.ts";
import type { PulledPartition, Session } from "../contract/index.ts";
import { Dispatcher } from "../partition/delivery/dispatcher.ts";
import { publish, unpack } from "../simulation/client.ts";
import { GROUP, numbered, ORDERS, startScenario } from "../simulation/scenario.ts";
import { SimulatedProcess, World } from "../simulation/platform/world.ts";
import { pullBatch } from "./batch-pull.ts";
import { MESSAGE_READY } from "./pull.ts";
import type { PullFrom } from "./station-reader.ts";

afterEach(() => void vi.restoreAllMocks());

const { signal } = new AbortController();
const countsOf = (batch: PulledPartition[]) =>
  Object.fromEntries(batch.map(({ partition, pulled }) => [partition, pulled.count]));

describe("with partitions whose answers the test gives", () => {
  const pulled = (count: number) => ({ ...MESSAGE_READY, count });
  const corrupt = new BrokerError("DataDamaged", "Corrupt.");

  /** Each partition has so many messages, fails, or never answers. Resolves with what each gave. */
  async function pullFrom(backlogs: (number | BrokerError | "silent")[], maxMessages: number) {
    const pull: PullFrom = async (partition, request, ended) => {
      const backlog = backlogs[partition - 1] ?? 0;
      if (backlog === "silent") return new Promise((end) => ended.addEventListener("abort", () => end(pulled(0))));
      if (backlog instanceof BrokerError) throw backlog;
      return backlog > 0 && request.peek ? MESSAGE_READY : pulled(Math.min(backlog, request.maxMessages));
    };
    const world = new World(1);
    const request = { partitions: backlogs.map((_, place) => place + 1), maxMessages, waitMs: 0, ampleBytes: Infinity };
    return countsOf(await world.finish(pullBatch({ clock: new SimulatedProcess(world), pull }, request, signal)));
  }

  test("a batch is filled in order, and no more is taken than it holds", async () => {
    expect(await pullFrom([2, 0, 9, 9], 5)).toEqual({ 1: 2, 3: 3 });
  });

  test("a partition that is silent or corrupt does not hold the others up", async () => {
    expect(await pullFrom(["silent", corrupt, 2], 5)).toEqual({ 3: 2 });
  });

  test("a failure is told once there is nothing else, and a missing group at once", async () => {
    await expect(pullFrom([0, corrupt], 5)).rejects.toThrow("Corrupt.");
    await expect(pullFrom([9, new BrokerError("GroupNotFound", "Missing.")], 5)).rejects.toThrow("Missing.");
  });
});

describe.each(["this", "an earlier"])("with leaders of %s release", (release) => {
  function start() {
    if (release !== "this") {
      const pull = Reflect.get(Dispatcher.prototype, "pull");
      vi.spyOn(Dispatcher.prototype, "pull").mockImplementation(function (this: Dispatcher, request, ended) {
        return pull.call(this, { ...request, peek: undefined }, ended);
      });
    }
    return startScenario({ partitions: 3 });
  }

  const fetchBatch = ({ messages }: Session, maxMessages: number, waitMs: number) =>
    messages.pullBatch("orders", GROUP.group, { partitions: [3, 1, 2], maxMessages, waitMs, ampleBytes: 1e6 }, signal);

  test("messages that do not fit the batch are not counted as delivered", async () => {
    const { session, run } = await start();
    for (const partition of [1, 2, 3]) await run(publish(session, { ...ORDERS, partition }, numbered(3)));
    expect(countsOf(await run(fetchBatch(session, 4, 0)))).toEqual({ 3: 3, 1: 1 });
    const rest = await run(fetchBatch(session, 10, 0));
    expect(countsOf(rest)).toEqual({ 1: 2, 2: 3 });
    expect(rest.flatMap(({ pulled }) => unpack(pulled)).map(({ deliveries }) => deliveries)).toEqual([1, 1, 1, 1, 1]);
  });

  test("a wait ends with the first message in any partition, or empty when its time is over", async () => {
    const { cluster, session, run } = await start();
    expect(await run(fetchBatch(session, 10, 1000))).toEqual([]);
    const waiting = fetchBatch(session, 10, 600_000);
    await cluster.world.run(7000);
    await run(publish(session, { ...ORDERS, partition: 2 }, ["late"]));
    expect(countsOf(await cluster.world.finish(waiting, 1000))).toEqual({ 2: 1 });
  });
});
