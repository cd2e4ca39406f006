// The frames that pages are made of.

import type { ComponentChildren, VNode } from "preact";
import { useEffect } from "preact/hooks";
import { age, timestamp } from "../format.ts";
import { nowMs } from "../state/cluster.ts";
import { Icon } from "./icon.tsx";

export type Tone = "good" | "warning" | "critical" | "quiet" | "accent";

interface Parent {
  children?: ComponentChildren;
}

interface HeaderProps extends Parent {
  title: string;
  above?: { label: string; href: string };
  note?: ComponentChildren;
}

/** Its children are the page's actions. */
export function PageHeader({ title, above, note, children }: HeaderProps): VNode {
  useEffect(() => void (document.title = `${title} · Railhead`), [title]);
  return (
    <header class="page-header">
      <div>
        <div class="page-title">
          {above && (
            <>
              <a href={above.href}>{above.label}</a>
              <Icon name="next" />
            </>
          )}
          <h1>{title}</h1>
        </div>
        {note && <p class="muted">{note}</p>}
      </div>
      <div class="actions">{children}</div>
    </header>
  );
}

export function Card({ title, actions, children }: Parent & { title?: string; actions?: ComponentChildren }): VNode {
  return (
    <section class="card" aria-label={title}>
      {title && (
        <header>
          <h2>{title}</h2>
          <div class="actions">{actions}</div>
        </header>
      )}
      {children}
    </section>
  );
}

export function Badge({ tone = "quiet", children }: Parent & { tone?: Tone }): VNode {
  return <span class={`badge ${tone}`}>{children}</span>;
}

export function ManagedBadge({ manager }: { manager: string }): VNode | null {
  if (manager === "") return null;
  return (
    <span class="badge accent" title={`Managed by ${manager}`}>
      <Icon name="lock" /> Managed
    </span>
  );
}

export function Stat({
  label,
  value,
  note,
  tone,
}: {
  label: string;
  value: string;
  note?: string;
  tone?: Tone;
}): VNode {
  return (
    <div class="stat">
      <dt>{label}</dt>
      <dd>
        <strong class={tone}>{value}</strong>
        <span>{note}</span>
      </dd>
    </div>
  );
}

/** A fact without a value is left out. */
export function Facts({ facts }: { facts: readonly (readonly [name: string, value: ComponentChildren])[] }): VNode {
  return (
    <dl class="facts">
      {facts
        .filter(([, value]) => value !== undefined)
        .map(([name, value]) => (
          <div>
            <dt>{name}</dt>
            <dd>{value}</dd>
          </div>
        ))}
    </dl>
  );
}

export function FactsCard({ facts, ...card }: Parameters<typeof Card>[0] & Parameters<typeof Facts>[0]): VNode {
  return (
    <Card {...card}>
      <div class="padded">
        <Facts facts={facts} />
      </div>
    </Card>
  );
}

/** The cell by which a table's row opens. */
export function NameCell({ name, href, manager }: { name: string; href: string; manager: string }): VNode {
  return (
    <span class="inline">
      <a class="opener" href={href}>
        {name}
      </a>
      <ManagedBadge manager={manager} />
    </span>
  );
}

interface Tab {
  label: string;
  href: string;
  isCurrent: boolean;
  badge?: ComponentChildren;
}

export function Tabs({ label, tabs }: { label: string; tabs: readonly Tab[] }): VNode {
  return (
    <nav class="tabs" aria-label={label}>
      {tabs.map((tab) => (
        <a href={tab.href} aria-current={tab.isCurrent ? "page" : undefined}>
          {tab.label} {tab.badge}
        </a>
      ))}
    </nav>
  );
}

/** How long ago, with the exact time on hovering. 0 means never. */
export function Age({ atMs, suffix = " ago" }: { atMs: number; suffix?: string }): VNode {
  if (atMs === 0) return <span class="muted">–</span>;
  return <time title={timestamp(atMs)}>{age(nowMs() - atMs) + suffix}</time>;
}
