import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { count, perSecond } from "../format.ts";
import { Filter, matches } from "../parts/fields.tsx";
import { Badge, Card, NameCell, PageHeader } from "../parts/layout.tsx";
import { Await, Empty } from "../parts/states.tsx";
import { Table } from "../parts/table.tsx";
import { IfComplete, IncompleteNotice } from "../parts/uncertain.tsx";
import { useCluster } from "../state/cluster.ts";
import { useLineage } from "../state/lineage.ts";
import { link } from "../state/location.ts";

export function GroupsPage(): VNode {
  const [filter, setFilter] = useState("");
  const { stations = [], concerns = [] } = useCluster().data?.overview ?? {};
  const severities = new Map(
    concerns.toReversed().map(({ station, group, severity }) => [`${station} ${group}`, severity]),
  );
  return (
    <>
      <PageHeader title="Groups" note="Consumer groups of all stations, including Kafka groups.">
        <Filter label="Filter groups" value={filter} onChange={setFilter} />
      </PageHeader>
      <Await loaded={useLineage()}>
        {({ links }) => (
          <Card>
            <IncompleteNotice stations={stations} what="groups" />
            <Table
              label="All groups"
              rows={links
                .filter(
                  ({ kind, name, from }) => (kind === "group" || kind === "kafkaGroup") && matches(filter, name, from),
                )
                .sort((a, b) => a.name.localeCompare(b.name) || a.from.localeCompare(b.from))}
              keyOf={({ name, from }) => `${from} ${name}`}
              empty={
                <IfComplete stations={stations} what="groups">
                  <Empty title={filter ? "No matching groups" : "No groups yet"}>
                    A group is created when its first consumer connects.
                  </Empty>
                </IfComplete>
              }
              columns={[
                {
                  title: "Group",
                  cell: ({ name, from }) => (
                    <NameCell name={name} href={link("stations", from, "groups", name)} manager="" />
                  ),
                },
                { title: "Station", cell: ({ from }) => <a href={link("stations", from)}>{from}</a> },
                { title: "Kind", cell: ({ kind }) => (kind === "kafkaGroup" ? "Kafka" : "Railhead") },
                {
                  title: "",
                  cell({ name, from }) {
                    const severity = severities.get(`${from} ${name}`);
                    return severity && <Badge tone={severity}>Needs attention</Badge>;
                  },
                },
                { title: "Rate", kind: "number", cell: ({ rate }) => perSecond(rate) },
                { title: "Lag", kind: "number", cell: ({ lag }) => (lag === undefined ? "?" : count(lag)) },
              ]}
            />
          </Card>
        )}
      </Await>
    </>
  );
}
