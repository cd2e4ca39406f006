// A key-value bucket's keys, each with its current value.

import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { bytes, plural } from "../../../format.ts";
import { Filter } from "../../../parts/fields.tsx";
import { Age, Card } from "../../../parts/layout.tsx";
import { Pager, usePages } from "../../../parts/pager.tsx";
import { Await, Empty, Notice } from "../../../parts/states.tsx";
import { type Column, Table } from "../../../parts/table.tsx";
import { FAST_POLL_MS, useRoute } from "../../../state/load.ts";
import { link } from "../../../state/location.ts";
import { KeyHistory } from "./history.tsx";
import { type Revision, valueCell } from "./value.tsx";

const DETAILS: Column<Revision>[] = [
  { title: "Size", kind: "number", cell: (one) => (one.operation === "put" ? bytes(one.valueBytes) : "–") },
  { title: "Revision", kind: "number", cell: ({ revision }) => revision },
  { title: "Updated", kind: "number", cell: ({ timeMs }) => <Age atMs={timeMs} /> },
];

export function KeysTab({ station, chosen }: { station: string; chosen: string | undefined }): VNode {
  const [prefix, setPrefix] = useState("");
  const pages = usePages<string>();
  const query = { prefix: prefix.trim(), after: pages.cursor };
  const loaded = useRoute("GET /stations/:station/keys", { station, query }, 2 * FAST_POLL_MS);
  const title = loaded.data ? (loaded.data.isComplete ? "" : "At least ") + plural(loaded.data.count, "key") : "Keys";
  const filter = (
    <Filter label="Filter by key prefix" value={prefix} onChange={(text) => (setPrefix(text), pages.setTrail([]))} />
  );
  const opener = ({ key }: Revision): VNode => (
    <a class="opener" href={link("stations", station, "keys", key)}>
      {key}
    </a>
  );
  return (
    <div class={chosen && "columns detail"}>
      <Card title={title} actions={filter}>
        <Await loaded={loaded}>
          {({ keys, next, isComplete }) => (
            <>
              {!isComplete && (
                <Notice tone="warning">
                  The bucket has too many keys to list them all. Filter by a prefix that ends with a dot.
                </Notice>
              )}
              <Table
                label="Keys"
                rows={keys}
                keyOf={({ key }) => key}
                isCurrent={({ key }) => key === chosen}
                empty={isComplete && <Empty title={prefix ? "No matching keys" : "No keys"} />}
                columns={[
                  { title: "Key", cell: opener },
                  { title: "Current value", kind: "wide", cell: valueCell },
                  ...(chosen === undefined ? DETAILS : []),
                ]}
              />
              <Pager pages={pages} next={next || undefined} />
            </>
          )}
        </Await>
      </Card>
      {chosen !== undefined && <KeyHistory key={chosen} station={station} name={chosen} />}
    </div>
  );
}
