// Simulated time. One event runs at a time, and all the promises that it settles run before the next.

import { setImmediate } from "node:timers/promises";
import { Heap } from "../../base/collections/heap.ts";
import type { Cancel, Clock } from "../../platform/interfaces.ts";
import { SeededRandom } from "./seeded-random.ts";

const EPOCH_MS = Date.UTC(2030, 0, 1);

/** A machine's clock is off by up to this much, short of a fault. */
export const SKEW_MS_MAX = 200;

interface WorldEvent {
  readonly at: number;
  readonly owner: SimulatedProcess | undefined;
  run: (() => void) | undefined;
}

export class World {
  readonly random: SeededRandom;
  nowMs = 0;
  /** Called after each event, with the process that it belonged to. */
  afterEvent: (owner: SimulatedProcess | undefined) => void = () => undefined;
  readonly #events = new Heap<WorldEvent>();
  #failure: { readonly error: unknown } | undefined;

  constructor(seed: number) {
    this.random = new SeededRandom(seed);
  }

  /** The true time of day. */
  get wallMs(): number {
    return EPOCH_MS + this.nowMs;
  }

  after(delayMs: number, run: () => void, owner?: SimulatedProcess): Cancel {
    const event: WorldEvent = { at: this.nowMs + Math.max(0, delayMs), owner, run };
    this.#events.push(event);
    return () => (event.run = undefined);
  }

  /** Ends the run with this error. */
  readonly fail = (error: unknown): void => {
    this.#failure ??= { error };
  };

  /** Returns whether the condition came true in time. */
  async runUntil(condition: () => boolean, limitMs: number): Promise<boolean> {
    const deadline = this.nowMs + limitMs;
    for (await this.#settle(); !condition();) {
      if ((this.#events.first?.at ?? Infinity) > deadline) {
        this.nowMs = deadline;
        return false;
      }
      const event = this.#events.shift();
      if (!event?.run || event.owner?.ended) continue;
      this.nowMs = event.at;
      if (event.owner && event.owner.pausedUntil > event.at) {
        this.#events.push(Object.assign(event, { at: event.owner.pausedUntil + this.random.fraction() }));
        continue;
      }
      event.run();
      await this.#settle();
      this.afterEvent(event.owner);
    }
    return true;
  }

  async run(durationMs: number): Promise<void> {
    await this.runUntil(() => false, durationMs);
  }

  /** Lets time pass until the work is done. */
  async finish<Result>(work: Promise<Result>, limitMs = 60_000): Promise<Result> {
    let done = false;
    const mark = (): boolean => (done = true);
    work.then(mark, mark);
    if (!(await this.runUntil(() => done, limitMs))) throw new Error(`Not done after ${limitMs} simulated ms.`);
    return work;
  }

  async #settle(): Promise<void> {
    await setImmediate();
    if (this.#failure) throw this.#failure.error;
  }
}

/** One process from start to death, and its clock. Once it has ended, nothing that it waits for happens. */
export class SimulatedProcess implements Clock {
  ended = false;
  pausedUntil = 0;
  readonly #world: World;
  readonly #skewMs: number;
  readonly #machine: { readonly clockErrorMs: number };

  constructor(world: World, machine = { clockErrorMs: 0 }) {
    this.#world = world;
    this.#machine = machine;
    this.#skewMs = world.random.between(-SKEW_MS_MAX, SKEW_MS_MAX);
  }

  now(): number {
    return Math.floor(this.#world.wallMs + this.#skewMs + this.#machine.clockErrorMs);
  }

  monotonic(): number {
    return this.#world.nowMs;
  }

  after(delayMs: number, callback: () => void): Cancel {
    return this.#world.after(delayMs + this.#world.random.between(0.001, 0.05), callback, this);
  }

  defer(callback: () => void): void {
    this.after(0, callback);
  }

  sleep(delayMs: number): Promise<void> {
    return new Promise((resolve) => this.after(delayMs, resolve));
  }
}
