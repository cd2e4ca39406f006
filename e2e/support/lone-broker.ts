// One broker from `railhead/testing`, in a thread of the test's own process. It starts in less than half the time of a
// broker process, so it serves the tests that need no peer, no setting and no restart.

import { afterAll, beforeAll, onTestFinished } from "vitest";
import { BASE_PORTS, portsAt } from "../../broker/base/net/ports.ts";
import { AdminClient } from "../../client/index.ts";
import { startBroker, type TestBroker } from "../../testing/index.ts";
import type { BrokerAddress, ClusterAccess } from "./broker-cluster.ts";

class LoneBroker implements ClusterAccess {
  readonly rootPassword: string;
  readonly #running: TestBroker;
  readonly #admin: AdminClient;

  constructor(running: TestBroker) {
    this.#running = running;
    this.#admin = new AdminClient(running.client);
    this.rootPassword = running.client.password;
  }

  broker(): BrokerAddress {
    const { host, port } = this.#running.memphis;
    return { host, ports: portsAt(port - BASE_PORTS.client) };
  }

  /** Root's client, which is closed with the broker. */
  admin(): AdminClient {
    return this.#admin;
  }

  stop(): Promise<void> {
    this.#admin.close();
    return this.#running.stop();
  }
}

/** A broker for the running test. */
export async function testBroker(): Promise<LoneBroker> {
  const broker = new LoneBroker(await startBroker());
  onTestFinished(() => broker.stop());
  return broker;
}

/** One broker for all tests of the file or `describe` block. Call the result inside a test or hook. */
export function sharedBroker(): () => LoneBroker {
  let broker: LoneBroker | undefined;
  beforeAll(async () => {
    broker = new LoneBroker(await startBroker());
  });
  afterAll(() => broker?.stop());
  return () => {
    if (broker === undefined) throw new Error("The shared broker is not running.");
    return broker;
  };
}
