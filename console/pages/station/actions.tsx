import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { change, type Station } from "../../api.ts";
import { plural } from "../../format.ts";
import { Dialog } from "../../parts/dialog.tsx";
import { partitionOptions, Select } from "../../parts/fields.tsx";
import { go } from "../../state/location.ts";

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
