import { once } from "node:events";
import { createServer } from "node:net";
import { expect, test } from "vitest";
import { checkPortsAreFree, listenOn } from "../../broker/listening.ts";
import { onFreePorts } from "./free-ports.ts";

const HOST = "127.0.0.1";

test("a port that another program holds leads to a start on others", async () => {
  const rival = createServer();
  const tried: number[] = [];
  await onFreePorts(async (ports) => {
    if (!rival.listening) await listenOn(HOST, ports.grpc, () => once(rival.listen(ports.grpc, HOST), "listening"));
    tried.push(ports.grpc);
    await checkPortsAreFree(HOST, ports);
  }).finally(() => rival.close());
  expect(tried.length).toBeGreaterThan(1);
  expect(tried.at(-1)).not.toBe(tried[0]);
});

test("any other failure is not tried again", async () => {
  let calls = 0;
  await expect(onFreePorts(() => Promise.reject(new Error(`Call ${++calls}`)))).rejects.toThrow("Call 1");
});
