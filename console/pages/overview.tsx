import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Overview } from "../api.ts";
import { age, bytes, compact, count, duration, knownOf, perSecond, plural } from "../format.ts";
import { Chart } from "../parts/chart.tsx";
import { Concerns } from "../parts/concerns.tsx";
import { Age, Badge, Card, PageHeader, Stat } from "../parts/layout.tsx";
import { Await, Notice } from "../parts/states.tsx";
import { Table } from "../parts/table.tsx";
import { type Cluster, useCluster } from "../state/cluster.ts";
import { useHistory } from "../state/history.ts";

const CONCERNS_AT_FIRST = 5;

type Broker = Overview["brokers"][number];

export function OverviewPage(): VNode {
  const cluster = useCluster();
  const history = useHistory();
  return (
    <>
      <PageHeader title="Overview">
        {cluster.data && <span class="muted">Cluster {cluster.data.overview.clusterId}</span>}
      </PageHeader>
      <Await loaded={cluster}>
        {({ overview, samples }) => (
          <>
            <Attention overview={overview} />
            <Totals overview={overview} samples={samples} />
            <div class="columns">
              <Chart
                title="Messages in per second"
                samples={history}
                series={[
                  { label: "Published", colour: "blue", figure: "published" },
                  { label: "Rejected", colour: "red", figure: "refused" },
                ]}
              />
              <Chart
                title="Messages out per second"
                samples={history}
                series={[
                  { label: "Acknowledged", colour: "teal", figure: "acknowledged" },
                  { label: "Delivered", colour: "amber", figure: "delivered" },
                ]}
              />
            </div>
            <Brokers overview={overview} />
          </>
        )}
      </Await>
    </>
  );
}

function Attention({ overview: { concerns } }: { overview: Overview }): VNode {
  const [showsAll, setShowsAll] = useState(false);
  const isStale = useCluster().staleSinceMs !== undefined;
  if (concerns.length === 0) return <>{!isStale && <Notice tone="good">Nothing needs attention.</Notice>}</>;
  const toggle = concerns.length > CONCERNS_AT_FIRST && (
    <button onClick={() => setShowsAll(!showsAll)}>{showsAll ? "Show fewer" : `Show all ${concerns.length}`}</button>
  );
  return (
    <Card title="Needs attention" actions={toggle}>
      <Concerns concerns={showsAll ? concerns : concerns.slice(0, CONCERNS_AT_FIRST)} />
    </Card>
  );
}

function Totals({ overview, samples }: Cluster): VNode {
  const isStale = useCluster().staleSinceMs !== undefined;
  const { brokers, stations, quorum, catalogLeader, hasObjectStore } = overview;
  const total = (key: "partitionCount" | "messages" | "localBytes" | "tieredBytes" | "lag" | "stuckGroups"): number =>
    stations.reduce((sum, station) => sum + station[key], 0);
  const up = brokers.filter(({ report }) => report).length;
  const stuck = total("stuckGroups");
  const leaderless = stations.flatMap((station) => station.leaderless).length;
  const known = knownOf(stations);
  return (
    <dl class="stats">
      <Stat
        label="Brokers up"
        value={`${isStale ? "?" : up} of ${brokers.length}`}
        note={
          isStale
            ? "This broker is not responding"
            : catalogLeader === undefined
              ? `No quorum (${quorum} needed)`
              : `Quorum OK (${quorum} needed)`
        }
        tone={catalogLeader === undefined ? "critical" : up < brokers.length ? "warning" : undefined}
      />
      <Stat
        label="Stations"
        value={count(stations.length)}
        note={
          leaderless > 0
            ? `${plural(leaderless, "partition")} without a leader`
            : plural(total("partitionCount"), "partition")
        }
      />
      <Stat
        label="Published"
        value={perSecond(samples.at(-1)?.published)}
        note={`${known(compact(total("messages")))} stored`}
      />
      <Stat
        label="Lag"
        value={known(compact(total("lag")))}
        note={
          stuck > 0
            ? `${plural(stuck, "group")} stuck`
            : leaderless > 0
              ? "Some partitions are unavailable"
              : "No group is stuck"
        }
        tone={stuck > 0 ? "warning" : undefined}
      />
      <Stat
        label="Local size"
        value={known(bytes(total("localBytes")))}
        note={hasObjectStore ? `${known(bytes(total("tieredBytes")))} in the bucket` : "No bucket configured"}
      />
      {overview.backup && <Backup {...overview.backup} />}
    </dl>
  );
}

function Backup({
  enabled,
  restoring,
  recoveryPointMs,
  ageMs,
  targetMs,
  problem,
}: NonNullable<Overview["backup"]>): VNode {
  if (restoring !== "") return <Stat label="Backup age" value="–" note="Restore in progress" />;
  if (!enabled) return <Stat label="Backup age" value="–" note="Backup is disabled" />;
  const tone = ageMs > targetMs ? "warning" : undefined;
  if (recoveryPointMs === 0)
    return <Stat label="Backup age" value="None yet" note={`First backup running for ${age(ageMs)}`} tone={tone} />;
  return (
    <Stat
      label="Backup age"
      value={age(ageMs)}
      note={problem ? "Backup is stalled" : `Target (RPO): ${duration(targetMs)}`}
      tone={tone}
    />
  );
}

function stateOf({ report, leaving }: Broker): VNode {
  if (!report) return <Badge tone="critical">Down</Badge>;
  if (report.diskFull) return <Badge tone="critical">Disk full</Badge>;
  if (report.notReady) return <Badge tone="warning">Not ready</Badge>;
  return leaving ? <Badge tone="warning">Leaving</Badge> : <Badge tone="good">Ready</Badge>;
}

function diskOf({ id, report }: Broker): VNode | string {
  if (!report?.totalBytes) return "–";
  const { totalBytes, freeBytes } = report;
  return (
    <span class="inline">
      <progress aria-label={`Disk used on broker ${id}`} max={totalBytes} value={totalBytes - freeBytes} />
      {bytes(freeBytes)} free of {bytes(totalBytes)}
    </span>
  );
}

function Brokers({ overview: { brokers, catalogLeader } }: { overview: Overview }): VNode {
  const locations = (["zone", "node"] as const)
    .filter((kind) => brokers.some((broker) => broker[kind] !== ""))
    .map((kind) => ({ title: kind === "zone" ? "Zone" : "Node", cell: (broker: Broker) => broker[kind] || "–" }));
  return (
    <Card title="Brokers">
      <Table
        label="Brokers"
        rows={brokers}
        keyOf={({ id }) => id}
        empty="The cluster has not been bootstrapped yet."
        columns={[
          {
            title: "Broker",
            cell: ({ id }) => (
              <span class="inline">
                <strong>Broker {id}</strong> {id === catalogLeader && <Badge>Catalog leader</Badge>}
              </span>
            ),
          },
          { title: "State", cell: stateOf },
          ...locations,
          { title: "Disk", cell: diskOf },
          { title: "Partitions led", kind: "number", cell: ({ report }) => (report ? count(report.leaders) : "–") },
          { title: "Replicas", kind: "number", cell: ({ report }) => (report ? count(report.replicas) : "–") },
          { title: "Uptime", kind: "number", cell: ({ report }) => <Age atMs={report?.startedAtMs ?? 0} suffix="" /> },
        ]}
      />
    </Card>
  );
}
