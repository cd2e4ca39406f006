// The broker's thread. Here `process.exit` ends only the thread, and an uncaught error goes to the test's thread.

import { setTimeout as sleep } from "node:timers/promises";
import { parentPort, workerData } from "node:worker_threads";
import { loadConfig } from "../../broker/config.ts";
import { BrokerProcess } from "../../broker/index.ts";
import type { Logger } from "../../broker/platform/interfaces.ts";
import type { Ports } from "../../broker/base/net/ports.ts";
import { applyContents } from "./contents.ts";
import { onFreePorts } from "./free-ports.ts";
import type { WorkerData, Report } from "../messages.ts";

const HOST = "127.0.0.1";
const POLL_MS = 2;
const READY_TIMEOUT_MS = 60_000;
const STOP_TIMEOUT_MS = 25_000;
const SILENT: Logger = { debug() {}, info() {}, warn() {}, error() {} };

const report = (message: Report): void => parentPort?.postMessage(message);

function halt(failure: unknown): never {
  report({ failure: failure instanceof Error ? failure : new Error(String(failure)) });
  process.exit(1);
}

async function start({ directory, password, logLevel }: WorkerData): Promise<{ broker: BrokerProcess; ports: Ports }> {
  // No variable is read, so that a developer's own bucket or Slack channel is never reached from a test.
  const config = await loadConfig({ data: directory, host: HOST, logLevel }, { RAILHEAD_ROOT_PASSWORD: password });
  const logger = logLevel ? (await import("../../broker/platform/logger.ts")).createLogger(logLevel, {}) : SILENT;
  return onFreePorts(async (ports) => {
    const broker = await BrokerProcess.start(
      { ...config, ports },
      { logger, halt, showRootPassword() {}, isEmbedded: true },
    );
    return { broker, ports };
  });
}

async function waitUntilReady(broker: BrokerProcess): Promise<void> {
  const deadline = performance.now() + READY_TIMEOUT_MS;
  for (let state = broker.readiness(); !state.ready; state = broker.readiness()) {
    if (performance.now() > deadline) throw new Error(`It was not ready in ${READY_TIMEOUT_MS} ms. ${state.reason}`);
    await sleep(POLL_MS);
  }
}

async function run(data: WorkerData): Promise<void> {
  const { broker, ports } = await start(data);
  try {
    const passwords = await applyContents(`${HOST}:${ports.grpc}`, data, () => waitUntilReady(broker));
    report({ ready: { host: HOST, ports, passwords } });
    await new Promise((resolve) => parentPort?.once("message", resolve));
  } finally {
    setTimeout(() => halt(new Error(`Stopping took more than ${STOP_TIMEOUT_MS} ms.`)), STOP_TIMEOUT_MS);
    await broker.stop();
  }
}

await run(workerData as WorkerData).catch(halt);
process.exit(0);
