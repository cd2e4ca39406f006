// The fields that narrow and sort a station's dead letters, and their commonest reasons.

import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { count } from "../../../format.ts";
import { Select, TextField } from "../../../parts/fields.tsx";
import { Card } from "../../../parts/layout.tsx";
import { Table } from "../../../parts/table.tsx";
import type { Filter, Matches } from "./actions.tsx";

const REASONS_AT_FIRST = 4;
const ORDERS = [
  ["oldest", "Oldest first"],
  ["newest", "Newest first"],
  ["reason", "By reason"],
  ["group", "By group"],
] as const;

export const NO_FILTER = { reason: "", group: "", from: "", to: "", order: "oldest" as (typeof ORDERS)[number][0] };
export type FilterDraft = typeof NO_FILTER;
type Narrow = (changes: Partial<FilterDraft>) => void;

export function filterOf({ reason, group, from, to }: FilterDraft): Filter {
  const timeOf = (text: string): number | undefined => (text ? Math.max(0, new Date(text).getTime()) : undefined);
  const toMs = timeOf(to);
  return { reason: reason || undefined, group: group || undefined, fromMs: timeOf(from), toMs: toMs && toMs + 999 };
}

export function FilterBar({
  draft,
  groups,
  narrow,
}: {
  draft: FilterDraft;
  groups: Matches["groups"];
  narrow: Narrow;
}): VNode {
  const options = new Map([["", "All"], ...(draft.group ? [[draft.group, draft.group] as const] : [])]);
  for (const one of groups.toSorted((a, b) => a.name.localeCompare(b.name)))
    options.set(one.name, `${one.name} (${count(one.count)})`);
  return (
    <div class="toolbar" role="search">
      <TextField label="Reason contains" value={draft.reason} onChange={(reason) => narrow({ reason })} />
      <Select label="Group" options={[...options]} value={draft.group} onChange={(group) => narrow({ group })} />
      <Select label="Sort" options={ORDERS} value={draft.order} onChange={(order) => narrow({ order })} />
      <div class="toolbar">
        <TextField label="From" type="datetime-local" value={draft.from} onChange={(from) => narrow({ from })} />
        <TextField label="Until" type="datetime-local" value={draft.to} onChange={(to) => narrow({ to })} />
      </div>
    </div>
  );
}

export function Reasons({ reasons, narrow }: { reasons: Matches["reasons"]; narrow: Narrow }): VNode | null {
  const [isOpen, setOpen] = useState(false);
  if (reasons.length === 0) return null;
  const more = reasons.length > REASONS_AT_FIRST && (
    <button onClick={() => setOpen(!isOpen)}>{isOpen ? "Show fewer" : "Show more"}</button>
  );
  return (
    <Card title="Most common reasons" actions={more}>
      <Table
        label="Reasons"
        rows={isOpen ? reasons : reasons.slice(0, REASONS_AT_FIRST)}
        keyOf={({ name }) => name}
        empty={<></>}
        columns={[
          {
            title: "Reason",
            kind: "wide",
            cell: ({ name }) => (
              <button class="opener" onClick={() => narrow({ reason: name })}>
                {name || "No reason given"}
              </button>
            ),
          },
          { title: "Failures", kind: "number", cell: (one) => count(one.count) },
        ]}
      />
    </Card>
  );
}
