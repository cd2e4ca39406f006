// A search through a station's messages. Its query is in the address, and it goes on step by step while it is shown.

import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { asError, call, type Message, type Sent } from "../../../api.ts";
import { count, headerLines, plural, localTime } from "../../../format.ts";
import { Row, TextField } from "../../../parts/fields.tsx";
import { Card } from "../../../parts/layout.tsx";
import { Empty, Failure, Notice, Problems } from "../../../parts/states.tsx";
import { useDraft } from "../../../state/draft.ts";
import { MessageTable, type ViewProps } from "./table.tsx";

/** It pauses after finding so many more. */
const FOUND_AT_ONCE = 100;
const NAMES = ["key", "id", "subject", "header", "text", "field", "from", "to"] as const;

type Values = Record<(typeof NAMES)[number], string>;
type Query = Sent<"POST /stations/:station/search", "body">["query"];

interface Progress {
  readonly messages: readonly Message[];
  readonly searched: number;
  readonly percent: number;
  readonly undecoded: number;
  readonly problems: readonly string[];
  /** "" once it has ended. */
  readonly cursor?: string;
}

function queryOf({ key, id, subject, header, text, field, from, to }: Values): Query {
  const equals = field.indexOf("=");
  if (field && equals < 1) throw new Error("Enter the field as a path and a value, such as customer.id=7781.");
  return {
    ...(key && { key: { encoding: "text" as const, data: key } }),
    ...(id && { id }),
    ...(subject && { subject }),
    ...(text && { text }),
    headers: headerLines(header),
    fields: field ? [{ path: field.slice(0, equals).trim(), value: field.slice(equals + 1).trim() }] : [],
    ...(from && { fromMs: Number(from) }),
    ...(to && { toMs: Number(to) }),
  };
}

export function SearchView({ status, parameters, goTo, chosen, choose, detail }: ViewProps): VNode {
  const station = status.name;
  const values = Object.fromEntries(NAMES.map((name) => [name, parameters.get(name) ?? ""])) as Values;
  const hasQuery = Object.values(values).some(Boolean);
  const shownTime = (text: string): string => (/^\d{1,15}$/.test(text) ? localTime(Number(text)) : "");
  const [draft, bind] = useDraft({ ...values, from: shownTime(values.from), to: shownTime(values.to) });
  const [progress, setProgress] = useState<Progress>({
    messages: [],
    searched: 0,
    percent: 0,
    undecoded: 0,
    problems: [],
  });
  const [isRunning, setRunning] = useState(hasQuery);
  const [error, setError] = useState<Error | undefined>(undefined);

  useEffect(() => {
    const stop = new AbortController();
    async function run(): Promise<void> {
      const wanted = progress.messages.length + FOUND_AT_ONCE;
      setError(undefined);
      for (let now = progress; now.cursor !== "" && now.messages.length < wanted;) {
        const body = { query: queryOf(values), cursor: now.cursor, limit: wanted - now.messages.length };
        const step = await call("POST /stations/:station/search", { station, body }, stop.signal);
        if (stop.signal.aborted) return;
        now = {
          ...step,
          messages: [...now.messages, ...step.messages].sort((a, b) => a.timeMs - b.timeMs),
          searched: now.searched + step.searched,
          undecoded: now.undecoded + step.undecoded,
          problems: [...now.problems, ...step.problems],
        };
        setProgress(now);
      }
    }
    if (isRunning) {
      void run()
        .catch((thrown: unknown) => stop.signal.aborted || setError(asError(thrown)))
        .then(() => stop.signal.aborted || setRunning(false));
    }
    return () => stop.abort();
  }, [isRunning]);

  function onSubmit(event: Event): void {
    event.preventDefault();
    const from = draft.from && String(new Date(draft.from).getTime());
    // The field has whole seconds, and the last of them belongs to the search.
    const to = draft.to && String(new Date(draft.to).getTime() + 999);
    goTo({ search: "", ...Object.fromEntries(Object.entries({ ...draft, from, to }).filter(([, text]) => text)) });
  }
  const { messages, searched, percent, undecoded, problems, cursor } = progress;
  const hasEnded = cursor === "";
  const isWhole = hasEnded && problems.length + undecoded === 0;
  const stage = isRunning
    ? `Searching, ${percent}% done`
    : hasEnded
      ? isWhole
        ? "Finished"
        : "Incomplete"
      : `Stopped at ${percent}%`;
  return (
    <>
      <Card>
        <form class="padded stack" role="search" onSubmit={onSubmit}>
          <Row>
            <TextField label="Key" {...bind("key")} />
            <TextField label="Id" {...bind("id")} />
            <TextField label="Text" placeholder="In the payload" {...bind("text")} />
            <TextField label="Field" placeholder="customer.id=7781" {...bind("field")} />
            <TextField label="Header" placeholder="Name: value" {...bind("header")} />
            <TextField label="Subject" placeholder="orders.*" {...bind("subject")} />
            <TextField label="From" type="datetime-local" {...bind("from")} />
            <TextField label="Until" type="datetime-local" {...bind("to")} />
          </Row>
          <div class="toolbar">
            <button class="primary" disabled={!Object.values(draft).some(Boolean)}>
              Search
            </button>
            <button type="button" disabled={!isRunning} onClick={() => setRunning(false)}>
              Cancel
            </button>
            <button type="button" disabled={isRunning || hasEnded || !hasQuery} onClick={() => setRunning(true)}>
              Continue
            </button>
            <button type="button" onClick={() => goTo({})}>
              Back to latest
            </button>
            {isRunning && <progress aria-label="Search" max={100} value={percent} />}
            <span class="muted" role="status">
              {hasQuery
                ? `${stage}: ${count(messages.length)} found among ${plural(searched, "message")}.`
                : "Searches all partitions, including tiered storage. A message must match every field that you fill in."}
            </span>
          </div>
        </form>
      </Card>
      <Failure error={error} />
      <Problems problems={problems} />
      {undecoded > 0 && (
        <Notice tone="warning">
          {plural(undecoded, "payload")} could not be decompressed or decoded, and may match.
        </Notice>
      )}
      {hasQuery && (
        <div class={chosen && "columns detail"}>
          <Card>
            <MessageTable
              {...{ messages, chosen, choose }}
              hasPartitions={status.partitionCount > 1}
              empty={
                isWhole ? (
                  <Empty title="No matching messages" />
                ) : (
                  <Empty title="No matches yet">Part of the station has not been searched.</Empty>
                )
              }
            />
          </Card>
          {detail}
        </div>
      )}
    </>
  );
}
