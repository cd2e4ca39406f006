// The revisions that a bucket keeps of one key, and the value of the selected one.

import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { timestamp } from "../../../format.ts";
import { ContentView } from "../../../parts/content.tsx";
import { Card } from "../../../parts/layout.tsx";
import { Await, Empty } from "../../../parts/states.tsx";
import { Table } from "../../../parts/table.tsx";
import { FAST_POLL_MS, useRoute } from "../../../state/load.ts";
import { link } from "../../../state/location.ts";
import { valueCell } from "./value.tsx";

function Value({ station, revision }: { station: string; revision: number }): VNode {
  const loaded = useRoute("GET /stations/:station/messages/:sequence", { station, sequence: String(revision) });
  return (
    <div class="padded">
      <Await loaded={loaded}>{(message) => <ContentView content={message} />}</Await>
    </div>
  );
}

export function KeyHistory({ station, name }: { station: string; name: string }): VNode {
  const loaded = useRoute("GET /stations/:station/key-history", { station, query: { key: name } }, 2 * FAST_POLL_MS);
  const [selected, select] = useState(0);
  const shown = loaded.data?.find(({ revision }) => revision === selected) ?? loaded.data?.[0];
  const close = (
    <a class="button" href={link("stations", station, "keys")}>
      Close
    </a>
  );
  return (
    <Card title={`History of ${name}`} actions={close}>
      {shown?.operation === "put" && <Value station={station} revision={shown.revision} />}
      <Await loaded={loaded}>
        {(revisions) => (
          <Table
            label="Revisions"
            rows={revisions}
            keyOf={({ revision }) => revision}
            isCurrent={(one) => one === shown}
            empty={<Empty title="Key not found">The key was never written, or its revisions have expired.</Empty>}
            columns={[
              {
                title: "Revision",
                cell: ({ revision }) => (
                  <button class="opener" onClick={() => select(revision)}>
                    {revision}
                  </button>
                ),
              },
              { title: "Stored", cell: ({ timeMs }) => <span class="muted">{timestamp(timeMs).slice(0, 19)}</span> },
              { title: "Value", kind: "wide", cell: valueCell },
            ]}
          />
        )}
      </Await>
    </Card>
  );
}
