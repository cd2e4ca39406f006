import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { timestamp } from "../format.ts";
import { Filter } from "../parts/fields.tsx";
import { Badge, Card, PageHeader } from "../parts/layout.tsx";
import { Pager, usePages } from "../parts/pager.tsx";
import { Await, Empty } from "../parts/states.tsx";
import { Table } from "../parts/table.tsx";
import { SLOW_POLL_MS, useRoute } from "../state/load.ts";

const PAGE = 1000;
const KINDS: Readonly<Record<string, string>> = { deadLetters: "dead letters of", group: "a group of" };
const DESTRUCTIVE = ["remove", "purge", "drop"];

export function AuditPage(): VNode {
  const [filter, setFilter] = useState("");
  const pages = usePages<number>();
  const loaded = useRoute(
    "GET /audit",
    { query: { before: pages.cursor ?? 0, limit: PAGE, text: filter || undefined } },
    SLOW_POLL_MS,
  );
  return (
    <>
      <PageHeader title="Audit log" note="Who changed what, through any protocol.">
        <Filter
          label="Filter changes"
          value={filter}
          onChange={(text) => {
            setFilter(text);
            pages.setTrail([]);
          }}
        />
      </PageHeader>
      <Await loaded={loaded}>
        {(records) => (
          <Card>
            <Table
              label="Changes"
              rows={records}
              keyOf={({ id }) => id}
              empty={
                <Empty title={filter ? "No matching changes" : "No changes"}>
                  Changes to stations, groups, dead letters, schemas, users, webhooks, routes and brokers are recorded
                  here.
                </Empty>
              }
              columns={[
                { title: "Time", cell: ({ timeMs }) => <span class="muted">{timestamp(timeMs).slice(0, 19)}</span> },
                { title: "User", cell: ({ user }) => user },
                {
                  title: "Action",
                  cell: ({ action }) => (
                    <Badge tone={DESTRUCTIVE.includes(action) ? "critical" : "quiet"}>{action}</Badge>
                  ),
                },
                {
                  title: "What",
                  cell: ({ kind, name }) => (
                    <>
                      <span class="muted">{KINDS[kind] ?? kind}</span> <strong>{name}</strong>
                    </>
                  ),
                },
                { title: "Detail", kind: "prose", cell: ({ detail }) => detail },
              ]}
            />
            <Pager pages={pages} next={records[PAGE - 1]?.id} />
          </Card>
        )}
      </Await>
    </>
  );
}
