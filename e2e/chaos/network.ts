// A bridge, on which the clients sit, and a network namespace with a firewall for each broker.

import { BASE_PORTS } from "../../broker/base/net/ports.ts";
import { run } from "./shell.ts";

let networksMade = 0;

export class Network {
  /** The kernel takes its time to remove a namespace, so no name or address is used twice. */
  readonly #name = `${process.pid % 1000}-${++networksMade}`;
  readonly #subnet = `10.${process.pid % 250}.${networksMade}`;
  readonly #ids: number[] = [];
  readonly #filtered = new Set<number>();

  static async create(size: number): Promise<Network> {
    const network = new Network();
    const bridge = network.#bridge;
    await run("ip", "link", "add", bridge, "address", "02:00:00:00:00:01", "up", "type", "bridge");
    await run("ip", "address", "add", `${network.#subnet}.1/24`, "dev", bridge);
    for (let id = 0; id < size; id++) await network.#plugIn(id);
    return network;
  }

  addressOf(id: number): string {
    return `${this.#subnet}.${10 + id}`;
  }

  /** Arguments of `ip` that run a command on a broker's machine. */
  inside(id: number, ...command: string[]): string[] {
    return ["netns", "exec", this.#spaceOf(id), ...command];
  }

  /** Loses every packet one way. TCP then stalls both ways, but not at the same moment. */
  dropPackets(from: number, to: number): Promise<void> {
    return this.#drop(from, to);
  }

  /** Loses the connections that one broker makes to the other, and spares those made in the other direction. */
  dropCalls(from: number, to: number): Promise<void> {
    return this.#drop(from, to, "--protocol", "tcp", "--dport", `${BASE_PORTS.peer}`);
  }

  /** Cuts a broker off from its peers. Clients still reach it. */
  async isolate(id: number): Promise<void> {
    for (const other of this.#ids.filter((each) => each !== id)) {
      await Promise.all([this.dropPackets(id, other), this.dropPackets(other, id)]);
    }
  }

  async heal(): Promise<void> {
    const filtered = [...this.#filtered];
    this.#filtered.clear();
    await Promise.all(filtered.map((id) => run("ip", ...this.inside(id, "iptables", "--wait", "--flush"))));
  }

  async remove(): Promise<void> {
    await run("ip", "link", "delete", this.#bridge);
    for (const id of this.#ids) await run("ip", "netns", "delete", this.#spaceOf(id));
  }

  get #bridge(): string {
    return `br${this.#name}`;
  }

  #spaceOf(id: number): string {
    return `rh${this.#name}-${id}`;
  }

  async #plugIn(id: number): Promise<void> {
    const space = this.#spaceOf(id);
    await run("ip", "netns", "add", space);
    this.#ids.push(id);
    await run("ip", "link", "add", space, "up", "master", this.#bridge, "type", "veth", "peer", "eth0", "netns", space);
    await run("ip", "-netns", space, "address", "add", `${this.addressOf(id)}/24`, "dev", "eth0");
    for (const device of ["lo", "eth0"]) await run("ip", "-netns", space, "link", "set", device, "up");
  }

  async #drop(from: number, to: number, ...match: string[]): Promise<void> {
    const rule = ["--append", "INPUT", "--source", this.addressOf(from), ...match, "--jump", "DROP"];
    await run("ip", ...this.inside(to, "iptables", "--wait", ...rule));
    this.#filtered.add(to);
  }
}
