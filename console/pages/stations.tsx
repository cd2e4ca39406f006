import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { storeOf } from "../../model/settings/index.ts";
import type { StationTotals } from "../api.ts";
import { may } from "../rights.ts";
import { bytes, count, knownOf, perSecond, plural } from "../format.ts";
import { openDialog } from "../parts/dialog.tsx";
import { Filter, matches } from "../parts/fields.tsx";
import { Age, Badge, Card, NameCell, PageHeader } from "../parts/layout.tsx";
import { Await, Empty } from "../parts/states.tsx";
import { Table } from "../parts/table.tsx";
import { type Cluster, useCluster } from "../state/cluster.ts";
import { SLOW_POLL_MS, useRoute } from "../state/load.ts";
import { link } from "../state/location.ts";
import { StationForm } from "./station/form/index.tsx";

export function StationsPage(): VNode {
  const cluster = useCluster();
  const [filter, setFilter] = useState("");
  const overview = cluster.data?.overview;
  return (
    <>
      <PageHeader title="Stations">
        <Filter label="Filter stations" value={filter} onChange={setFilter} />
        {overview?.hasObjectStore && (
          <a class="button" href={link("archives")}>
            Archives
          </a>
        )}
        {overview && may("write") && (
          <button class="primary" onClick={() => openDialog(<StationForm overview={overview} />)}>
            New station
          </button>
        )}
      </PageHeader>
      <Await loaded={cluster}>{(data) => <List cluster={data} filter={filter} />}</Await>
    </>
  );
}

function healthOf({ name, leaderless, stuckGroups }: StationTotals, { overview }: Cluster): VNode {
  if (leaderless.length > 0) return <Badge tone="critical">No leader</Badge>;
  if (stuckGroups > 0) return <Badge tone="warning">{plural(stuckGroups, "group")} stuck</Badge>;
  const concern = overview.concerns.find(({ station }) => station === name);
  return concern ? <Badge tone={concern.severity}>Needs attention</Badge> : <Badge tone="good">Healthy</Badge>;
}

function List({ cluster, filter }: { cluster: Cluster; filter: string }): VNode {
  // The figures need no majority, so they do not wait for this.
  const stations = useRoute("GET /stations", {}, SLOW_POLL_MS).data;
  const managers = new Map(stations?.map(({ name, manager }) => [name, manager]));
  const stores = new Map(stations?.map((station) => [station.name, storeOf(station)]));
  const hasKeys = (name: string): boolean => stores.get(name)?.kind === "key-value store" && may("browse", name);
  const rates = cluster.samples.at(-1)?.stations;
  const rows = cluster.overview.stations.filter(({ name }) => matches(filter, name, stores.get(name)?.kind ?? ""));
  return (
    <Card>
      <Table
        label="Stations"
        rows={rows.sort((a, b) => a.name.localeCompare(b.name))}
        keyOf={({ name }) => name}
        empty={
          filter ? (
            <Empty title="No matching stations">Change or clear the filter.</Empty>
          ) : (
            <Empty title="No stations yet">
              A station is a replicated log of messages. Create one here, apply a Station resource, or produce to a new
              name.
            </Empty>
          )
        }
        columns={[
          {
            title: "Station",
            cell: ({ name }) => (
              <>
                <NameCell
                  name={name}
                  href={link("stations", name, ...(hasKeys(name) ? ["keys"] : []))}
                  manager={managers.get(name) ?? ""}
                />
                {stores.get(name) && <span class="muted"> {stores.get(name)?.kind}</span>}
              </>
            ),
          },
          { title: "State", cell: (station) => healthOf(station, cluster) },
          { title: "In", kind: "number", cell: ({ name }) => perSecond(rates?.get(name)?.stored) },
          { title: "Messages", kind: "number", cell: (one) => knownOf([one])(count(one.messages)) },
          {
            title: "Lag",
            kind: "number",
            cell: (one) => (one.groupCount + one.leaderless.length > 0 ? knownOf([one])(count(one.lag)) : "–"),
          },
          {
            title: "Oldest unacked",
            kind: "number",
            cell: (one) =>
              one.leaderless.length > 0 && one.oldestUnacknowledgedAtMs === 0 ? (
                "?"
              ) : (
                <Age atMs={one.oldestUnacknowledgedAtMs} suffix="" />
              ),
          },
          { title: "Dead letters", kind: "number", cell: (one) => knownOf([one])(count(one.deadLetters)) },
          { title: "Local", kind: "number", cell: (one) => knownOf([one])(bytes(one.localBytes)) },
          {
            title: "Tiered",
            kind: "number",
            cell: (one) => (one.tieredBytes + one.leaderless.length > 0 ? knownOf([one])(bytes(one.tieredBytes)) : "–"),
          },
        ]}
      />
    </Card>
  );
}
