import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { mayChange } from "../api.ts";
import { openDialog } from "../parts/dialog.tsx";
import { Filter, matches } from "../parts/fields.tsx";
import { Card, NameCell, PageHeader } from "../parts/layout.tsx";
import { Await, Empty } from "../parts/states.tsx";
import { Table } from "../parts/table.tsx";
import { SLOW_POLL_MS, useRoute } from "../state/load.ts";
import { link } from "../state/location.ts";
import { describeHidden, FORMATS, SchemaForm } from "./schema/form.tsx";

export function SchemasPage(): VNode {
  const [filter, setFilter] = useState("");
  return (
    <>
      <PageHeader title="Schemas">
        <Filter label="Filter schemas" value={filter} onChange={setFilter} />
        {mayChange() && (
          <button class="primary" onClick={() => openDialog(<SchemaForm />)}>
            New schema
          </button>
        )}
      </PageHeader>
      <Await loaded={useRoute("GET /schemas", {}, SLOW_POLL_MS)}>
        {(schemas) => (
          <Card>
            <Table
              label="Schemas"
              rows={schemas.filter(({ name }) => matches(filter, name)).sort((a, b) => a.name.localeCompare(b.name))}
              keyOf={({ name }) => name}
              empty={
                <Empty title={filter ? "No matching schemas" : "No schemas yet"}>
                  A station with a schema rejects invalid messages and shows valid ones decoded. The supported formats
                  are JSON Schema, Protobuf, Avro and GraphQL.
                </Empty>
              }
              columns={[
                {
                  title: "Schema",
                  cell: ({ name, manager }) => <NameCell name={name} href={link("schemas", name)} manager={manager} />,
                },
                { title: "Format", cell: ({ type }) => FORMATS[type].label },
                { title: "Active version", cell: (one) => `${one.activeVersion} of ${one.latestVersion}` },
                { title: "Compatibility", cell: ({ compatibility }) => compatibility },
                {
                  title: "Used by",
                  kind: "prose",
                  cell: (one) => one.stations.join(", ") + describeHidden(one) || "–",
                },
              ]}
            />
          </Card>
        )}
      </Await>
    </>
  );
}
