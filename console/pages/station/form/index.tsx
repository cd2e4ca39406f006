import type { VNode } from "preact";
import { useState } from "preact/hooks";
import {
  defaultsOf,
  maxMessageSizeOf,
  MESSAGE_SIZE,
  REPLICA_COUNTS,
  STATION_SETTINGS,
} from "../../../../model/settings/index.ts";
import { describeTieringOff, hasHistoryIn } from "../../../../model/summaries/tiering-off.ts";
import { change, type Overview, type Station } from "../../../api.ts";
import { plural, words } from "../../../format.ts";
import { Dialog } from "../../../parts/dialog.tsx";
import { Row, Select, TextField } from "../../../parts/fields.tsx";
import { SettingFields } from "../../../parts/settings.tsx";
import { Notice } from "../../../parts/states.tsx";
import { type Bind, type Binding, useDraft, within } from "../../../state/draft.ts";
import { editOf } from "../../../state/edits.ts";
import { FAST_POLL_MS, useRoute } from "../../../state/load.ts";
import { go } from "../../../state/location.ts";
import { CompactionFields } from "./compaction.tsx";

type Settings = Station["settings"];

// These have places of their own in the form. Any other setting that has a `field` comes at its end.
const { partitions, storage, keyHash, discard, schemaMode, ...OTHERS } = STATION_SETTINGS;
const { untilAcked, minAgeMs, ...LIMITS } = OTHERS.retention.fields;
const { enabled: isTiered, uploadAfterMs, ...TIERING } = OTHERS.tiering.fields;
const { station: copiedTo, ...DEAD_LETTERS } = OTHERS.deadLetter.fields;

/** What a new station's form opens with. It is sent in full, so the station is what the form showed. */
function proposal({ brokers }: Overview): Settings {
  const staying = brokers.filter(({ leaving }) => !leaving);
  return { ...defaultsOf(STATION_SETTINGS), replicas: staying.length >= 3 ? 3 : 1 };
}

export function StationForm({ overview, station }: { overview: Overview; station?: Station }): VNode {
  const opened: Settings = station
    ? { ...station.settings, maxMessageSize: maxMessageSizeOf(station.settings) }
    : { ...proposal(overview), maxMessageSize: MESSAGE_SIZE.initial, keyHash: keyHash.default };
  const [draft, bind] = useDraft(opened);
  const [name, setName] = useState("");
  const [subjects, setSubjects] = useState(draft.subjects.join(", "));
  async function act(): Promise<string> {
    // Left as it was, the size is the broker's to choose, since it depends on the cluster's format.
    const { maxMessageSize, ...others } = draft;
    const size = maxMessageSize === opened.maxMessageSize ? station?.settings.maxMessageSize : maxMessageSize;
    const settings = {
      ...others,
      ...(size !== undefined && { maxMessageSize: size }),
      subjects: subjects === draft.subjects.join(", ") ? draft.subjects : words(subjects),
    };
    if (station) {
      await change("PATCH /stations/:station", { station: station.name, body: editOf(station.settings, settings) });
      return `Saved ${station.name}.`;
    }
    const made = await change("POST /stations", { body: { name, settings } });
    go("stations", made.name);
    return `Created ${made.name}.`;
  }
  const leastPartitions = station?.settings.partitions ?? 1;
  const replicas = REPLICA_COUNTS.filter((one) => one <= overview.brokers.length).map(
    (one) => [one, String(one)] as const,
  );
  return (
    <Dialog
      title={station ? `Edit ${station.name}` : "New station"}
      verb={station ? "Save" : "Create"}
      isWide
      act={act}
    >
      {!station && <TextField label="Name" placeholder="orders" required value={name} onChange={setName} />}
      <Row>
        <SettingFields table={{ partitions }} bind={bind} overrides={{ partitions: { min: leastPartitions } }} />
        <Select
          label="Replicas"
          options={replicas}
          hint="Three replicas tolerate the loss of one broker."
          {...bind("replicas")}
        />
        <SettingFields table={{ storage }} bind={bind} overrides={{ storage: { disabled: !!station } }} />
      </Row>
      {station && draft.partitions > station.settings.partitions && (
        <Notice tone="warning">
          Most keys and ids will move to another partition. Only a group that orders by a header keeps each key's order
          across the change.
        </Notice>
      )}
      <RetentionFields bind={bind} isNew={!station} />
      <CompactionFields {...bind("compaction")} isNew={!station} />
      <TieringFields {...bind("tiering")} hasBucket={overview.hasObjectStore} />
      {station?.settings.tiering.enabled && !draft.tiering.enabled && <TieringOffNotice station={station.name} />}
      <SchemaFields bind={bind} />
      <details>
        <summary>Dead letters, deduplication and NATS subjects</summary>
        <Row>
          <SettingFields table={{ ...DEAD_LETTERS, station: copiedTo }} bind={within(bind("deadLetter"))} />
        </Row>
        <Row>
          <SettingFields table={OTHERS} bind={bind} />
          {!station && <SettingFields table={{ keyHash }} bind={bind} />}
          <TextField label="NATS subjects" placeholder="orders.>" value={subjects} onChange={setSubjects} />
        </Row>
      </details>
      {station && (draft.deadLetter.maxAgeMs || Infinity) < (station.settings.deadLetter.maxAgeMs || Infinity) && (
        <ExpiryNotice station={station.name} maxAgeMs={draft.deadLetter.maxAgeMs} />
      )}
    </Dialog>
  );
}

