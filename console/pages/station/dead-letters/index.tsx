import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { type Answer, mayChange, type StationStatus } from "../../../api.ts";
import { count, plural } from "../../../format.ts";
import { Age, Badge, Card } from "../../../parts/layout.tsx";
import { Pager, usePages } from "../../../parts/pager.tsx";
import { Await, Empty, Notice, Problems } from "../../../parts/states.tsx";
import { type Column, Table } from "../../../parts/table.tsx";
import { FAST_POLL_MS, useRoute } from "../../../state/load.ts";
import { link } from "../../../state/location.ts";
import { IfComplete } from "../../../parts/uncertain.tsx";
import { NoDeadLetters } from "../../dead-letters.tsx";
import { DeadLetterView } from "./detail.tsx";
import { DeadLetterActions, type Matches } from "./actions.tsx";
import { FilterBar, type FilterDraft, filterOf, NO_FILTER, Reasons } from "./filter.tsx";

const PAGE = 50;

type Summary = Answer<"GET /stations/:station/dead-letters">[number];

function kindOf({ violation, groups }: Summary): VNode {
  if (violation !== "") return <Badge>Schema violation</Badge>;
  if (groups.some(({ redriveAtMs }) => redriveAtMs > 0)) return <Badge tone="accent">Redrive scheduled</Badge>;
  return groups.every(({ resent }) => resent) ? (
    <Badge tone="accent">Resent</Badge>
  ) : (
    <Badge tone="warning">Failed</Badge>
  );
}

function reasonOf({ violation, groups }: Summary): string {
  return violation || groups.map(({ name, reason }) => `${name}: ${reason || "no reason given"}`).join("; ");
}

function box(label: string, checked: boolean, set: (checked: boolean) => void): VNode {
  return (
    <input
      type="checkbox"
      aria-label={label}
      checked={checked}
      onChange={(event) => set(event.currentTarget.checked)}
    />
  );
}

export function DeadLettersTab({ status, id }: { status: StationStatus; id: string | undefined }): VNode {
  const station = status.name;
  const [draft, setDraft] = useState(NO_FILTER);
  const pages = usePages<string>();
  const [ticked, setTicked] = useState<ReadonlySet<number>>(new Set());
  const filter = filterOf(draft);
  const body = { filter, order: draft.order, cursor: pages.cursor, limit: PAGE };
  const loaded = useRoute("POST /stations/:station/dead-letters/query", { station, body }, FAST_POLL_MS);
  const isFiltered = Object.values(filter).some((value) => value !== undefined);
  const ids = loaded.data?.deadLetters.map((deadLetter) => deadLetter.id) ?? [];
  const discarded = status.partitions.reduce((total, one) => total + one.deadLettersDiscarded, 0);
  const parked = status.groups.reduce((total, group) => total + group.parked, 0);
  function narrow(changes: Partial<FilterDraft>): void {
    setDraft({ ...draft, ...changes });
    pages.setTrail([]);
    // What another filter hides must not be acted on unseen.
    if (changes.order === undefined) setTicked(new Set());
  }
  function tick(some: readonly number[], isOn: boolean): void {
    setTicked(new Set(isOn ? [...ticked, ...some] : [...ticked].filter((one) => !some.includes(one))));
  }
  const ticks: Column<Summary> = {
    title: box(
      "Select all on this page",
      ids.every((one) => ticked.has(one)),
      (isOn) => tick(ids, isOn),
    ),
    cell: (one) => box(`Select dead letter ${one.id}`, ticked.has(one.id), (isOn) => tick([one.id], isOn)),
  };
  const columns: Column<Summary>[] = [
    ...(mayChange() ? [ticks] : []),
    {
      title: "Reason",
      kind: "wide",
      cell: (deadLetter) => (
        <a class="opener" href={link("stations", station, "dead-letters", deadLetter.id)}>
          {reasonOf(deadLetter)}
        </a>
      ),
    },
    {
      title: "Sequence",
      kind: "number",
      cell: (one) => (one.sequence ? (status.partitionCount > 1 ? `P${one.partition} ` : "") + one.sequence : "–"),
    },
    { title: "State", cell: kindOf },
    { title: "Age", kind: "number", cell: ({ createdAtMs }) => <Age atMs={createdAtMs} suffix="" /> },
  ];
  // These two never take the place of the buttons for all, and stay where they are when nothing is chosen.
  const selection = mayChange() && (
    <div class="padded toolbar" role="group" aria-label="Selected dead letters">
      <DeadLetterActions
        station={station}
        filter={{ ...filter, ids: [...ticked] }}
        suffix={` ${ticked.size}`}
        onDone={() => setTicked(new Set())}
      />
      <button disabled={ticked.size === 0} onClick={() => setTicked(new Set())}>
        Clear selection
      </button>
    </div>
  );
  const list = ({ count: total, deadLetters, cursor, problems }: Matches): VNode => (
    <Card
      title={
        problems.length > 0
          ? `At least ${plural(total, "dead letter")}`
          : plural(total, isFiltered ? "matching dead letter" : "dead letter")
      }
      actions={<DeadLetterActions station={station} filter={filter} suffix={isFiltered ? " all matching" : " all"} />}
    >
      {selection}
      <Table
        label="Dead letters"
        rows={deadLetters}
        keyOf={(deadLetter) => deadLetter.id}
        isCurrent={(deadLetter) => String(deadLetter.id) === id}
        empty={
          problems.length > 0 ? (
            <Empty title="Unknown">The unavailable partitions may have dead letters.</Empty>
          ) : pages.cursor !== undefined ? (
            <Empty title="No more dead letters">Go back a page.</Empty>
          ) : (
            <Empty title="No matching dead letters">Change or clear the filter.</Empty>
          )
        }
        columns={columns}
      />
      <Pager pages={pages} next={cursor || undefined} />
    </Card>
  );
  const hasNone = !isFiltered && loaded.data?.count === 0 && loaded.data.problems.length === 0 && !loaded.error;
  return (
    <>
      {discarded > 0 && (
        <Notice tone="warning">
          The dead-letter store was full and discarded {plural(discarded, "older dead letter")}.
        </Notice>
      )}
      {parked > 0 && (
        <Notice tone="warning">
          The dead-letter store is full. Failed messages ({count(parked)}) stay parked in their groups until you resend
          or drop dead letters.
        </Notice>
      )}
      {!hasNone && <FilterBar draft={draft} groups={loaded.data?.groups ?? []} narrow={narrow} />}
      <Await loaded={loaded}>
        {(matches) =>
          hasNone ? (
            <Card>
              <IfComplete stations={[status]} what="dead letters">
                <NoDeadLetters />
              </IfComplete>
            </Card>
          ) : (
            <>
              <Problems problems={matches.problems} />
              <div class={id && "columns detail"}>
                <div class="stack">
                  {id === undefined && <Reasons reasons={matches.reasons} narrow={narrow} />}
                  {list(matches)}
                </div>
                {id !== undefined && <DeadLetterView station={station} id={id} group={filter.group} />}
              </div>
            </>
          )
        }
      </Await>
    </>
  );
}
