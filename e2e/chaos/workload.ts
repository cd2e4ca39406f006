// Light, steady traffic through every broker, and the reading of all that is stored at the end.

import { setTimeout as sleep } from "node:timers/promises";
import { SeededRandom } from "../../broker/simulation/platform/seeded-random.ts";
import { waitFor } from "../support/wait.ts";
import { Client, copyOf } from "./client.ts";
import type { Cluster } from "./cluster.ts";
import { REPLICAS } from "./files.ts";
import type { History } from "./history.ts";
import { type Machine, LONG_WAIT } from "./machine.ts";

/** The last drops what its groups have acknowledged, which makes for snapshots and for followers that need one. */
export const STREAMS = ["orders", "invoices", "jobs"] as const;
export const GROUPS = ["billing", "shipping"] as const;
const keepsAll = (stream: string): boolean => stream !== "jobs";

const SECOND_NS = 1e9;
const PUBLISH_GAP_MS = 400;

export class Workload {
  readonly #cluster: Cluster;
  readonly #history: History;
  readonly #random: SeededRandom;
  readonly #clients = new Map<Machine, Client>();
  #publishing: Loops | undefined;
  #consuming: Loops | undefined;
  readonly #connecting = new Loops();

  constructor(cluster: Cluster, history: History, seed: number) {
    this.#cluster = cluster;
    this.#history = history;
    this.#random = new SeededRandom(seed);
    for (const machine of cluster.machines) {
      this.#connecting.add(100, async () => {
        if (!machine.running || this.#clients.get(machine)?.open) return;
        this.#clients.set(machine, await Client.connect(machine, history));
      });
    }
  }

  clientOf(machine: Machine): Promise<Client> {
    return waitFor(`a connection to broker ${machine.id}`, () => this.#openClientOf(machine), LONG_WAIT);
  }

  async createStreams(): Promise<void> {
    const { streams, consumers } = await (await this.clientOf(this.#cluster.machine(0))).manager();
    for (const stream of STREAMS) {
      const retention = keepsAll(stream) ? "limits" : "interest";
      const settings = { retention, num_replicas: REPLICAS, duplicate_window: 600 * SECOND_NS } as const;
      await streams.add({ name: stream, subjects: [stream], ...settings });
      for (const group of GROUPS) {
        await consumers.add(stream, { durable_name: group, ack_policy: "explicit", ack_wait: SECOND_NS });
      }
      this.#history.record({ kind: "stream", stream, groups: GROUPS, keepsAll: keepsAll(stream) });
    }
  }

  publish(): void {
    if (this.#publishing) return;
    const loops = (this.#publishing = new Loops());
    const random = this.#random;
    const fallback = () => this.#openClientOf(random.pick(this.#cluster.members));
    for (const machine of this.#cluster.machines) {
      for (const stream of STREAMS) {
        const one = async (client: Client): Promise<unknown> =>
          client.publish(stream, {
            bytes: random.integer(20, random.chance(0.05) ? 6000 : 300),
            timeoutMs: random.pick([1000, 5000, 25_000]),
            failsCondition: random.chance(0.02),
            ...(random.chance(0.3) && { fallback }),
          });
        loops.add(PUBLISH_GAP_MS, async () => {
          const client = this.#openClientOf(machine);
          if (client) await Promise.all(Array.from({ length: random.pick([1, 1, 1, 4]) }, () => one(client)));
        });
      }
    }
  }

  consume(): void {
    if (this.#consuming) return;
    const loops = (this.#consuming = new Loops());
    const drops = (): boolean => this.#publishing !== undefined && this.#random.chance(0.02);
    for (const machine of this.#cluster.machines) {
      for (const stream of STREAMS) {
        for (const group of GROUPS)
          loops.add(50, async () => this.#openClientOf(machine)?.consume(stream, group, drops));
      }
    }
  }

  /** Resolves once every publish has its outcome. */
  async stopPublishing(): Promise<void> {
    await this.#publishing?.stop();
    this.#publishing = undefined;
  }

  async stopConsuming(): Promise<void> {
    await this.#consuming?.stop();
    this.#consuming = undefined;
  }

  /** Waits until every stream has acknowledged so many messages that were sent from now on. */
  async progress(count = 1): Promise<void> {
    const from = this.#history.events.length;
    const isEnough = (): boolean => {
      const sent = new Set(this.#history.all("sent", from).map(({ id }) => id));
      const fresh = this.#history.all("acknowledged", from).filter(({ id }) => sent.has(id));
      return STREAMS.every((name) => fresh.filter(({ stream }) => stream === name).length >= count);
    };
    await waitFor("every stream to take messages", isEnough, LONG_WAIT);
  }

  /** Waits until the brokers say that the groups have nothing left. The checker says whether that is true. */
  async drain(): Promise<void> {
    this.consume();
    for (const stream of STREAMS) {
      await this.#cluster.retry(`the groups of ${stream} to finish`, async (admin) => {
        const [partition] = await admin.stations.partitions(stream);
        return partition?.groups.every(({ pending, unacknowledged }) => pending + unacknowledged === 0);
      });
    }
    await this.stopConsuming();
  }

  async readAll(): Promise<void> {
    await Promise.all(STREAMS.filter(keepsAll).map((stream) => this.#read(stream)));
  }

  async close(): Promise<void> {
    const stopped = [this.#connecting.stop(), this.stopPublishing(), this.stopConsuming()];
    await stopped[0];
    for (const client of this.#clients.values()) await client.close();
    await Promise.all(stopped);
  }

  async #read(stream: string): Promise<void> {
    const client = await this.clientOf(this.#random.pick(this.#cluster.members));
    const { streams, consumers } = await client.manager();
    const reader = `reader-${this.#history.events.length}`;
    await consumers.add(stream, { durable_name: reader, ack_policy: "explicit", ack_wait: 5 * SECOND_NS });
    const { messages } = (await streams.info(stream)).state;
    const seen = new Set<number>();
    const readMore = async (): Promise<boolean> => {
      const before = seen.size;
      await client.pull(stream, reader, Math.min(500, messages - before), (message) => {
        if (!seen.has(message.seq)) this.#history.record({ kind: "read", ...copyOf(stream, message) });
        seen.add(message.seq);
        message.ack();
      });
      return seen.size > before;
    };
    while (seen.size < messages)
      await waitFor(`more than ${seen.size} of ${messages} in ${stream}`, readMore, LONG_WAIT);
    await consumers.delete(stream, reader);
  }

  #openClientOf(machine: Machine): Client | undefined {
    const client = this.#clients.get(machine);
    return machine.running && client?.open ? client : undefined;
  }
}

/** Actions that are repeated, each with a pause, whether they fail or not. */
export class Loops {
  readonly #ends: Promise<void>[] = [];
  #stopped = false;

  add(gapMs: number, action: () => Promise<unknown>): void {
    const repeat = async (): Promise<void> => {
      while (!this.#stopped) {
        await action().catch(() => {});
        await sleep(gapMs * 2 * Math.random());
      }
    };
    this.#ends.push(repeat());
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    await Promise.all(this.#ends);
  }
}
