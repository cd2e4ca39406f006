// Reports to the broker's budget what one replica holds of scheduled messages, dead letters, groups, routeHistories, keys and producers.

import type { MemoryBudget, StateAccount } from "../base/memory/budget.ts";
import type { Partition } from "./state/index.ts";

export class DeliveryMemory {
  readonly #state: Partition;
  readonly #accounts: Readonly<Record<"scheduled" | "deadLetters" | "groups" | "keys" | "producers", StateAccount>>;

  constructor(state: Partition, memory: MemoryBudget) {
    this.#state = state;
    this.#accounts = {
      scheduled: memory.state("scheduled"),
      deadLetters: memory.state("dead_letters"),
      groups: memory.state("groups"),
      keys: memory.state("keys"),
      producers: memory.state("producers"),
    };
  }

  update(): void {
    const { timetable, deadLetters, contents, groups, compaction, lifetimes, producers, routeHistories } = this.#state;
    let groupBytes = contents.gone.memoryBytes + contents.standIns.memoryBytes;
    for (const group of groups.values()) groupBytes += group.memoryBytes;
    for (const history of routeHistories.values()) groupBytes += history.memoryBytes;
    this.#accounts.scheduled.resize(timetable.memoryBytes + lifetimes.memoryBytes);
    this.#accounts.deadLetters.resize(deadLetters.memoryBytes + contents.copies.memoryBytes);
    this.#accounts.groups.resize(groupBytes);
    this.#accounts.keys.resize(compaction?.index.bytes ?? 0);
    this.#accounts.producers.resize(producers.memoryBytes);
  }

  close(): void {
    for (const account of Object.values(this.#accounts)) account.close();
  }
}
