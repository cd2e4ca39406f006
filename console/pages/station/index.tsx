// One station: its actions, and a tab for each side of it.

import type { VNode } from "preact";
import { describeStore, storeOf } from "../../../model/settings/index.ts";
import type { Station, StationStatus } from "../../api.ts";
import { may } from "../../rights.ts";
import { compact, knownOf, plural } from "../../format.ts";
import { openDialog } from "../../parts/dialog.tsx";
import { Badge, ManagedBadge, PageHeader, Tabs } from "../../parts/layout.tsx";
import { Await, Empty, ManagedNotice } from "../../parts/states.tsx";
import { IncompleteNotice } from "../../parts/uncertain.tsx";
import { useCluster } from "../../state/cluster.ts";
import { SLOW_POLL_MS, FAST_POLL_MS, type Loaded, useRoute } from "../../state/load.ts";
import { link } from "../../state/location.ts";
import { Purge, Removal } from "./actions.tsx";
import { ConnectTab } from "./connect/index.tsx";
import { StationForm } from "./form/index.tsx";
import { GroupView } from "./groups/index.tsx";
import { DeadLettersTab } from "./dead-letters/index.tsx";
import { KeysTab } from "./keys/index.tsx";
import { MessagesTab } from "./messages/index.tsx";
import { PartitionsTab } from "./partitions.tsx";
import { Produce } from "./messages/produce.tsx";
import { SettingsTab } from "./settings.tsx";
import { SummaryTab } from "./summary.tsx";

const TABS = [
  ["", "Activity"],
  ["keys", "Keys"],
  ["messages", "Messages"],
  ["dead-letters", "Dead letters"],
  ["partitions", "Partitions"],
  ["settings", "Settings"],
  ["connect", "Connect"],
] as const;

interface Place {
  tab: string;
  item: string | undefined;
}

export function StationPage({ name, tab, item }: Place & { name: string }): VNode {
  // Two requests, since the status can be read without a quorum and the settings cannot.
  const loadedStatus = useRoute("GET /stations/:station/status", { station: name }, FAST_POLL_MS);
  const loaded = useRoute("GET /stations/:station", { station: name }, SLOW_POLL_MS);
  const station = loaded.error ? undefined : loaded.data;
  const deadLetters = loadedStatus.data ? knownOf([loadedStatus.data])(compact(loadedStatus.data.deadLetters)) : "0";
  const isBucket = loaded.data && storeOf(loaded.data)?.kind === "key-value store";
  const mayBrowse = may("browse", name);
  const isShown: Partial<Record<string, boolean>> = {
    keys: mayBrowse && !!isBucket,
    messages: mayBrowse,
    "dead-letters": mayBrowse,
  };
  const tabs = TABS.filter(([id]) => isShown[id] ?? true).map(([id, label]) => ({
    label,
    href: link("stations", name, id),
    isCurrent: id === (tab === "groups" ? "" : tab),
    badge: id === "dead-letters" && deadLetters !== "0" && <Badge tone="warning">{deadLetters}</Badge>,
  }));
  return (
    <>
      <PageHeader title={name} above={{ label: "Stations", href: link("stations") }} note={station && noteOf(station)}>
        {station && <Actions station={station} />}
      </PageHeader>

      <Await loaded={loadedStatus}>
        {(status) => (
          <>
            <Tabs label="Station" tabs={tabs} />
            {(tab === "" || tab === "settings") && <ManagedNotice manager={station?.manager ?? ""} />}
            <Tab tab={tab} item={item} status={status} loaded={loaded} />
          </>
        )}
      </Await>
    </>
  );
}

function noteOf({ name, manager, settings }: Station): VNode {
  const { partitions, replicas, storage, schema } = settings;
  const store = describeStore({ name, settings });
  return (
    <>
      {store && `${store} · `}
      {plural(partitions, "partition")} · {plural(replicas, "replica")} · {storage} ·{" "}
      {schema ? <a href={link("schemas", schema)}>schema {schema}</a> : "no schema"} <ManagedBadge manager={manager} />
    </>
  );
}

function Actions({ station }: { station: Station }): VNode {
  const overview = useCluster().data?.overview;
  const isAdmin = may("admin", station.name);
  const isEditable = isAdmin && station.manager === "";
  const { stream } = station.settings;
  return (
    <>
      <a class="button" href={link("lineage", station.name)}>
        Lineage
      </a>
      {may("write", station.name) && !stream?.sealed && !station.isMirror && (
        <button class="primary" onClick={() => openDialog(<Produce station={station} />)}>
          Produce a message
        </button>
      )}
      {overview && isEditable && (
        <button onClick={() => openDialog(<StationForm overview={overview} station={station} />)}>Edit</button>
      )}
      {isAdmin && !stream?.denyPurge && !stream?.sealed && (
        <button class="danger" onClick={() => openDialog(<Purge station={station} />)}>
          Purge
        </button>
      )}
      {isEditable && (
        <button class="danger" onClick={() => openDialog(<Removal station={station} />)}>
          Delete
        </button>
      )}
    </>
  );
}

function Tab({ tab, item, status, loaded }: Place & { status: StationStatus; loaded: Loaded<Station> }): VNode {
  switch (tab) {
    case "":
    case "groups":
      return item === undefined ? <SummaryTab status={status} /> : <GroupView status={status} name={item} />;
    case "keys":
      return <KeysTab station={status.name} chosen={item} />;
    case "messages":
      return <MessagesTab status={status} position={item} />;
    case "dead-letters":
      return (
        <>
          <IncompleteNotice stations={[status]} what="dead letters" />
          <DeadLettersTab status={status} id={item} />
        </>
      );
    case "partitions":
      return <PartitionsTab status={status} />;
    case "settings":
      return <Await loaded={loaded}>{(station) => <SettingsTab station={station} />}</Await>;
    case "connect":
      return <ConnectTab station={status.name} />;
    default:
      return <Empty title="Page not found">Choose one of the tabs.</Empty>;
  }
}
