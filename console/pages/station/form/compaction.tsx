// A station's compaction in its form.

import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { STATION_SETTINGS } from "../../../../model/settings/index.ts";
import type { Station } from "../../../api.ts";
import { duration } from "../../../format.ts";
import { Amount, Row, Select, TIME_UNITS } from "../../../parts/fields.tsx";
import { Notice } from "../../../parts/states.tsx";
import { type Binding, within } from "../../../state/draft.ts";

type Compaction = Station["settings"]["compaction"];

const { by, keep, tombstoneMs } = STATION_SETTINGS.compaction.fields;
const OFF = { by: by.default, keep: keep.default, tombstoneMs: tombstoneMs.default };
const CHOICES = [
  ["none", "All messages"],
  ["key", "Latest per key"],
  ["subject", "Latest per subject"],
] as const;

export function describeCompaction(compaction: Compaction = OFF): string {
  if (compaction.by === "none") return "Off";
  const lag = compaction.minLagMs ? `, after a lag of ${duration(compaction.minLagMs)}` : "";
  return `${compaction.keep > 0 ? `Latest ${compaction.keep}` : "All"} per ${compaction.by}${lag}; tombstones are kept for ${duration(compaction.tombstoneMs)}`;
}

export function CompactionFields({ value = OFF, onChange, isNew }: Binding<Compaction> & { isNew: boolean }): VNode {
  const [opened] = useState(value);
  const bind = within<NonNullable<Compaction>>({ value, onChange });
  const isOn = value.by !== "none";
  const { minLagMs = 0 } = value;
  const keepsFewer = value.by !== opened.by || value.keep < (opened.keep || Infinity);
  const deletesMore = isOn && !isNew && value.keep > 0 && (keepsFewer || minLagMs < (opened.minLagMs ?? 0));
  return (
    <Row legend="Compaction">
      <Select label="Keep" options={CHOICES} {...bind("by")} />
      {isOn && <Amount label={`Messages per ${value.by}`} hint="0 keeps all." {...bind("keep")} />}
      {isOn && <Amount label="Keep tombstones for" units={TIME_UNITS} {...bind("tombstoneMs")} />}
      {isOn && (
        <Amount
          label="Minimum lag"
          hint="An older message stays until the message that replaces it is this old."
          placeholder="None"
          units={TIME_UNITS}
          value={minLagMs}
          onChange={(ms) => onChange({ ...value, minLagMs: ms })}
        />
      )}
      {deletesMore && (
        <Notice tone="warning">
          Older messages with the same {value.by} are deleted as soon as you save
          {minLagMs > 0 && ", unless they are within the minimum lag"}.
        </Notice>
      )}
    </Row>
  );
}
