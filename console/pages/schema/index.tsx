import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { change, mayChange, type Schema } from "../../api.ts";
import { plural } from "../../format.ts";
import { Code, CopyButton } from "../../parts/code.tsx";
import { Dialog, openDialog } from "../../parts/dialog.tsx";
import { Badge, Card, PageHeader } from "../../parts/layout.tsx";
import { Await, ManagedNotice } from "../../parts/states.tsx";
import { Table } from "../../parts/table.tsx";
import { SLOW_POLL_MS, useRoute } from "../../state/load.ts";
import { go, link } from "../../state/location.ts";
import { Comparison, Diff } from "./diff.tsx";
import { describeHidden, FORMATS, SchemaForm } from "./form.tsx";
import { KeywordWarnings } from "./keyword-warnings.tsx";
import { TryPayload } from "./try.tsx";

export function SchemaPage({ name }: { name: string }): VNode {
  const loaded = useRoute("GET /schemas/:schema", { schema: name }, SLOW_POLL_MS);
  return <Await loaded={loaded}>{(schema) => <Body schema={schema} />}</Await>;
}

function Body({ schema }: { schema: Schema }): VNode {
  const { name, type, compatibility, versions, stations, activeVersion, latestVersion, manager } = schema;
  const [version, setVersion] = useState(activeVersion);
  // A version that is saved while the page is open is the one that the user wants to try.
  const latestAtOpening = useRef(latestVersion);
  useEffect(() => {
    if (latestVersion !== latestAtOpening.current) setVersion(latestVersion);
  }, [latestVersion]);
  const shown = versions.find((one) => one.version === version);
  const isEditable = mayChange() && manager === "";
  const users = stations.map((station, place) => [
    place > 0 && ", ",
    <a href={link("stations", station)}>{station}</a>,
  ]);
  const note = [
    FORMATS[type].label,
    ` · compatibility: ${compatibility} · used by `,
    users,
    describeHidden(schema) || (stations.length === 0 && "no station"),
  ];
  return (
    <>
      <PageHeader title={name} above={{ label: "Schemas", href: link("schemas") }} note={note}>
        {isEditable && (
          <>
            <button class="primary" onClick={() => openDialog(<SchemaForm schema={schema} from={shown} />)}>
              Edit
            </button>
            <button class="danger" onClick={() => openDialog(<Removal schema={schema} />)}>
              Delete
            </button>
          </>
        )}
      </PageHeader>
      <ManagedNotice manager={manager} />
      <KeywordWarnings type={type} definition={shown?.definition ?? ""} />
      <div class="columns">
        <div class="stack">
          <Card
            title={`Version ${version}`}
            actions={
              <>
                {version === activeVersion ? (
                  <Badge tone="good">Active</Badge>
                ) : (
                  <Badge tone="warning">Not active</Badge>
                )}
                <CopyButton text={shown?.definition ?? ""} />
              </>
            }
          >
            <div class="padded">
              <Code label="Definition" text={shown?.definition ?? ""} asJson />
            </div>
          </Card>
          {versions.length > 1 && <Comparison key={version} schema={schema} to={version} />}
        </div>
        <div class="stack">
          <Card title="Versions">
            <Table
              label="Versions"
              rows={versions.map((one) => one.version).reverse()}
              keyOf={(number) => number}
              isCurrent={(number) => number === version}
              empty={null}
              columns={[
                {
                  title: "Version",
                  cell: (number) => (
                    <button class="opener" onClick={() => setVersion(number)}>
                      Version {number}
                    </button>
                  ),
                },
                {
                  title: "",
                  kind: "actions",
                  cell: (number) =>
                    number === activeVersion ? (
                      <Badge tone="good">Active</Badge>
                    ) : (
                      isEditable && (
                        <button onClick={() => openDialog(<Activation schema={schema} version={number} />)}>
                          {verbOf(schema, number)}
                        </button>
                      )
                    ),
                },
              ]}
            />
          </Card>
          <TryPayload schema={schema} version={version} />
        </div>
      </div>
    </>
  );
}

const verbOf = (schema: Schema, version: number): string => (version < schema.activeVersion ? "Roll back" : "Activate");

function Activation({ schema, version }: { schema: Schema; version: number }): VNode {
  async function act(): Promise<string> {
    await change("POST /schemas/:schema/activate", { schema: schema.name, body: { version } });
    return `Version ${version} is active.`;
  }
  return (
    <Dialog title={`Activate version ${version}?`} verb={verbOf(schema, version)} isWide act={act}>
      <p>
        New messages to {plural(schema.stations.length + (schema.hiddenStations ?? 0), "station")} will be validated
        against this version. Stored messages are not affected.
      </p>
      <Diff name={schema.name} from={schema.activeVersion} to={version} />
    </Dialog>
  );
}

function Removal({ schema: { name, versions } }: { schema: Schema }): VNode {
  async function act(): Promise<string> {
    await change("DELETE /schemas/:schema", { schema: name });
    go("schemas");
    return `Deleted ${name}.`;
  }
  return (
    <Dialog title={`Delete ${name}?`} verb="Delete" isDangerous confirmWith={name} act={act}>
      <p>
        This deletes the schema's {plural(versions.length, "version")}. Messages that were validated against it can no
        longer be decoded.
      </p>
    </Dialog>
  );
}
