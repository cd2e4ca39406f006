import type { VNode } from "preact";
import { count, knownOf } from "../format.ts";
import { Card, PageHeader } from "../parts/layout.tsx";
import { Await, Empty } from "../parts/states.tsx";
import { Table } from "../parts/table.tsx";
import { IncompleteNotice } from "../parts/uncertain.tsx";
import { useCluster } from "../state/cluster.ts";
import { link } from "../state/location.ts";

export function NoDeadLetters(): VNode {
  return (
    <Empty title="No dead letters">
      A message becomes a dead letter when it reaches its delivery limit, a consumer terminates it, or a schema rejects
      it.
    </Empty>
  );
}

export function DeadLettersPage(): VNode {
  return (
    <>
      <PageHeader
        title="Dead letters"
        note="Each station's dead-letter queue (DLQ) holds messages that failed in a group or were rejected by a schema."
      />
      <Await loaded={useCluster()}>
        {({ overview }) => (
          <Card>
            <IncompleteNotice stations={overview.stations} what="dead letters" />
            <Table
              label="Stations with dead letters"
              rows={overview.stations
                .filter((one) => one.deadLetters > 0 || one.leaderless.length > 0)
                .sort((a, b) => b.deadLetters - a.deadLetters)}
              keyOf={({ name }) => name}
              empty={<NoDeadLetters />}
              columns={[
                {
                  title: "Station",
                  cell: ({ name }) => (
                    <a class="opener" href={link("stations", name, "dead-letters")}>
                      {name}
                    </a>
                  ),
                },
                { title: "Dead letters", kind: "number", cell: (one) => knownOf([one])(count(one.deadLetters)) },
              ]}
            />
          </Card>
        )}
      </Await>
    </>
  );
}
