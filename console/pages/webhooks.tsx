import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { may } from "../rights.ts";
import { openDialog } from "../parts/dialog.tsx";
import { Filter, matches } from "../parts/fields.tsx";
import { Age, Card, NameCell, PageHeader } from "../parts/layout.tsx";
import { Await, Empty } from "../parts/states.tsx";
import { Table } from "../parts/table.tsx";
import { useKnownCount } from "../state/cluster.ts";
import { FAST_POLL_MS, useRoute } from "../state/load.ts";
import { link } from "../state/location.ts";
import { WebhookForm } from "./webhook/form.tsx";
import { StateBadge } from "./webhook/index.tsx";

export function WebhooksPage(): VNode {
  const known = useKnownCount();
  const [filter, setFilter] = useState("");
  return (
    <>
      <PageHeader
        title="Webhooks"
        note="A webhook sends a station's messages to a URL as signed POST requests, and retries failures."
      >
        <Filter label="Filter webhooks" value={filter} onChange={setFilter} />
        {may("read") && (
          <button class="primary" onClick={() => openDialog(<WebhookForm />)}>
            New webhook
          </button>
        )}
      </PageHeader>
      <Await loaded={useRoute("GET /webhooks", {}, FAST_POLL_MS)}>
        {(webhooks) => (
          <Card>
            <Table
              label="Webhooks"
              rows={webhooks
                .filter(({ name, station, endpoint }) => matches(filter, name, station, endpoint))
                .sort((a, b) => a.name.localeCompare(b.name))}
              keyOf={({ name }) => name}
              empty={
                <Empty title={filter ? "No matching webhooks" : "No webhooks yet"}>
                  A webhook delivers a station's messages to an HTTP service.
                </Empty>
              }
              columns={[
                {
                  title: "Webhook",
                  cell: ({ name, manager }) => <NameCell name={name} href={link("webhooks", name)} manager={manager} />,
                },
                { title: "Station", cell: ({ station }) => <a href={link("stations", station)}>{station}</a> },
                { title: "Endpoint", kind: "wide", cell: ({ endpoint }) => endpoint },
                { title: "State", cell: ({ status }) => <StateBadge state={status.state} /> },
                { title: "Waiting", kind: "number", cell: ({ station, status }) => known(station, status.waiting) },
                { title: "Last delivery", cell: ({ status }) => <Age atMs={status.lastDeliveredAtMs} /> },
              ]}
            />
          </Card>
        )}
      </Await>
    </>
  );
}
