// The series of consumer groups, over the partitions that this broker leads.

import { isKafkaGroup } from "../../../model/settings/index.ts";
import type { GroupReport, LedPartitionInfo } from "../../contract/index.ts";
import type { Page } from "./page.ts";
import { OTHERS, SeriesLimiter } from "./series-limiter.ts";

const lagOf = ({ pending, unacknowledged }: GroupReport): number => pending + unacknowledged;
const isStuck = ({ state }: GroupReport): boolean => state !== "idle" && state !== "flowing";

const lastMissedAtMs = (reports: readonly GroupReport[]): number =>
  reports.reduce((latest, report) => Math.max(latest, report.lastMissedAtMs), 0);

const SUMS: readonly [name: string, help: string, of: (group: GroupReport) => number][] = [
  ["lag_messages", "Consumer lag: messages not yet acknowledged, whether delivered or not.", lagOf],
  ["unacknowledged_messages", "Messages that are delivered and not yet acknowledged.", (one) => one.unacknowledged],
  ["redelivered_messages", "Unacknowledged messages that were delivered more than once.", (one) => one.redelivered],
  [
    "delayed_messages",
    "Unacknowledged messages waiting for a retry backoff or a consumer's delay.",
    (one) => one.delayed,
  ],
  [
    "scheduled_messages",
    "Scheduled messages that the group has reached but that are not due. Not part of its lag.",
    (one) => one.scheduled,
  ],
  [
    "waiting_for_key_messages",
    "Messages waiting behind an earlier message with the same key.",
    (one) => one.waitingForKey,
  ],
  ["parked_messages", "Failed messages waiting for space in the dead-letter store.", (one) => one.parked],
  ["missed_messages", "Messages that retention deleted before the group acknowledged them.", (one) => one.missed],
  ["waiting_pulls", "Pull requests waiting for messages.", (one) => one.waitingPulls],
];

/** A group in all of those partitions. */
interface GroupTotals {
  readonly labels: { readonly station: string; readonly group: string };
  readonly reports: GroupReport[];
  oldestMs: number;
}

export class GroupSeries {
  readonly #limiter: SeriesLimiter;

  constructor(max: number) {
    this.#limiter = new SeriesLimiter(max);
  }

  /** Returns how many groups have no series of their own. */
  write(page: Page, led: readonly LedPartitionInfo[]): number {
    const all = totalsOf(led);
    const named = this.#limiter.choose(
      [...all].map(([key, { reports }]) => ({ key, isTroubled: reports.some(isStuck), weight: sum(reports, lagOf) })),
    );
    const others: GroupTotals = { labels: { station: OTHERS, group: OTHERS }, reports: [], oldestMs: 0 };
    const groups: GroupTotals[] = all.size > named.size ? [others] : [];
    for (const [key, group] of all) {
      if (named.has(key)) groups.push(group);
      else {
        others.reports.push(...group.reports);
        others.oldestMs = Math.max(others.oldestMs, group.oldestMs);
      }
    }

    const gauge = (name: string, help: string, ...more: string[]) =>
      page.gauge(`railhead_group_${name}`, help, "station", "group", ...more);
    for (const [name, help, of] of SUMS) {
      const total = gauge(name, help);
      for (const { labels, reports } of groups) total.set(labels, sum(reports, of));
    }
    const age = gauge("oldest_unacknowledged_age_seconds", "Age of the group's oldest unacknowledged message.");
    const stuck = gauge("stuck", "Partitions in which the group is stuck, by reason.", "reason");
    const missedAt = gauge("last_missed_timestamp_seconds", "When the group last missed a message, or 0.");
    const assigned = gauge("assigned_partitions", "Partitions that a Kafka group has assigned to a member.");
    for (const { labels, reports, oldestMs } of groups) {
      if (isKafkaGroup(labels.group)) assigned.set(labels, reports.filter((one) => one.kafkaMember).length);
      missedAt.set(labels, lastMissedAtMs(reports) / 1000);
      age.set(labels, oldestMs / 1000);
      for (const { state } of reports.filter(isStuck)) stuck.inc({ ...labels, reason: state });
    }
    return all.size - named.size;
  }
}

function totalsOf(led: readonly LedPartitionInfo[]): Map<string, GroupTotals> {
  const totals = new Map<string, GroupTotals>();
  for (const { station, groups, takenAtMs } of led) {
    for (const report of groups) {
      const key = `${station} ${report.name}`;
      const group = totals.get(key) ?? { labels: { station, group: report.name }, reports: [], oldestMs: 0 };
      totals.set(key, group);
      group.reports.push(report);
      group.oldestMs = Math.max(group.oldestMs, takenAtMs - (report.oldestUnacknowledgedAtMs || takenAtMs));
    }
  }
  return totals;
}

function sum(reports: readonly GroupReport[], of: (group: GroupReport) => number): number {
  return reports.reduce((total, report) => total + of(report), 0);
}