function TieringOffNotice({ station }: { station: string }): VNode {
  const { data } = useRoute("GET /stations/:station/status", { station }, FAST_POLL_MS);
  const hasHistory = data?.leaderless.length === 0 ? hasHistoryIn(data.partitions) : undefined;
  return <Notice tone="warning">{describeTieringOff(hasHistory)}</Notice>;
}

function ExpiryNotice({ station, maxAgeMs }: { station: string; maxAgeMs: number }): VNode {
  const { data } = useRoute("GET /stations/:station/expiring-dead-letters", { station, query: { maxAgeMs } });
  const expiring = data ? plural(data.count, "dead letter") : "the dead letters";
  return <Notice tone="warning">Saving deletes {expiring} past the new age limit.</Notice>;
}

function RetentionFields({ bind, isNew }: { bind: Bind<Settings>; isNew: boolean }): VNode {
  const { value } = bind("retention");
  const [opened] = useState(value);
  const retention = within(bind("retention"));
  const isTighter =
    value.untilAcked > opened.untilAcked ||
    (value.untilAcked && (value.minAgeMs ?? 0) < (opened.minAgeMs ?? 0)) ||
    (["maxAgeMs", "maxMessages", "maxBytes"] as const).some(
      (key) => (value[key] || Infinity) < (opened[key] || Infinity),
    );
  return (
    <Row legend="Retention per partition">
      <SettingFields table={LIMITS} bind={retention} />
      {value.maxMessages + value.maxBytes > 0 && <SettingFields table={{ discard }} bind={bind} />}
      <SettingFields table={{ untilAcked, ...(value.untilAcked && { minAgeMs }) }} bind={retention} />
      {isTighter && !isNew && !bind("tiering").value.enabled && (
        <Notice tone="warning">Messages past the new limit are deleted as soon as you save.</Notice>
      )}
    </Row>
  );
}

function TieringFields({ hasBucket, ...binding }: Binding<Settings["tiering"]> & { hasBucket: boolean }): VNode {
  const bind = within(binding);
  const { enabled } = binding.value;
  return (
    <Row legend="Tiering">
      <SettingFields table={{ enabled: isTiered, ...(enabled && { uploadAfterMs, ...TIERING }) }} bind={bind} />
      {enabled && !hasBucket && (
        <Notice tone="warning">This cluster has no bucket, so expired messages stay on the brokers' disks.</Notice>
      )}
    </Row>
  );
}

function SchemaFields({ bind }: { bind: Bind<Settings> }): VNode {
  const { value } = bind("schema");
  const names = useRoute("GET /schemas", {}).data?.map(({ name }) => name) ?? words(value);
  return (
    <Row legend="Validation">
      <Select
        label="Schema"
        options={[["", "None"], ...names.map((name) => [name, name] as const)]}
        {...bind("schema")}
      />
      {value !== "" && <SettingFields table={{ schemaMode }} bind={bind} />}
    </Row>
  );
}
