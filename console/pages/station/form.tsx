import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { MESSAGE_SIZE } from "../../../model/settings/message-size.ts";
import { change, type Overview, type Station } from "../../api.ts";
import { plural, words } from "../../format.ts";
import { Dialog } from "../../parts/dialog.tsx";
import { Amount, Check, Row, Select, SIZE_UNITS, TextField, TIME_UNITS } from "../../parts/fields.tsx";
import { Notice } from "../../parts/states.tsx";
import { type Bind, type Binding, useDraft, within } from "../../state/draft.ts";
import { editOf } from "../../state/edits.ts";
import { useRoute } from "../../state/load.ts";
import { go } from "../../state/location.ts";

type Settings = Station["settings"];

const options = <Value extends string>(labels: Record<Value, string>): [Value, string][] =>
  Object.entries(labels) as [Value, string][];

export const LABELS = {
  storage: { disk: "Disk", memory: "Memory" },
  discard: { old: "Drop the oldest", new: "Refuse new messages" },
  schemaMode: { enforce: "Refuse it", observe: "Store and count it" },
  export: { none: "No other form", parquet: "Parquet", memphis: "Memphis's JSON" },
};

/** What a new station's form opens with. It is sent in full, so the station is what the form showed. */
function proposal({ brokers }: Overview): Settings {
  return {
    partitions: 1,
    replicas: brokers.filter(({ leaving }) => !leaving).length >= 3 ? 3 : 1,
    storage: "disk",
    retention: { maxAgeMs: 0, maxMessages: 0, maxBytes: 0, untilAcked: false },
    discard: "old",
    idempotencyWindowMs: 120_000,
    schema: "",
    schemaMode: "enforce",
    subjects: [],
    deadLetter: { undelivered: true, schemaViolations: true, station: "", maxAgeMs: 0 },
    tiering: { enabled: false, maxAgeMs: 0, uploadAfterMs: 0, export: "none" },
  };
}

