// The members of Kafka's groups that send their heartbeats to this broker, for the list of a station's clients.

import type { StationClient } from "../contract/index.ts";

/** Further members work, but are not listed. */
const MEMBERS_MAX = 10_000;

export interface ListedMember extends Pick<StationClient, "name" | "user" | "group"> {
  readonly stations: readonly string[];
  readonly sessionTimeoutMs: number;
}

export class KafkaMembers {
  readonly #byId = new Map<string, ListedMember & { readonly seenAtMs: number }>();

  note(memberId: string, member: ListedMember, nowMs: number): void {
    if (this.#byId.size < MEMBERS_MAX || this.#byId.has(memberId))
      this.#byId.set(memberId, { ...member, seenAtMs: Math.floor(nowMs) });
  }

  remove(memberId: string): void {
    this.#byId.delete(memberId);
  }

  forgetSilent(nowMs: number): void {
    for (const [id, { seenAtMs, sessionTimeoutMs }] of this.#byId)
      if (nowMs - seenAtMs >= sessionTimeoutMs) this.#byId.delete(id);
  }

  of(station: string, broker: number): StationClient[] {
    return [...this.#byId.values()]
      .filter(({ stations }) => stations.includes(station))
      .map(({ name, user, group, seenAtMs }) => ({
        role: "consumer",
        name,
        user,
        group,
        broker,
        seenAtMs,
        messages: 0,
      }));
  }
}
