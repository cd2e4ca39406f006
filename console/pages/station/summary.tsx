import type { VNode } from "preact";
import { type Group, mayChange, type StationStatus } from "../../api.ts";
import { age, bytes, compact, count, knownOf, plural } from "../../format.ts";
import { Chart } from "../../parts/chart.tsx";
import { Concerns } from "../../parts/concerns.tsx";
import { openDialog } from "../../parts/dialog.tsx";
import { Card, Stat } from "../../parts/layout.tsx";
import { Empty } from "../../parts/states.tsx";
import { Table } from "../../parts/table.tsx";
import { nowMs, useCluster } from "../../state/cluster.ts";
import { link } from "../../state/location.ts";
import { Clients } from "./clients.tsx";
import { NewGroup } from "./policy.tsx";
import { progressColumns } from "./progress.tsx";

export function SummaryTab({ status }: { status: StationStatus }): VNode {
  const { name, concerns, groups, oldestUnacknowledgedAtMs: oldestMs } = status;
  const samples = useCluster().data?.samples ?? [];
  const known = knownOf([status]);
  const tone = status.stuckGroups > 0 ? "warning" : undefined;
  return (
    <>
      {concerns.length > 0 && (
        <Card>
          <Concerns concerns={concerns} />
        </Card>
      )}
      <dl class="stats">
        <Stat
          label="Messages"
          value={known(count(status.messages))}
          note={`${known(compact(status.stored))} ever stored`}
        />
        <Stat
          label="Largest lag"
          value={known(count(status.lag))}
          note={`Of ${plural(groups.length, "group")}`}
          tone={tone}
        />
        <Stat
          label="Oldest unacknowledged"
          value={oldestMs ? age(nowMs() - oldestMs) : "–"}
          note="Since it was stored or due"
          tone={tone}
        />
        <Stat label="Local size" value={known(bytes(status.localBytes))} note="For one replica" />
        <Stat label="Tiered size" value={known(bytes(status.tieredBytes))} note="In the bucket" />
      </dl>
      <Card
        title="Groups"
        actions={mayChange() && <button onClick={() => openDialog(<NewGroup station={name} />)}>New group</button>}
      >
        <Table<Group>
          label="Groups"
          rows={groups.toSorted((a, b) => Number(!a.diagnosis) - Number(!b.diagnosis) || a.name.localeCompare(b.name))}
          keyOf={(group) => group.name}
          empty={
            status.leaderless.length > 0 ? (
              <Empty title="No group is known">A partition without a leader does not report its groups.</Empty>
            ) : (
              <Empty title="Nobody consumes yet">
                A group appears with its first consumer.{" "}
                <a href={link("stations", name, "connect")}>Copy client code</a>.
              </Empty>
            )
          }
          columns={[
            {
              title: "Group",
              cell: (group) => (
                <a class="opener" href={link("stations", name, "groups", group.name)}>
                  {group.name}
                </a>
              ),
            },
            ...progressColumns(groups),
          ]}
        />
      </Card>
      <div class="columns">
        <Chart
          title="Messages in, a second"
          samples={samples}
          series={[{ label: "Stored", colour: "blue", of: (sample) => sample.stations.get(name)?.stored }]}
        />
        <Chart
          title="Largest lag"
          samples={samples}
          series={[{ label: "Messages", colour: "amber", of: (sample) => sample.stations.get(name)?.lag }]}
        />
      </div>
      <Clients station={name} />
    </>
  );
}
