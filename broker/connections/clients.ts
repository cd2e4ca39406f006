// Who produces to and consumes from each station through this broker. It is kept in memory, for people to look at.

import type { Cancel } from "../platform/interfaces.ts";
import type { StationClient } from "../contract/index.ts";
import type { Replicator } from "../replication/index.ts";
import { KafkaMembers } from "./kafka-members.ts";
import type { Presence } from "./presence.ts";

/** For each connection. Further ones work, but are not listed. */
const NAMED_MAX = 1000;
/** A client whose connection has ended has this long to come back, to any broker, before it counts as lost. */
const RETURN_MS = 15_000;
/** A user's publishing is listed for this long after it last happened. */
const REMEMBER_MS = 3_600_000;

export interface Named extends Pick<StationClient, "role" | "name" | "user" | "group"> {
  readonly station: string;
}

/** A producer adds to `messages`, which is all that a publish spends on this. */
export interface Traffic {
  messages: number;
  seen: { readonly messages: number; readonly atMs: number };
}

type DepartureListener = (connection: string, clients: readonly Named[]) => void;

const keyOf = ({ station, role, name }: Pick<Named, "station" | "role" | "name">): string =>
  `${station} ${role} ${name}`;

export class Clients {
  readonly kafkaMembers = new KafkaMembers();
  readonly #replicator: Replicator;
  readonly #presence: Presence;
  readonly #departureListeners = new Set<DepartureListener>();
  /** By connection. */
  readonly #named = new Map<string, Map<string, Named & { readonly seenAtMs: number }>>();
  /** By connection, the wait for one that has ended. */
  readonly #waits = new Map<string, Cancel>();
  /** By station, and then by user. */
  readonly #traffic = new Map<string, Map<string, Traffic>>();

  constructor(replicator: Replicator, presence: Presence) {
    this.#replicator = replicator;
    this.#presence = presence;
  }

  /** The listener hears of each connection that has ended and not come back to this broker in time. */
  onDeparture(listener: DepartureListener): void {
    this.#departureListeners.add(listener);
  }

  trafficOf(station: string, user: string): Traffic {
    const users = this.#traffic.get(station) ?? new Map<string, Traffic>();
    const traffic = users.get(user) ?? { messages: 0, seen: { messages: 0, atMs: 0 } };
    this.#traffic.set(station, users.set(user, traffic));
    return traffic;
  }

  /** It is passed over unless the connection is open here, since nothing would then take it off the list. */
  add(connection: string, client: Named): void {
    const { platform } = this.#replicator;
    const named = this.#named.get(connection) ?? new Map<string, Named & { seenAtMs: number }>();
    if (!this.#presence.has(connection) || named.size >= NAMED_MAX) return;
    this.#named.set(connection, named.set(keyOf(client), { ...client, seenAtMs: Math.floor(platform.clock.now()) }));
  }

  /** SDKs do not give their names again when they reconnect. False unless the connection is open here. */
  takeOver(connection: string, clients: readonly Named[]): boolean {
    for (const client of clients) this.add(connection, client);
    return this.#presence.has(connection);
  }

  remove(connection: string, client: Pick<Named, "station" | "role" | "name">): void {
    this.#named.get(connection)?.delete(keyOf(client));
  }

  onDisconnected(connection: string): void {
    const { platform } = this.#replicator;
    if (!this.#named.has(connection)) return;
    this.#waits.get(connection)?.();
    const giveUp = (): void => this.#giveUpOn(connection);
    this.#waits.set(connection, platform.clock.after(RETURN_MS, giveUp));
  }

  /** A later station of the same name begins with no clients. */
  forget(station: string): void {
    this.#traffic.delete(station);
    for (const named of this.#named.values()) {
      for (const [key, client] of named) if (client.station === station) named.delete(key);
    }
  }

  of(station: string): StationClient[] {
    const { broker, platform } = this.#replicator;
    this.tick();
    const named = [...this.#named].flatMap(([connection, all]) =>
      this.#presence.has(connection) ? [...all.values()] : [],
    );
    const publishing = [...(this.#traffic.get(station) ?? [])].filter(
      ([, { seen }]) => seen.atMs > platform.clock.now() - REMEMBER_MS,
    );
    return [
      ...named.flatMap(({ station: own, ...client }) => (own === station ? { ...client, broker, messages: 0 } : [])),
      ...this.kafkaMembers.of(station, broker),
      ...publishing.map(([user, { seen }]): StationClient => {
        return { role: "producer", name: "", user, group: "", broker, seenAtMs: seen.atMs, messages: seen.messages };
      }),
    ];
  }

  /** How many messages each user has published to each station through this broker, if it has lately. */
  published(): [station: string, user: string, messages: number][] {
    const sinceMs = this.#replicator.platform.clock.now() - REMEMBER_MS;
    this.tick();
    return [...this.#traffic].flatMap(([station, users]) =>
      [...users]
        .filter(([, { seen }]) => seen.atMs > sinceMs)
        .map(([user, { messages }]): [string, string, number] => [station, user, messages]),
    );
  }

  tick(): void {
    const { platform } = this.#replicator;
    this.kafkaMembers.forgetSilent(platform.clock.now());
    for (const users of this.#traffic.values()) {
      for (const traffic of users.values()) {
        const { messages, seen } = traffic;
        if (messages !== seen.messages) traffic.seen = { messages, atMs: Math.floor(platform.clock.now()) };
      }
    }
  }

  #giveUpOn(connection: string): void {
    const named = this.#named.get(connection);
    this.#waits.delete(connection);
    if (!named || this.#presence.has(connection) || this.#replicator.stopped) return;
    this.#named.delete(connection);
    if (named.size > 0) for (const listener of this.#departureListeners) listener(connection, [...named.values()]);
  }
}
