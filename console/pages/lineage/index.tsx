import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { count } from "../../format.ts";
import { Filter } from "../../parts/fields.tsx";
import { Card, PageHeader } from "../../parts/layout.tsx";
import { Await, Empty } from "../../parts/states.tsx";
import { IncompleteNotice } from "../../parts/uncertain.tsx";
import { useCluster } from "../../state/cluster.ts";
import { useLineage } from "../../state/lineage.ts";
import { link } from "../../state/location.ts";
import { Drawing } from "./drawing.tsx";
import { graphOf } from "./graph.ts";

export function LineagePage({ station }: { station: string | undefined }): VNode {
  const [filter, setFilter] = useState("");
  const stations = useCluster().data?.overview.stations ?? [];
  return (
    <>
      <PageHeader
        title={station ?? "Lineage"}
        above={station === undefined ? undefined : { label: "Lineage", href: link("lineage") }}
        note="Producers and consumers of each station. Select a station to see everything upstream and downstream of it."
      >
        <Filter label="Filter the lineage" value={filter} onChange={setFilter} />
        {station !== undefined && (
          <a class="button" href={link("stations", station)}>
            Open the station
          </a>
        )}
      </PageHeader>
      <Await loaded={useLineage()}>
        {(lineage) => {
          const graph = graphOf(lineage, { focus: station, filter });
          const { stationCount, wantedCount } = graph;
          if (stationCount === 0)
            return <Empty title={filter || station ? "No matching stations" : "No stations yet"} />;
          return (
            <Card>
              <IncompleteNotice stations={stations} what="groups and figures" />
              {wantedCount > stationCount && (
                <p class="padded muted">
                  Showing {stationCount} of {count(wantedCount)} stations:{" "}
                  {station && !filter ? "the nearest" : "those with the most lag"}. Filter by name to see others.
                </p>
              )}
              <Drawing graph={graph} focus={station} />
            </Card>
          );
        }}
      </Await>
    </>
  );
}