export function StationForm({ overview, station }: { overview: Overview; station?: Station }): VNode {
  const [draft, bind] = useDraft(station?.settings ?? proposal(overview));
  const [name, setName] = useState("");
  const [subjects, setSubjects] = useState(draft.subjects.join(", "));
  async function act(): Promise<string> {
    const settings = { ...draft, subjects: subjects === draft.subjects.join(", ") ? draft.subjects : words(subjects) };
    if (station) {
      await change("PATCH /stations/:station", { station: station.name, body: editOf(station.settings, settings) });
      return `Saved ${station.name}.`;
    }
    const made = await change("POST /stations", { body: { name, settings } });
    go("stations", made.name);
    return `Created ${made.name}.`;
  }
  const replicas = [1, 3, 5].filter((one) => one <= overview.brokers.length).map((one) => [one, String(one)] as const);
  return (
    <Dialog
      title={station ? `Edit ${station.name}` : "New station"}
      verb={station ? "Save" : "Create"}
      isWide
      act={act}
    >
      {!station && <TextField label="Name" placeholder="orders" required value={name} onChange={setName} />}
      <Row>
        <Amount
          label="Partitions"
          min={station?.settings.partitions ?? 1}
          hint="They can only grow."
          {...bind("partitions")}
        />
        <Select label="Replicas" options={replicas} hint="Three survive a lost broker." {...bind("replicas")} />
        <Select
          label="Storage"
          options={options(LABELS.storage)}
          disabled={station !== undefined}
          hint="It cannot change later."
          {...bind("storage")}
        />
      </Row>
      {station && draft.partitions > station.settings.partitions && (
        <Notice tone="warning">
          Most keys and ids will move to another partition. A message that is sent again across the change can be stored
          twice, and only a group that orders by a header keeps each key's order.
        </Notice>
      )}
      <RetentionFields bind={bind} isNew={!station} />
      <TieringFields {...bind("tiering")} hasBucket={overview.hasObjectStore} />
      <SchemaFields bind={bind} />
      <details>
        <summary>Dead letters, duplicates and NATS subjects</summary>
        <DeadLetterFields {...bind("deadLetter")} />
        <Row>
          <Amount
            label="Largest message"
            units={SIZE_UNITS}
            hint="Up to 64 MiB."
            value={draft.maxMessageSize ?? (station ? MESSAGE_SIZE.format1 : MESSAGE_SIZE.initial)}
            onChange={bind("maxMessageSize").onChange}
          />
          <Amount label="Remember message ids for" units={TIME_UNITS} {...bind("idempotencyWindowMs")} />
          <TextField label="NATS subjects" placeholder="orders.>" value={subjects} onChange={setSubjects} />
        </Row>
      </details>
      {station && (draft.deadLetter.maxAgeMs || Infinity) < (station.settings.deadLetter.maxAgeMs || Infinity) && (
        <ExpiryNotice station={station.name} maxAgeMs={draft.deadLetter.maxAgeMs} />
      )}
    </Dialog>
  );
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
    <Row legend="Retention, for each partition">
      <Amount label="Maximum age" units={TIME_UNITS} placeholder="No limit" {...retention("maxAgeMs")} />
      <Amount label="Maximum messages" placeholder="No limit" {...retention("maxMessages")} />
      <Amount label="Maximum size" units={SIZE_UNITS} placeholder="No limit" {...retention("maxBytes")} />
      {value.maxMessages + value.maxBytes > 0 && (
        <Select label="When it is full" options={options(LABELS.discard)} {...bind("discard")} />
      )}
      <Check label="A message also expires once every group has acknowledged it" {...retention("untilAcked")} />
      {value.untilAcked && (
        <Amount
          label="But not before this age"
          units={TIME_UNITS}
          placeholder="At once"
          {...retention("minAgeMs")}
          value={value.minAgeMs ?? 0}
        />
      )}
      {isTighter && !isNew && !bind("tiering").value.enabled && (
        <Notice tone="warning">Messages past the new limit are deleted as soon as you save.</Notice>
      )}
    </Row>
  );
}

function TieringFields({ hasBucket, ...binding }: Binding<Settings["tiering"]> & { hasBucket: boolean }): VNode {
  const bind = within(binding);
  const { enabled } = binding.value;
  const [wasEnabled] = useState(enabled);
  return (
    <Row legend="Tiering">
      <Check label="Move expired messages to the bucket, where they stay readable" {...bind("enabled")} />
      {enabled && (
        <>
          <Amount label="Upload after" units={TIME_UNITS} placeholder="On expiry" {...bind("uploadAfterMs")} />
          <Amount label="Keep in the bucket for" units={TIME_UNITS} placeholder="No limit" {...bind("maxAgeMs")} />
          <Select label="Also export as" options={options(LABELS.export)} {...bind("export")} />
        </>
      )}
      {enabled && !hasBucket && (
        <Notice tone="warning">This cluster has no bucket, so expired messages stay on the brokers' disks.</Notice>
      )}
      {wasEnabled && !enabled && <Notice tone="warning">Messages past retention will no longer be readable.</Notice>}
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
      {value !== "" && (
        <Select label="If a message breaks it" options={options(LABELS.schemaMode)} {...bind("schemaMode")} />
      )}
    </Row>
  );
}

function DeadLetterFields(binding: Binding<Settings["deadLetter"]>): VNode {
  const bind = within(binding);
  return (
    <Row>
      <Check label="Keep messages that groups give up on" {...bind("undelivered")} />
      <Check label="Keep messages that the schema refuses" {...bind("schemaViolations")} />
      <Amount label="Keep dead letters for" units={TIME_UNITS} placeholder="No limit" {...bind("maxAgeMs")} />
      <TextField label="Copy them to station" placeholder="None" {...bind("station")} />
    </Row>
  );
}
