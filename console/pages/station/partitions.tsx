import type { VNode } from "preact";
import type { StationStatus } from "../../api.ts";
import { bytes, count } from "../../format.ts";
import { Badge, Card } from "../../parts/layout.tsx";
import { Notice } from "../../parts/states.tsx";
import { Table } from "../../parts/table.tsx";

type Partition = StationStatus["partitions"][number];

function replicasOf({ lag, inSync, leader }: Partition): VNode {
  return (
    <span class="inline">
      {lag
        .toSorted((a, b) => a.broker - b.broker)
        .map(({ broker, entries }) => {
          if (broker === leader) return <Badge tone="accent">{broker}: leader</Badge>;
          if (inSync.includes(broker)) return <Badge tone="good">{broker}: in sync</Badge>;
          return (
            <Badge tone="warning">{`${broker}: ${entries > 0 ? `${count(entries)} behind` : "out of sync"}`}</Badge>
          );
        })}
    </span>
  );
}

function tierOf({ tieredBytes, tiering: { waiting } }: Partition): string {
  if (tieredBytes + waiting === 0) return "–";
  return bytes(tieredBytes) + (waiting > 0 ? `, ${count(waiting)} waiting` : "");
}

export function PartitionsTab({ status: { partitions, leaderless } }: { status: StationStatus }): VNode {
  const problems = new Set(partitions.flatMap(({ tiering }) => tiering.problem || []));
  return (
    <>
      {leaderless.length > 0 && (
        <Notice tone="critical">
          Partitions without a leader: {leaderless.join(", ")}. If this persists, make sure that a majority of their
          brokers are running.
        </Notice>
      )}
      {[...problems].map((problem) => (
        <Notice tone="warning">{problem}</Notice>
      ))}
      <Card>
        <Table
          label="Partitions"
          rows={partitions}
          keyOf={({ partition }) => partition}
          empty={null}
          columns={[
            { title: "Partition", cell: ({ partition }) => <strong>{partition}</strong> },
            { title: "Replicas, by broker", cell: replicasOf },
            {
              title: "Sequences",
              kind: "number",
              cell: (one) => (one.messages ? `${one.firstSequence} – ${one.lastSequence}` : "–"),
            },
            { title: "Messages", kind: "number", cell: ({ messages }) => count(messages) },
            { title: "Dead letters", kind: "number", cell: ({ deadLetters }) => count(deadLetters) },
            { title: "Local", kind: "number", cell: ({ localBytes }) => bytes(localBytes) },
            { title: "Tiered", kind: "number", cell: tierOf },
          ]}
        />
      </Card>
      <p class="muted">A replica's lag is counted in log entries. An entry is a batch of messages, or a command.</p>
    </>
  );
}
