import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Schema } from "../../api.ts";
import { Select } from "../../parts/fields.tsx";
import { Card } from "../../parts/layout.tsx";
import { Await, Notice } from "../../parts/states.tsx";
import { useRoute } from "../../state/load.ts";

const FILE_HEADER = /^(---|\+\+\+) \S+ version \d+$/;
const LINE_KINDS: Readonly<Record<string, string>> = { "+": "added", "-": "removed", "@": "muted" };

export function Comparison({ schema: { name, versions, activeVersion }, to }: { schema: Schema; to: number }): VNode {
  const neighbour = versions.findLast(({ version }) => version < to) ?? versions[1];
  const [from, setFrom] = useState(to === activeVersion ? (neighbour?.version ?? to) : activeVersion);
  const others = versions.flatMap(({ version }) => (version === to ? [] : [[version, `Version ${version}`] as const]));
  return (
    <Card title="Changes" actions={<Select label="Since" options={others} value={from} onChange={setFrom} />}>
      <div class="padded stack">
        <Diff name={name} from={from} to={to} />
      </div>
    </Card>
  );
}

export function Diff({ name, from, to }: { name: string; from: number; to: number }): VNode {
  return (
    <Await loaded={useRoute("GET /schemas/:schema/diff", { schema: name, query: { from, to } })}>
      {({ text, findings }) => (
        <>
          <pre class="code diff" role="region" aria-label="Differences" tabIndex={0}>
            {(text.trimEnd() || "The definitions are the same.").split("\n").map((line) => (
              <span class={FILE_HEADER.test(line) ? "muted" : LINE_KINDS[line.charAt(0)]}>{`${line}\n`}</span>
            ))}
          </pre>
          {findings.length === 0 && <Notice tone="good">The two versions are fully compatible.</Notice>}
          {findings.map(({ direction, path, reason, undecided }) => {
            const [reader, writer] = direction === "backward" ? [to, from] : [from, to];
            return (
              <Notice tone="warning">
                A reader of version {reader} {undecided ? "might" : "can"} fail on messages of version {writer}.{" "}
                <code>{path || "The message"}</code>: {reason}
              </Notice>
            );
          })}
        </>
      )}
    </Await>
  );
}
