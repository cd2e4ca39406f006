// Shows what a route would do to its station's latest messages. It asks only when told to, since a function is called.

import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { asError, call, type PreviewedMessage, type RouteRequest } from "../../api.ts";
import { Badge } from "../../parts/layout.tsx";
import { Empty, Notice } from "../../parts/states.tsx";
import { Table } from "../../parts/table.tsx";

const TONES = { written: "good", filtered: "quiet", failed: "warning" } as const;
const LABELS = { written: "Written", filtered: "Filtered", failed: "Failed" } as const;

function Result({ result, station, output, headers, reason }: PreviewedMessage): VNode {
  return (
    <>
      <Badge tone={TONES[result]}>{station ? `To ${station}` : LABELS[result]}</Badge> {reason}
      {headers.length > 0 && (
        <pre class="excerpt muted">{headers.map(({ name, value }) => `${name}: ${value}`).join("\n")}</pre>
      )}
      {result === "written" && <pre class="excerpt">{output}</pre>}
    </>
  );
}

export function Preview({
  name,
  request,
  callsFunction,
}: {
  name: string;
  request: () => RouteRequest;
  callsFunction: boolean;
}): VNode {
  const [shown, setShown] = useState<{ messages?: readonly PreviewedMessage[]; error?: string; isBusy?: true }>({});
  const results = useRef<HTMLDivElement>(null);
  // In a form they would otherwise appear out of sight.
  useEffect(() => {
    if (shown.messages ?? shown.error) results.current?.scrollIntoView({ block: "nearest" });
  }, [shown]);
  async function run(): Promise<void> {
    setShown({ isBusy: true });
    try {
      setShown(await call("POST /routes/:route/preview", { route: name, body: request() }));
    } catch (thrown) {
      setShown({ error: asError(thrown).message });
    }
  }
  return (
    <>
      <p>
        <button type="button" disabled={shown.isBusy} onClick={() => void run()}>
          Preview
        </button>{" "}
        <span class="muted">
          Runs the route on the latest messages. Nothing is stored{callsFunction && ", but the function is called"}.
        </span>
      </p>
      <div ref={results}>
        {shown.error !== undefined && <Notice tone="warning">{shown.error}</Notice>}
        {shown.messages && (
          <Table
            label="Preview"
            rows={shown.messages}
            keyOf={({ partition, sequence }) => `${partition} ${sequence}`}
            empty={<Empty title="The station has no messages to preview" />}
            columns={[
              { title: "Partition", kind: "number", cell: ({ partition }) => partition },
              { title: "Sequence", kind: "number", cell: ({ sequence }) => sequence },
              { title: "Payload", kind: "prose", cell: ({ input }) => <pre class="excerpt">{input}</pre> },
              { title: "Result", kind: "prose", cell: (message) => <Result {...message} /> },
            ]}
          />
        )}
      </div>
    </>
  );
}
