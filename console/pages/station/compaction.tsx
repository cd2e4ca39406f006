// A station's compaction in its form, and the dialog that deletes one message.

import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { STATION_SETTINGS } from "../../../model/settings/index.ts";
import { change, type Message, type Station } from "../../api.ts";
import { duration } from "../../format.ts";
import { Dialog } from "../../parts/dialog.tsx";
import { Amount, Row, Select, TIME_UNITS } from "../../parts/fields.tsx";
import { Notice } from "../../parts/states.tsx";
import { type Binding, within } from "../../state/draft.ts";

type Compaction = Station["settings"]["compaction"];

const { by, keep, tombstoneMs } = STATION_SETTINGS.compaction.fields;
const OFF = { by: by.default, keep: keep.default, tombstoneMs: tombstoneMs.default };
const CHOICES = [
  ["none", "Every message"],
  ["key", "The newest of each key"],
  ["subject", "The newest of each subject"],
] as const;

export function describeCompaction(compaction: Compaction = OFF): string {
  if (compaction.by === "none") return "Off";
  return `${compaction.keep > 0 ? `The newest ${compaction.keep}` : "All"} of each ${compaction.by}${compaction.minLagMs ? `, after a lag of ${duration(compaction.minLagMs)}` : ""}; tombstones stay for ${duration(compaction.tombstoneMs)}`;
}

export function CompactionFields({ value = OFF, onChange, isNew }: Binding<Compaction> & { isNew: boolean }): VNode {
  const [opened] = useState(value);
  const bind = within<NonNullable<Compaction>>({ value, onChange });
  const isOn = value.by !== "none";
  return (
    <Row legend="Compaction">
      <Select label="Keep" options={CHOICES} {...bind("by")} />
      {isOn && <Amount label="Messages of each" hint="0 keeps all." {...bind("keep")} />}
      {isOn && <Amount label="Keep tombstones for" units={TIME_UNITS} {...bind("tombstoneMs")} />}
      {isOn && !isNew && (value.by !== opened.by || value.keep < (opened.keep || Infinity)) && value.keep > 0 && (
        <Notice tone="warning">The older messages of each {value.by} are deleted as soon as you save.</Notice>
      )}
    </Row>
  );
}

export function DeleteMessage({
  station,
  message,
  onDeleted,
}: {
  station: string;
  message: Message;
  onDeleted: () => void;
}): VNode {
  const { partition, sequence } = message;
  async function act(): Promise<string> {
    await change("DELETE /stations/:station/messages/:sequence", {
      station,
      sequence: String(sequence),
      query: { partition },
    });
    onDeleted();
    return `Deleted message ${sequence}.`;
  }
  return (
    <Dialog title={`Delete message ${sequence} of partition ${partition}?`} verb="Delete" isDangerous act={act}>
      <p>This removes it for good, also for the groups that have not read it. A dead letter of it stays.</p>
    </Dialog>
  );
}
