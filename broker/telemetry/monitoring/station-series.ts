// The series with a `station` label. But for the size on disk they cover the partitions that this broker leads, so the
// sum over the brokers counts each message once.

import type { LedPartitionInfo, ReplicaStatus } from "../../contract/index.ts";
import type { Page } from "./page.ts";
import { OTHERS, SeriesLimiter } from "./series-limiter.ts";

const SUMS: readonly [name: string, help: string, of: (partition: LedPartitionInfo) => number][] = [
  ["messages", "Readable messages, on disk or in the bucket.", (one) => one.messages],
  ["message_bytes", "Approximate size of the readable messages.", (one) => one.messageBytes],
  ["dead_letters", "Dead letters in the station's store.", (one) => one.deadLetters],
  ["tiered_bytes", "Size of the station's objects in the bucket.", (one) => one.tieredBytes],
  ["tiering_waiting_messages", "Messages past local retention and not yet uploaded.", (one) => one.tiering.waiting],
];

export class StationSeries {
  readonly #limiter: SeriesLimiter;
  /** Of each partition that this broker led at the last scrape. */
  #storedByPartition = new Map<string, number>();
  /** By label, so that the total of the others never falls when a station leaves them. */
  #stored = new Map<string, number>();

  constructor(max: number) {
    this.#limiter = new SeriesLimiter(max);
  }

  /** Returns how many stations have no series of their own. */
  write(page: Page, replicas: readonly ReplicaStatus[], led: readonly LedPartitionInfo[]): number {
    const held = replicas.filter(({ station }) => station !== "");
    const sizes = new Map(led.map(({ station }) => [station, 0]));
    for (const { station, localBytes } of held) sizes.set(station, (sizes.get(station) ?? 0) + localBytes);
    const troubled = new Set(
      led.filter(({ tiering, deadLetters }) => tiering.reason !== "" || deadLetters > 0).map(({ station }) => station),
    );
    const named = this.#limiter.choose(
      [...sizes].map(([key, weight]) => ({ key, weight, isTroubled: troubled.has(key) })),
    );
    const labelOf = (station: string): string => (named.has(station) ? station : OTHERS);
    const gauge = (name: string, help: string, ...more: string[]) =>
      page.gauge(`railhead_station_${name}`, help, "station", ...more);

    const bytes = gauge("local_bytes", "Size of the station's logs on this broker.");
    const leads = gauge("led_partitions", "Partitions of the station that this broker leads.");
    for (const { station, role, localBytes } of held) {
      bytes.inc({ station: labelOf(station) }, localBytes);
      leads.inc({ station: labelOf(station) }, Number(role === "leader"));
    }
    for (const [name, help, of] of SUMS) {
      const sum = gauge(name, help);
      for (const partition of led) sum.inc({ station: labelOf(partition.station) }, of(partition));
    }
    const heldUp = gauge("tiering_held_up", "Partitions whose tiering is blocked, by reason.", "reason");
    for (const { station, tiering } of led) {
      if (tiering.reason !== "") heldUp.inc({ station: labelOf(station), reason: tiering.reason });
    }
    this.#stored = new Map([...sizes.keys()].map(labelOf).map((label) => [label, this.#stored.get(label) ?? 0]));
    this.#countStored(led, labelOf);
    const help = "Messages stored in the station's partitions while this broker led them.";
    const stored = page.counter("railhead_station_messages_stored_total", help, "station");
    for (const [station, total] of this.#stored) stored.inc({ station }, total);
    return sizes.size - named.size;
  }

  /** From the growth of each partition's count between two scrapes, so that a publish pays nothing for it. */
  #countStored(led: readonly LedPartitionInfo[], labelOf: (station: string) => string): void {
    const before = this.#storedByPartition;
    this.#storedByPartition = new Map();
    for (const { station, partition, lastSequence, stored = lastSequence } of led) {
      const key = `${station} ${partition}`;
      const label = labelOf(station);
      const growth = Math.max(0, stored - (before.get(key) ?? stored));
      this.#stored.set(label, (this.#stored.get(label) ?? 0) + growth);
      this.#storedByPartition.set(key, stored);
    }
  }
}
