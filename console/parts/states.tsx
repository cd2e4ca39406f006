// What is shown in place of data: that it is coming, missing or has failed.

import type { ComponentChildren, VNode } from "preact";
import { ApiError } from "../api.ts";
import { plural } from "../format.ts";
import { splitRefusal } from "../refusals.ts";
import type { Loaded } from "../state/load.ts";
import { Icon } from "./icon.tsx";
import { StaleNotice } from "./uncertain.tsx";

interface NoticeProps {
  tone: "good" | "warning" | "critical" | "accent";
  actions?: ComponentChildren;
  isAlert?: boolean;
  children: ComponentChildren;
}

export function Notice({ tone, actions, isAlert, children }: NoticeProps): VNode {
  return (
    <div class={`notice ${tone}`} role={isAlert ? "alert" : undefined}>
      <Icon name={tone === "accent" ? "lock" : tone} />
      <p>{children}</p>
      {actions && <div class="actions">{actions}</div>}
    </div>
  );
}

export function ManagedNotice({ manager }: { manager: string }): VNode | null {
  if (manager === "") return null;
  return (
    <Notice tone="accent">
      Managed by <strong>{manager}</strong>, so it cannot be changed here. Edit that resource instead.
    </Notice>
  );
}

export function Failure({ error, retry }: { error: Error | undefined; retry?: () => void }): VNode | null {
  if (!error) return null;
  const { lead, problems, remedy } = splitRefusal(error.message);
  return (
    <Notice tone="critical" isAlert actions={retry && <button onClick={retry}>Try again</button>}>
      {lead}
      {problems.length > 0 && (
        <span role="list">
          {problems.map((problem) => (
            <span role="listitem">{problem}</span>
          ))}
        </span>
      )}
      {remedy}
    </Notice>
  );
}

export function Empty({ title, children }: { title: string; children?: ComponentChildren }): VNode {
  return (
    <div class="empty">
      <h3>{title}</h3>
      <p>{children}</p>
    </div>
  );
}

/** Data that could not be read again stays, marked as stale, unless the thing itself has gone. */
export function Await<Data>({
  loaded,
  children,
}: {
  loaded: Loaded<Data>;
  children: (data: Data) => ComponentChildren;
}): VNode {
  const { data, error } = loaded;
  const code = error instanceof ApiError ? error.code : "";
  if (code.endsWith("NotFound")) return <Empty title="Not found">{error?.message}</Empty>;
  // The page says once, at its top, that the broker is unreachable.
  const isKnown = data !== undefined && code === "Unreachable";
  return (
    <>
      <Failure error={isKnown ? undefined : error} retry={() => loaded.retry()} />
      <StaleNotice loaded={loaded} />
      {data !== undefined && children(data)}
      {data === undefined && !error && (
        <p class="loading" role="status">
          {loaded.isOverdue ? "The broker has not responded yet. Still waiting…" : "Loading…"}
        </p>
      )}
    </>
  );
}

const PROBLEMS_SHOWN = 5;

/** The parts of a station that an answer leaves out. */
export function Problems({ problems }: { problems: readonly string[] }): VNode | null {
  if (problems.length === 0) return null;
  const more = problems.length - PROBLEMS_SHOWN;
  return (
    <Notice tone="warning" isAlert>
      {problems.slice(0, PROBLEMS_SHOWN).join(" ")} {more > 0 && `And ${plural(more, "more partition")}.`}
    </Notice>
  );
}
