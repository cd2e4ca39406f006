// Three founding brokers and a spare, and the ways to tell that they have got over a fault.

import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { BASE_PORTS } from "../../broker/base/net/ports.ts";
import type { AdminClient } from "../../client/index.ts";
import { waitFor } from "../support/wait.ts";
import { assertSettled } from "./files.ts";
import type { History } from "./history.ts";
import { Machine, LONG_WAIT } from "./machine.ts";
import { Network } from "./network.ts";
import { sandbox } from "./shell.ts";

const FOUNDERS = 3;
const MACHINES = FOUNDERS + 1;

export interface ClusterOptions {
  /** Of each volume. */
  readonly megabytes: number;
  readonly segmentBytes: number;
  readonly scrubIntervalSeconds: number;
}

export class Cluster {
  readonly network: Network;
  readonly machines: readonly Machine[];
  /** The machines whose brokers belong to the cluster, and are not leaving it. */
  members: Machine[];
  readonly #history: History;
  readonly #folder = join(sandbox(), "machines");

  private constructor(network: Network, history: History, logFolder: string, options: ClusterOptions) {
    this.network = network;
    this.#history = history;
    const peers = Array.from({ length: MACHINES }, (_, id) => `${network.addressOf(id)}:${BASE_PORTS.peer}`);
    this.machines = peers.map((_, id) => {
      const env = {
        RAILHEAD_PEERS: peers.slice(0, Math.max(FOUNDERS, id + 1)).join(),
        RAILHEAD_CLUSTER_SECRET: "the secret of the chaos cluster",
        RAILHEAD_SEGMENT_BYTES: `${options.segmentBytes}`,
        RAILHEAD_SCRUB_INTERVAL: `${options.scrubIntervalSeconds}`,
      };
      const paths = { folder: join(this.#folder, `${id}`), logPath: join(logFolder, `broker-${id}.log`) };
      return new Machine({ id, ...paths, megabytes: options.megabytes, env, network, history });
    });
    this.members = this.machines.slice(0, FOUNDERS);
  }

  /** Makes the machines, and starts no broker. */
  static async create(history: History, logFolder: string, options: ClusterOptions): Promise<Cluster> {
    const cluster = new Cluster(await Network.create(MACHINES), history, logFolder, options);
    for (const machine of cluster.machines) await machine.create();
    return cluster;
  }

  machine(id: number): Machine {
    const machine = this.machines[id];
    assert(machine, `There is no machine ${id}.`);
    return machine;
  }

  othersThan(machine: Machine): Machine[] {
    return this.members.filter((other) => other !== machine);
  }

  /** Repeats a call, through each member in turn, until it gives something. */
  retry<Value>(what: string, call: (admin: AdminClient) => Promise<Value | undefined | false>): Promise<Value> {
    let turn = 0;
    const attempt = async () => {
      const running = this.members.filter((machine) => machine.running);
      const machine = running[turn++ % running.length];
      return machine && call(machine.admin);
    };
    return waitFor<Value>(what, attempt, LONG_WAIT);
  }

  leaderOf(station: string): Promise<Machine> {
    return this.retry(`a leader of ${station}`, async (admin) => {
      const [partition] = await admin.stations.partitions(station);
      return partition && this.machine(partition.leader);
    });
  }

  async add(machine: Machine): Promise<void> {
    machine.start();
    await this.retry(`broker ${machine.id} to be added`, async (admin) => {
      const isListed = async () => (await admin.brokerStatus()).brokers.some(({ id }) => id === machine.id);
      await admin.cluster.addBroker(machine.id).catch(async (error: unknown) => {
        if (!(await isListed())) throw error;
      });
      return true;
    });
    this.members = [...this.members, machine];
  }

  /** Resolves once the removal has begun. */
  async remove(machine: Machine): Promise<void> {
    await this.retry(`broker ${machine.id} to be removed`, async (admin) => {
      const isListed = async () => (await admin.brokerStatus()).brokers.some(({ id }) => id === machine.id);
      await admin.cluster.removeBroker(machine.id).catch(async (error: unknown) => {
        if (await isListed()) throw error;
      });
      return true;
    });
    this.members = this.othersThan(machine);
  }

  /** Starts the members, and waits until any one of them could be lost. */
  async untilHealthy(): Promise<void> {
    for (const machine of this.members) machine.start();
    await waitFor("the cluster to be healthy", () => this.#assertHealthy().then(() => true), LONG_WAIT);
  }

  /** Waits until these brokers have read through all their files, from now on, and the cluster is healthy. */
  async scrubbed(machines: readonly Machine[]): Promise<void> {
    await this.untilHealthy();
    const scrub = async (machine: Machine): Promise<void> => {
      let least = Infinity;
      const hasScrubbed = async (): Promise<boolean> => {
        const { scrubRounds } = await machine.admin.brokerStatus();
        least = Math.min(least, scrubRounds);
        return scrubRounds >= least + 2;
      };
      await waitFor(`broker ${machine.id} to scrub`, hasScrubbed, { ...LONG_WAIT, timeoutMs: 3 * LONG_WAIT.timeoutMs });
    };
    await Promise.all(machines.map(scrub));
    await this.untilHealthy();
  }

  /** Records the state hashes of the brokers that answer. Resolves with whether all members' replicas are level. */
  async sampleHashes(): Promise<boolean> {
    const indexes = new Map<string, Set<number>>();
    const sample = async ({ id, admin }: Machine): Promise<boolean> => {
      const hashes = await admin.cluster.stateHashes({ timeoutMs: 5000 }).catch(() => undefined);
      for (const { station, partition, appliedIndex: index, hash } of hashes ?? []) {
        const replica = station === "" ? "the catalog" : `${station}/${partition}`;
        this.#history.record({ kind: "hash", broker: id, replica, index, hash });
        indexes.set(replica, (indexes.get(replica) ?? new Set<number>()).add(index));
      }
      return hashes !== undefined;
    };
    const answered = await Promise.all(this.members.map(sample));
    return !answered.includes(false) && [...indexes.values()].every(({ size }) => size === 1);
  }

  async destroy(): Promise<void> {
    await Promise.all(this.machines.map((machine) => machine.kill()));
    for (const { volume } of this.machines) await volume.remove();
    await this.network.remove();
    rmSync(this.#folder, { recursive: true });
  }

  async #assertHealthy(): Promise<void> {
    const { members } = this;
    for (const machine of members) {
      const reason = await machine.unreadiness();
      assert(reason === "", `Broker ${machine.id} is not ready. ${reason}`);
    }
    const stations = await (members[0] as Machine).admin.stations.list();
    const holders = new Map([["/0", members.map(({ id }) => id).sort((a, b) => a - b)]]);
    for (const { name, placements } of stations) {
      placements.forEach(({ brokers }, place) => holders.set(`${name}/${place + 1}`, [...brokers]));
    }
    for (const machine of members) {
      const { id, brokers, replicas } = await machine.admin.brokerStatus();
      const present = brokers.map((peer) => (peer.reachable && !peer.leaving && !peer.diskFull ? peer.id : peer));
      assert.deepEqual(new Set(present), new Set(holders.get("/0")), `Broker ${id} lists ${JSON.stringify(brokers)}.`);
      const sound = replicas.map((replica) => {
        const { station, partition, role, leader, problem } = replica;
        const serves = (role === "leader" || role === "follower") && leader !== undefined && problem === "";
        return serves ? `${station}/${partition}` : replica;
      });
      const due = [...holders].flatMap(([name, ids]) => (ids.includes(id) ? name : []));
      assert.deepEqual(new Set(sound), new Set(due), `Broker ${id} holds ${JSON.stringify(sound)}, for ${due.join()}.`);
      await assertSettled(machine, due.length, members.length);
    }
  }
}
