// How far a group has come, in a whole station or in one partition.

import type { VNode } from "preact";
import type { Group } from "../../../api.ts";
import { count, knownOf, type PartitionCoverage } from "../../../format.ts";
import { Age, Badge, type Tone } from "../../../parts/layout.tsx";
import type { Column } from "../../../parts/table.tsx";

type Progress = Omit<
  Group["partitions"][number],
  "partition" | "ackFloor" | "deliveredSequence" | "oldestUnacknowledgedSequence" | "failingSequence"
>;

const STATES: Record<Group["state"], readonly [label: string, tone: Tone]> = {
  idle: ["Caught up", "good"],
  flowing: ["Flowing", "good"],
  noConsumer: ["No consumer", "warning"],
  blocked: ["Blocked", "critical"],
  failing: ["Failing", "critical"],
  silent: ["Not acknowledging", "warning"],
};

export function GroupState({ state, isPartial }: Pick<Group, "state"> & { isPartial?: boolean }): VNode {
  const [label, tone] = STATES[state];
  // It may be stuck in the partitions that did not answer.
  if (isPartial && tone === "good") return <Badge>Unknown</Badge>;
  return <Badge tone={tone}>{label}</Badge>;
}

const WAITS = [
  ["Scheduled", "scheduled"],
  ["Delayed", "delayed"],
  ["Waiting for key", "waitingForKey"],
  ["Parked", "parked"],
  ["Missed", "missed"],
] as const;

/** Each of these has a column only while some row has such messages. */
export function progressColumns(rows: readonly Progress[], station?: PartitionCoverage): Column<Progress>[] {
  const known = (value: number): string => knownOf(station ? [station] : [])(count(value));
  return [
    { title: "State", cell: ({ state }) => <GroupState state={state} isPartial={!!station?.leaderless.length} /> },
    { title: "Lag", kind: "number", cell: ({ pending, unacknowledged }) => known(pending + unacknowledged) },
    { title: "In flight", kind: "number", cell: ({ unacknowledged }) => known(unacknowledged) },
    { title: "Redelivered", kind: "number", cell: ({ redelivered }) => known(redelivered) },
    ...WAITS.filter(([, field]) => rows.some((row) => row[field] > 0)).map(([title, field]): Column<Progress> => ({
      title,
      kind: "number",
      cell: (row) => known(row[field]),
    })),
    { title: "Oldest unacked", kind: "number", cell: (one) => <Age atMs={one.oldestUnacknowledgedAtMs} suffix="" /> },
    { title: "Last ack", kind: "number", cell: (one) => <Age atMs={one.lastAcknowledgedAtMs} /> },
  ];
}
