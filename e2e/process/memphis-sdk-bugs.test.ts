// What the JavaScript SDK gets wrong whatever the broker does. docs/reference/memphis.md lists these.

import { describe, expect, test } from "vitest";
import { Child } from "../support/child.ts";
import { fetchExactly, produceAll, sharedSdk, textsOf } from "../support/memphis.ts";

const { cluster, open } = sharedSdk();

describe.concurrent("the SDK", () => {
  test.each([
    ["a refused message that it does not wait for", "await station.destroy(); await produce({});", "503"],
    [
      "a partition number that is out of range",
      "await produce({ producerPartitionNumber: 3, asyncProduce: false });",
      "Partition number not found",
    ],
  ])("ends the process on %s", async (_, mistake, error) => {
    const { broker, stationName } = await open("follower", { partitionsNumber: 2 });
    const login = { username: "root", password: cluster().rootPassword, timeoutMs: 15_000 };
    const application = `
      import { memphis } from "memphis-dev";
      await memphis.connect(JSON.parse(process.env.CONNECTION));
      const station = await memphis.station({ name: process.env.STATION });
      const producer = await memphis.producer({ stationName: station.name, producerName: "p" });
      const produce = (options) => producer.produce({ message: "a", ...options }).catch(() => {});
      ${mistake}`;
    const env = {
      CONNECTION: JSON.stringify({ host: broker.host, port: broker.ports.client, ...login }),
      STATION: stationName,
    };
    const child = new Child(process.execPath, ["--input-type=module", "--eval", application], {
      env,
      cwd: import.meta.dirname,
    });
    expect(await child.exited).toMatchObject({ code: 1 });
    expect(child.stderr).toContain(error);
  });

  test("leaves a message id in a headers object, so that the next message with it is a duplicate", async () => {
    const { memphis, producer, join } = await open("follower");
    const headers = memphis.headers();
    await producer.produce({ message: "first", headers, msgId: "1", asyncProduce: false });
    await producer.produce({ message: "dropped", headers, asyncProduce: false });
    await produceAll(producer, ["last"]);
    expect(textsOf(await fetchExactly(await join(), 2))).toEqual(["first", "last"]);
  });

  test("goes on using a destroyed consumer in fetchMessages", async () => {
    const { memphis, stationName, join } = await open("follower");
    await (await join()).destroy();
    await expect(memphis.fetchMessages({ stationName, consumerName: "worker" })).rejects.toThrow("consumer not found");
  });
});
