import type { VNode } from "preact";
import type { Group, StationStatus } from "../../api.ts";
import { may } from "../../rights.ts";
import { age, bytes, compact, count, knownOf, plural } from "../../format.ts";
import { Chart } from "../../parts/chart.tsx";
import { Concerns } from "../../parts/concerns.tsx";
import { openDialog } from "../../parts/dialog.tsx";
import { Card, Stat } from "../../parts/layout.tsx";
import { Empty } from "../../parts/states.tsx";
import { Table } from "../../parts/table.tsx";
import { nowMs } from "../../state/cluster.ts";
import { useHistory } from "../../state/history.ts";
import { link } from "../../state/location.ts";
import { Clients } from "./clients.tsx";
import { NewGroup } from "./groups/policy.tsx";
import { progressColumns } from "./groups/progress.tsx";

export function SummaryTab({ status }: { status: StationStatus }): VNode {
  const { name, concerns, groups, oldestUnacknowledgedAtMs: oldestMs } = status;
  const samples = useHistory(name);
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
          note={`${known(compact(status.stored))} stored in total`}
        />
        <Stat
          label="Maximum lag"
          value={known(count(status.lag))}
          note={
            status.leaderless.length > 0 ? "Some partitions are unavailable" : `Of ${plural(groups.length, "group")}`
          }
          tone={tone}
        />
        <Stat
          label="Oldest unacknowledged"
          value={oldestMs ? age(nowMs() - oldestMs) : status.leaderless.length > 0 ? "?" : "–"}
          note="Since it was stored or due"
          tone={tone}
        />
        <Stat label="Local size" value={known(bytes(status.localBytes))} note="Per replica" />
        <Stat label="Tiered size" value={known(bytes(status.tieredBytes))} note="In the bucket" />
      </dl>
      <Card
        title="Groups"
        actions={
          may("read", name) && <button onClick={() => openDialog(<NewGroup station={name} />)}>New group</button>
        }
      >
        <Table<Group>
          label="Groups"
          rows={groups.toSorted((a, b) => Number(!a.diagnosis) - Number(!b.diagnosis) || a.name.localeCompare(b.name))}
          keyOf={(group) => group.name}
          empty={
            status.leaderless.length > 0 ? (
              <Empty title="Groups unknown">A partition without a leader does not report its groups.</Empty>
            ) : (
              <Empty title="No consumer groups yet">
                A group is created when its first consumer connects.{" "}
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
            ...progressColumns(groups, status),
          ]}
        />
      </Card>
      <div class="columns">
        <Chart
          title="Messages in per second"
          samples={samples}
          series={[{ label: "Stored", colour: "blue", figure: "stored" }]}
        />
        <Chart title="Maximum lag" samples={samples} series={[{ label: "Messages", colour: "amber", figure: "lag" }]} />
      </div>
      <Clients station={name} />
    </>
  );
}
