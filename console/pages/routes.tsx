import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { RouteReport } from "../api.ts";
import { may } from "../rights.ts";
import { openDialog } from "../parts/dialog.tsx";
import { Filter, matches } from "../parts/fields.tsx";
import { Card, NameCell, PageHeader } from "../parts/layout.tsx";
import { Await, Empty } from "../parts/states.tsx";
import { Table } from "../parts/table.tsx";
import { useKnownCount } from "../state/cluster.ts";
import { FAST_POLL_MS, useRoute } from "../state/load.ts";
import { link } from "../state/location.ts";
import { RouteForm } from "./route/form.tsx";
import { Destinations, RouteBadge } from "./route/index.tsx";

function RouteTable({ routes, filter }: { routes: readonly RouteReport[]; filter: string }): VNode {
  const known = useKnownCount();
  const shown = routes.filter(({ name, station, settings }) => matches(filter, name, station, ...settings.to));
  return (
    <Card>
      <Table
        label="Routes"
        rows={shown.sort((a, b) => a.name.localeCompare(b.name))}
        keyOf={({ name }) => name}
        empty={
          <Empty title={filter ? "No matching routes" : "No routes yet"}>
            A route copies messages from one station to others, without a separate service.
          </Empty>
        }
        columns={[
          {
            title: "Route",
            cell: ({ name, manager }) => <NameCell name={name} href={link("routes", name)} manager={manager} />,
          },
          { title: "From", cell: ({ station }) => <a href={link("stations", station)}>{station}</a> },
          { title: "To", kind: "wide", cell: ({ settings }) => <Destinations to={settings.to} /> },
          { title: "State", cell: ({ status }) => <RouteBadge state={status.state} /> },
          { title: "Waiting", kind: "number", cell: ({ station, status }) => known(station, status.waiting) },
          { title: "Failed", kind: "number", cell: ({ station, status }) => known(station, status.failed) },
        ]}
      />
    </Card>
  );
}

export function RoutesPage(): VNode {
  const [filter, setFilter] = useState("");
  const loaded = useRoute("GET /routes", {}, FAST_POLL_MS);
  return (
    <>
      <PageHeader
        title="Routes"
        note="A route filters and transforms a station's messages, and writes each one exactly once to another station."
      >
        <Filter label="Filter routes" value={filter} onChange={setFilter} />
        {may("read") && may("write") && (
          <button class="primary" onClick={() => openDialog(<RouteForm />)}>
            New route
          </button>
        )}
      </PageHeader>
      <Await loaded={loaded}>{(routes) => <RouteTable routes={routes} filter={filter} />}</Await>
    </>
  );
}
