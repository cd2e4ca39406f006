import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { change, type Station } from "../../api.ts";
import { count, plural } from "../../format.ts";
import { Dialog } from "../../parts/dialog.tsx";
import { partitionOptions, Select, TextField } from "../../parts/fields.tsx";
import { Notice } from "../../parts/states.tsx";
import { FAST_POLL_MS, useRoute } from "../../state/load.ts";
import { go } from "../../state/location.ts";

export function Purge({ station: { name, settings } }: { station: Station }): VNode {
  const [partition, setPartition] = useState(0);
  const [subject, setSubject] = useState("");
  async function act(): Promise<string> {
    const body = { partition: partition || undefined };
    const purged = await (subject === ""
      ? change("POST /stations/:station/purge", { station: name, body })
      : change("POST /stations/:station/purge-subject", { station: name, body: { ...body, subject } }));
    return `Purged ${plural(purged.count, "message")}.`;
  }
  return (
    <Dialog title={`Purge ${name}?`} verb="Purge" isDangerous confirmWith={name} act={act}>
      <p>This permanently deletes the station's messages, including unread ones. Groups and dead letters are kept.</p>
      {settings.subjects.length > 0 && (
        <TextField label="Subject" placeholder="All subjects" value={subject} onChange={setSubject} />
      )}
      {settings.partitions > 1 && (
        <Select
          label="From"
          options={[[0, "All partitions"], ...partitionOptions(settings.partitions)]}
          value={partition}
          onChange={setPartition}
        />
      )}
    </Dialog>
  );
}

export function Removal({ station: { name, settings } }: { station: Station }): VNode {
  // A station whose leaders are lost can still be deleted, so the dialog does not wait for the counts.
  const { data } = useRoute("GET /stations/:station/contents", { station: name }, FAST_POLL_MS);
  const held = data
    ? `${plural(data.messages, "message")}, ${plural(data.deadLetters, "dead letter")} and all groups`
    : "messages, groups, dead letters, webhooks and routes";
  async function act(): Promise<string> {
    await change("DELETE /stations/:station", { station: name });
    go("stations");
    return `Deleted ${name}.`;
  }
  return (
    <Dialog title={`Delete ${name}?`} verb="Delete" isDangerous confirmWith={name} act={act}>
      <p>
        This permanently deletes the station's {held} from the brokers.
        {settings.tiering.enabled && " Messages that were uploaded stay in the bucket."}
      </p>
      {settings.tiering.enabled && data && data.notInBucket > 0 && (
        <Notice tone="warning">
          Messages that have not been uploaded and cannot be restored: {count(data.notInBucket)}.
        </Notice>
      )}
      {(["webhook", "route"] as const).map((kind) => {
        const names = data?.[`${kind}s`] ?? [];
        return (
          names.length > 0 && (
            <Notice key={kind} tone="warning">
              This also deletes {plural(names.length, kind)}: {names.join(", ")}.
            </Notice>
          )
        );
      })}
    </Dialog>
  );
}
