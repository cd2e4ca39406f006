import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { change, type Station } from "../../api.ts";
import { plural } from "../../format.ts";
import { type Payload, PayloadFields } from "../../parts/content.tsx";
import { Dialog } from "../../parts/dialog.tsx";
import { partitionOptions, Select, TextArea } from "../../parts/fields.tsx";
import { useDraft } from "../../state/draft.ts";
import { go } from "../../state/location.ts";

function headerOf(line: string): { name: string; value: string } {
  const colon = line.indexOf(":");
  if (colon < 1) throw new Error(`The header “${line}” needs the form “Name: value”.`);
  return { name: line.slice(0, colon).trim(), value: line.slice(colon + 1).trim() };
}

export function Produce({ station: { name, settings } }: { station: Station }): VNode {
  const [draft, bind] = useDraft({ partition: 1, headers: "", payload: { encoding: "text", data: "" } as Payload });
  async function act(): Promise<string> {
    const headers = draft.headers.split("\n").flatMap((line) => (line.trim() === "" ? [] : headerOf(line)));
    const receipt = await change("POST /stations/:station/messages", { station: name, body: { ...draft, headers } });
    const place = `sequence ${receipt.sequence} of partition ${receipt.partition}`;
    return receipt.duplicate ? `Not stored again: its id is that of ${place}.` : `Stored as ${place}.`;
  }
  return (
    <Dialog title={`Produce to ${name}`} verb="Produce" act={act}>
      <p>It is a real message: every group gets it{settings.schema && `, if it meets schema ${settings.schema}`}.</p>
      <PayloadFields {...bind("payload")} />
      <TextArea label="Headers" rows={2} hint="“Name: value”, one to a line." {...bind("headers")} />
      {settings.partitions > 1 && (
        <Select label="Partition" options={partitionOptions(settings.partitions)} {...bind("partition")} />
      )}
    </Dialog>
  );
}

export function Purge({ station: { name, settings } }: { station: Station }): VNode {
  const [partition, setPartition] = useState(0);
  async function act(): Promise<string> {
    const body = { partition: partition || undefined };
    return `Purged ${plural((await change("POST /stations/:station/purge", { station: name, body })).count, "message")}.`;
  }
  return (
    <Dialog title={`Purge ${name}?`} verb="Purge" isDangerous confirmWith={name} act={act}>
      <p>This removes its messages for good, also those that no group has read. Groups and dead letters stay.</p>
      {settings.partitions > 1 && (
        <Select
          label="From"
          options={[[0, "Every partition"], ...partitionOptions(settings.partitions)]}
          value={partition}
          onChange={setPartition}
        />
      )}
    </Dialog>
  );
}

export function Removal({ station: { name, settings } }: { station: Station }): VNode {
  async function act(): Promise<string> {
    await change("DELETE /stations/:station", { station: name });
    go("stations");
    return `Deleted ${name}.`;
  }
  return (
    <Dialog title={`Delete ${name}?`} verb="Delete" isDangerous confirmWith={name} act={act}>
      <p>
        This deletes its messages, groups and dead letters from the brokers for good.
        {settings.tiering.enabled && " What it has uploaded stays in the bucket."}
      </p>
    </Dialog>
  );
}
