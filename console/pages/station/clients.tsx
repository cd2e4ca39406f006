import type { VNode } from "preact";
import { count } from "../../format.ts";
import { Age, Card } from "../../parts/layout.tsx";
import { Await, Empty } from "../../parts/states.tsx";
import { Table } from "../../parts/table.tsx";
import { FAST_POLL_MS, useRoute } from "../../state/load.ts";

/** A station's clients, or only one group's consumers. */
export function Clients({ station, group }: { station: string; group?: string }): VNode {
  const title = group === undefined ? "Producers and consumers" : "Consumers";
  return (
    <Card title={title}>
      <Await loaded={useRoute("GET /stations/:station/clients", { station }, 2 * FAST_POLL_MS)}>
        {(clients) => (
          <Table
            label={title}
            rows={[...clients.filter((client) => group === undefined || client.group === group).entries()]}
            keyOf={([place]) => place}
            empty={
              <Empty title="No clients listed">
                {group === undefined && "Producers appear when they publish. "}
                Consumers appear only if they send a name, as the Memphis SDKs do.
              </Empty>
            }
            columns={[
              { title: "Name", cell: ([, { name }]) => name || <span class="muted">All producers of this user</span> },
              { title: "Role", cell: ([, one]) => (one.role === "producer" ? "Producer" : `Consumer in ${one.group}`) },
              { title: "User", cell: ([, { user }]) => user },
              { title: "Connected to", cell: ([, { broker }]) => `Broker ${broker}` },
              { title: "Published", kind: "number", cell: ([, { name, messages }]) => (name ? "–" : count(messages)) },
              { title: "Connected or last seen", kind: "number", cell: ([, { seenAtMs }]) => <Age atMs={seenAtMs} /> },
            ]}
          />
        )}
      </Await>
    </Card>
  );
}
