import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { type Answer, change } from "../api.ts";
import { may } from "../rights.ts";
import { count, timestamp } from "../format.ts";
import { Dialog, openDialog } from "../parts/dialog.tsx";
import { TextField } from "../parts/fields.tsx";
import { Age, Badge, Card, PageHeader } from "../parts/layout.tsx";
import { Await, Empty } from "../parts/states.tsx";
import { Table } from "../parts/table.tsx";
import { useRoute } from "../state/load.ts";
import { go, link } from "../state/location.ts";

type Archive = Answer<"GET /archives">[number];

const messagesOf = ({ partitions }: Archive): number => partitions.reduce((total, one) => total + one.messages, 0);
const newestOf = ({ partitions }: Archive): number => Math.max(0, ...partitions.map((one) => one.lastTimeMs));

function stateOf({ state, station, copyOf }: Archive): VNode {
  return (
    <>
      {state === "live" && (
        <a href={link("stations", station)}>
          <Badge tone="good">Live</Badge>
        </a>
      )}
      {state === "deleted" && <Badge tone="warning">Deleted</Badge>}
      {state === "otherCluster" && <Badge>Other cluster</Badge>}
      {copyOf && <div class="muted">A copy of {copyOf}</div>}
    </>
  );
}

export function ArchivesPage(): VNode {
  const restore = (one: Archive): VNode => (
    <button onClick={() => openDialog(<Restore archive={one} />)}>Restore</button>
  );
  return (
    <>
      <PageHeader
        title="Archives"
        above={{ label: "Stations", href: link("stations") }}
        note="Station data in the bucket, including deleted stations and those of other clusters."
      />
      <Await loaded={useRoute("GET /archives", {})}>
        {(archives) => (
          <Card>
            <Table
              label="Archives"
              rows={archives}
              keyOf={({ archive }) => archive}
              empty={<Empty title="No archives">Enable tiering in a station's settings.</Empty>}
              columns={[
                { title: "Archive", kind: "prose", cell: ({ archive }) => <strong>{archive}</strong> },
                { title: "Station", kind: "prose", cell: stateOf },
                { title: "Station created", cell: ({ createdAtMs }) => timestamp(createdAtMs).slice(0, 16) },
                { title: "Messages", kind: "number", cell: (one) => count(messagesOf(one)) },
                { title: "Newest", kind: "number", cell: (one) => <Age atMs={newestOf(one)} /> },
                {
                  title: "",
                  kind: "actions",
                  cell: (one) => one.problem || (may("read", one.station) && may("write") && restore(one)),
                },
              ]}
            />
          </Card>
        )}
      </Await>
    </>
  );
}

function Restore({ archive }: { archive: Archive }): VNode {
  const [name, setName] = useState(archive.state === "live" ? `${archive.station}-copy` : archive.station);
  async function act(): Promise<string> {
    const station = await change("POST /archives/restore", { body: { name, from: archive.archive } });
    go("stations", station.name);
    return `Restored ${station.name}.`;
  }
  return (
    <Dialog title={`Restore ${archive.station}`} verb="Restore" act={act}>
      <p>
        The broker checks that all of the archive's objects are in the bucket, and then creates a station with the
        archive's messages, sequences and settings.
      </p>
      <TextField label="Name of the new station" required value={name} onChange={setName} />
    </Dialog>
  );
}
