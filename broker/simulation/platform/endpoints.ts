// The servers that webhooks are sent to. They live outside the brokers, and hear a request even if its sender dies.

import type { Http, HttpAnswer, HttpPost } from "../../platform/interfaces.ts";
import type { SimulatedProcess, World } from "./world.ts";

export interface Arrival extends HttpPost {
  readonly atMs: number;
  /** How many requests to its URL awaited an answer when it was sent, itself included. */
  readonly inFlight: number;
}

/** With `afterMs: Infinity` the answer never comes. */
export type Endpoint = (arrival: Arrival) => HttpAnswer & { readonly afterMs?: number };

export class SimulatedEndpoints {
  /** By URL. */
  readonly servers = new Map<string, Endpoint>();
  readonly #open = new Set<{ readonly url: string; readonly proc: SimulatedProcess }>();

  connect(world: World, proc: SimulatedProcess): Http {
    const post: Http["post"] = (request, signal) =>
      new Promise((resolve) => {
        const connection = { url: request.url, proc };
        const end = (answer: HttpAnswer): void => {
          this.#open.delete(connection);
          resolve(answer);
        };
        signal.addEventListener("abort", () => end({ failure: "The request was aborted." }));
        this.#open.add(connection);
        const inFlight = [...this.#open].filter((other) => other.url === request.url && !other.proc.ended).length;
        const arrival = { ...request, atMs: world.nowMs, inFlight };
        const server = this.servers.get(request.url);
        const answer: ReturnType<Endpoint> = server?.(arrival) ?? { failure: "The request ended with ECONNREFUSED." };
        const { afterMs = 1 } = answer;
        if (afterMs < Infinity) proc.after(afterMs, () => end(answer));
      });
    return { post };
  }
}
