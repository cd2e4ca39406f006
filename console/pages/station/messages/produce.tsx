import type { VNode } from "preact";
import { change, type Station } from "../../../api.ts";
import { headerLines, localTime } from "../../../format.ts";
import { ENCODINGS, type Payload, PayloadFields } from "../../../parts/content.tsx";
import { Dialog } from "../../../parts/dialog.tsx";
import {
  Amount,
  Check,
  partitionOptions,
  Row,
  Select,
  TextArea,
  TextField,
  TIME_UNITS,
} from "../../../parts/fields.tsx";
import { nowMs } from "../../../state/cluster.ts";
import { useDraft } from "../../../state/draft.ts";

const DELAY_MS = 60_000;
const WHEN = [
  ["now", "Immediately"],
  ["after", "After a delay"],
  ["at", "At a time"],
] as const;

export function Produce({ station: { name, settings } }: { station: Station }): VNode {
  const [draft, bind] = useDraft({
    partition: 1,
    headers: "",
    payload: { encoding: "text", data: "" } as Payload,
    key: "",
    keyEncoding: "text" as Payload["encoding"],
    tombstone: false,
    subject: "",
    producedAt: "",
    when: "now" as (typeof WHEN)[number][0],
    delayMs: DELAY_MS,
    time: localTime(nowMs() + DELAY_MS),
    ttlMs: 0,
  });
  const key = draft.key.trim();
  const isKeyed = key !== "" || /^\s*railhead-key\s*:\s*\S/im.test(draft.headers);
  async function act(): Promise<string> {
    const { payload, when, delayMs, time, ttlMs, keyEncoding, tombstone, producedAt } = draft;
    const own = Object.entries({
      "Railhead-Deliver-After": when === "after" && `${delayMs}ms`,
      "Railhead-Deliver-At": when === "at" && new Date(time).toISOString(),
      "Railhead-TTL": ttlMs > 0 && `${ttlMs}ms`,
    }).flatMap(([header, value]) => (value ? { name: header, value } : []));
    const body = {
      ...(tombstone ? { tombstone } : { payload }),
      headers: [...own, ...headerLines(draft.headers)],
      ...(key && { key: { encoding: keyEncoding, data: key } }),
      ...(!isKeyed && { partition: draft.partition }),
      ...(draft.subject.trim() && { subject: draft.subject.trim() }),
      ...(producedAt && { timestampMs: new Date(producedAt).getTime() }),
    };
    const receipt = await change("POST /stations/:station/messages", { station: name, body });
    const place = `sequence ${receipt.sequence} of partition ${receipt.partition}`;
    return receipt.duplicate ? `Not stored: the message is a duplicate of ${place}.` : `Stored as ${place}.`;
  }
  return (
    <Dialog title={`Produce to ${name}`} verb="Produce" act={act}>
      <p>
        This publishes a real message that consumers will receive.
        {settings.schema && ` It is validated against schema ${settings.schema}.`}
      </p>
      {!draft.tombstone && <PayloadFields {...bind("payload")} />}
      <Check label="Tombstone (no value)" {...bind("tombstone")} />
      <TextArea
        label="Headers"
        rows={2}
        hint="One “Name: value” per line. Write binary values as =?base64?AP8=?=."
        {...bind("headers")}
      />
      {settings.partitions > 1 && !isKeyed && (
        <Select label="Partition" options={partitionOptions(settings.partitions)} {...bind("partition")} />
      )}
      <details>
        <summary>Key, schedule and time to live</summary>
        <Row>
          <TextField label="Key" hint="The key determines the partition." {...bind("key")} />
          {key && <Select label="Encoding" options={ENCODINGS} {...bind("keyEncoding")} />}
          {settings.subjects.length > 0 && (
            <TextField label="Subject" hint={`Must match ${settings.subjects.join(" or ")}.`} {...bind("subject")} />
          )}
          <TextField
            label="Produced at"
            type="datetime-local"
            hint="The producer's own timestamp."
            {...bind("producedAt")}
          />
          <Amount label="Time to live" units={TIME_UNITS} placeholder="No limit" {...bind("ttlMs")} />
          <Select label="Deliver" options={WHEN} {...bind("when")} />
          {draft.when === "after" && <Amount label="Delay" units={TIME_UNITS} {...bind("delayMs")} />}
          {draft.when === "at" && (
            <TextField label="Time" type="datetime-local" hint="In your time zone." required {...bind("time")} />
          )}
        </Row>
      </details>
    </Dialog>
  );
}
