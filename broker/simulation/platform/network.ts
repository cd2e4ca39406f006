import type { Network } from "../../platform/interfaces.ts";
import type { SimulatedProcess, World } from "./world.ts";

export interface NetworkConditions {
  readonly latencyMs: number;
  /** The odds, for each frame, that it is lost, that it comes twice, and that it is overtaken by later ones. */
  readonly loss: number;
  readonly repetition: number;
  readonly lateness: number;
}

export const HEALTHY_NETWORK: NetworkConditions = { latencyMs: 1, loss: 0, repetition: 0, lateness: 0 };

interface Endpoint {
  readonly proc: SimulatedProcess;
  receiver: ((from: number, frame: Buffer) => void) | undefined;
}

export class SimulatedNetwork {
  conditions = HEALTHY_NETWORK;
  framesSent = 0;
  readonly #world: World;
  readonly #endpoints = new Map<number, Endpoint>();
  readonly #cuts = new Set<string>();
  /** When each link's last punctual frame arrives; the next comes after it. */
  readonly #arrivals = new Map<string, number>();

  constructor(world: World) {
    this.#world = world;
  }

  /** Drops frames in this one direction. */
  cut(from: number, to: number): void {
    this.#cuts.add(`${from}>${to}`);
  }

  isolate(broker: number): void {
    for (const other of this.#endpoints.keys()) {
      this.cut(broker, other);
      this.cut(other, broker);
    }
  }

  heal(): void {
    this.#cuts.clear();
  }

  attach(broker: number, proc: SimulatedProcess): Network {
    const endpoint: Endpoint = { proc, receiver: undefined };
    this.#endpoints.set(broker, endpoint);
    return {
      onFrame: (receiver) => (endpoint.receiver = receiver),
      send: (to, parts) => (proc.ended ? undefined : this.#send(broker, to, parts)),
    };
  }

  #send(from: number, to: number, parts: readonly Buffer[]): void {
    const { random, nowMs } = this.#world;
    const { latencyMs, loss, repetition, lateness } = this.conditions;
    const link = `${from}>${to}`;
    const endpoint = this.#endpoints.get(to);
    this.framesSent++;
    if (!endpoint || this.#cuts.has(link) || random.chance(loss)) return;
    const deliver = (delayMs: number): void => {
      const frame = Buffer.concat(parts);
      this.#world.after(delayMs, () => endpoint.receiver?.(from, frame), endpoint.proc);
    };
    if (random.chance(repetition)) deliver(random.between(0, 1500));
    if (random.chance(lateness)) return deliver(random.between(0, random.pick([10, 100, 1500])));
    const arrival = Math.max(nowMs + random.between(0.1, latencyMs), (this.#arrivals.get(link) ?? 0) + 0.001);
    this.#arrivals.set(link, arrival);
    deliver(arrival - nowMs);
  }
}
