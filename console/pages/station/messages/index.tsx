import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Message, StationStatus } from "../../../api.ts";
import { localTime } from "../../../format.ts";
import { openDialog } from "../../../parts/dialog.tsx";
import { Amount, partitionOptions, Select, TextField } from "../../../parts/fields.tsx";
import { Card } from "../../../parts/layout.tsx";
import { Await, Empty } from "../../../parts/states.tsx";
import { nowMs } from "../../../state/cluster.ts";
import { useDraft } from "../../../state/draft.ts";
import { go } from "../../../state/location.ts";
import { Detail } from "./detail.tsx";
import { FindLast } from "./find-last.tsx";
import { MessageTable, type ViewProps } from "./table.tsx";
import { isEnd, PAGE, parametersOf, type Start, startIn, useReading } from "./reading.ts";
import { SearchView } from "./search.tsx";

/** Each partition is a request of its own, so more than these are not tailed together. */
const TOGETHER_MAX = 6;
const EVERY = 0;
const KINDS = [
  ["newest", "Latest"],
  ["sequence", "From a sequence"],
  ["time", "From a time"],
] as const;

export function MessagesTab({ status, position = "" }: { status: StationStatus; position: string | undefined }): VNode {
  const station = status.name;
  const [chosen, setChosen] = useState<Message | undefined>(undefined);
  const [turns, setTurns] = useState(0);
  const parameters = new URLSearchParams(position);
  // Going to where the list is already reads it again.
  function goTo(values: Record<string, string>): void {
    const next = new URLSearchParams(values).toString();
    if (next === parameters.toString()) setTurns(turns + 1);
    else go("stations", station, "messages", ...(next ? [next] : []));
  }
  const detail = chosen && <Detail station={station} message={chosen} close={() => setChosen(undefined)} />;
  const View = parameters.has("search") ? SearchView : Browser;
  return <View key={`${turns} ${position}`} {...{ status, parameters, goTo, chosen, detail }} choose={setChosen} />;
}

function Browser({ status: { name, partitionCount }, parameters, goTo, chosen, choose, detail }: ViewProps): VNode {
  const start = startIn(parameters);
  const isAtEnd = isEnd(start);
  const mayTailAll = partitionCount > 1 && partitionCount <= TOGETHER_MAX;
  const partition = Number(parameters.get("partition")) || (partitionCount > 1 && (mayTailAll || !isAtEnd) ? EVERY : 1);
  const [draft, bind] = useDraft({
    kind: (isAtEnd ? "newest" : start.timeMs === undefined ? "sequence" : "time") as (typeof KINDS)[number][0],
    sequence: start.sequence?.[0] ?? Math.max(1, (start.before?.[0] ?? 1) - PAGE),
    time: localTime(start.timeMs ?? nowMs() - 3_600_000),
  });
  const [isLive, setLive] = useState(chosen === undefined);
  const each = partitionOptions(partitionCount);
  const loaded = useReading(name, partition === EVERY ? each.map(([number]) => number) : [partition], start, isLive);

  const turnTo = (page: Start, where = partition): void =>
    goTo({ ...(where !== EVERY && partitionCount > 1 && { partition: String(where) }), ...parametersOf(page) });
  function show(kind: typeof draft.kind, where: number): void {
    if (kind === "newest") turnTo({}, where);
    else if (kind === "sequence") turnTo({ sequence: [draft.sequence] }, where || 1);
    else turnTo({ timeMs: new Date(draft.time).getTime() }, where);
  }
  // The list must hold still under someone who is reading it.
  function pick(message: Message): void {
    setLive(false);
    choose(message);
  }
  function onSubmit(event: Event): void {
    event.preventDefault();
    show(draft.kind, partition);
  }
  const mayJoin = draft.kind === "time" || partition === EVERY || (draft.kind === "newest" && mayTailAll);
  return (
    <>
      <form class="toolbar" onSubmit={onSubmit}>
        {partitionCount > 1 && (
          <Select
            label="Partition"
            options={mayJoin ? [[EVERY, "All"], ...each] : each}
            value={partition}
            onChange={(where) => show(draft.kind, where)}
          />
        )}
        <Select
          label="Show"
          options={KINDS}
          value={draft.kind}
          onChange={(kind) => (bind("kind").onChange(kind), show(kind, kind === "time" ? EVERY : partition))}
        />
        {draft.kind === "sequence" && <Amount label="Sequence" min={1} {...bind("sequence")} />}
        {draft.kind === "time" && <TextField label="Time" type="datetime-local" required {...bind("time")} />}
        {isAtEnd ? (
          <button type="button" class="live" aria-pressed={isLive} onClick={() => setLive(!isLive)}>
            Live tail
          </button>
        ) : (
          <button>Go</button>
        )}
        <button type="button" onClick={() => goTo({ search: "" })}>
          Search
        </button>
        <button type="button" onClick={() => openDialog(<FindLast station={name} onFound={pick} />)}>
          Find by key
        </button>
        <span class="muted">Browsing does not consume messages.</span>
      </form>
      <div class={chosen && "columns detail"}>
        <Card>
          <Await loaded={loaded}>
            {({ messages, older, newer }) => (
              <>
                <MessageTable
                  {...{ messages, chosen }}
                  hasPartitions={partition === EVERY}
                  choose={pick}
                  empty={
                    <Empty title="No messages found">
                      {isAtEnd
                        ? "New messages appear here while the live tail is on."
                        : `${partition === EVERY ? "No partition has messages" : `Partition ${partition} has no messages`} at this position.`}
                    </Empty>
                  }
                />
                {(older ?? newer) && (
                  <footer>
                    <button disabled={!newer} onClick={() => newer && turnTo(newer)}>
                      Newer
                    </button>
                    <button disabled={!older} onClick={() => older && turnTo(older)}>
                      Older
                    </button>
                  </footer>
                )}
              </>
            )}
          </Await>
        </Card>
        {detail}
      </div>
    </>
  );
}
