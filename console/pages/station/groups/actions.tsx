import type { VNode } from "preact";
import { GROUP_SETTINGS } from "../../../../model/settings/index.ts";
import { describeMove } from "../../../../model/summaries/group-move.ts";
import { call, change, type Group, type Sent } from "../../../api.ts";
import { localTime } from "../../../format.ts";
import { Dialog } from "../../../parts/dialog.tsx";
import { Amount, Select, TextField } from "../../../parts/fields.tsx";
import { SettingFields } from "../../../parts/settings.tsx";
import { Await, Notice } from "../../../parts/states.tsx";
import { nowMs } from "../../../state/cluster.ts";
import { useDraft } from "../../../state/draft.ts";
import { FAST_POLL_MS, useLoad } from "../../../state/load.ts";
import { go } from "../../../state/location.ts";

const RESET = "POST /stations/:station/groups/:group/reset";

interface Target {
  station: string;
  group: Group;
}

const KINDS = [
  ["", "Choose…"],
  ["time", "A time"],
  ["sequence", "A sequence"],
  ["start", "The oldest message"],
  ["end", "The end (skip the backlog)"],
] as const;

export function Reset({ station, group: { name, partitions, oldestUnacknowledgedAtMs } }: Target): VNode {
  const [draft, bind] = useDraft({
    kind: "" as (typeof KINDS)[number][0],
    time: localTime(oldestUnacknowledgedAtMs || nowMs()),
    sequence: (partitions[0]?.ackFloor ?? 0) + 1,
    partition: 0,
  });
  const each = partitions.map(({ partition }) => [partition, `Partition ${partition}`] as const);
  // The same sequence is a different place in each partition.
  const choices = draft.kind === "sequence" ? each : [[0, "All partitions"] as const, ...each];
  const partition = draft.partition || (choices[0]?.[0] ?? 0);
  const timeMs = new Date(draft.time).getTime();
  const positions: Record<typeof draft.kind, Sent<typeof RESET, "body">["to"] | undefined> = {
    "": undefined,
    time: timeMs >= 0 ? { timeMs } : undefined,
    sequence: draft.sequence >= 1 ? { sequence: draft.sequence } : undefined,
    start: { sequence: 1 },
    end: { last: 0 },
  };
  const to = positions[draft.kind];
  const request = to && { station, group: name, body: { to, partition: partition || undefined } };
  const move = useLoad(
    JSON.stringify(request) ?? "",
    async (signal) => request && call(`${RESET}-preview`, request, signal),
    FAST_POLL_MS,
  );
  async function act(): Promise<string> {
    if (!request) throw new Error("Choose a position to reset the group to.");
    await change(RESET, request);
    return `Reset ${name}.`;
  }
  return (
    <Dialog title={`Reset ${name}`} verb="Reset" isDisabled={!move.data && !move.error} isDangerous act={act}>
      <p>
        The group receives every message from the new position onward, including acknowledged ones, and skips all
        earlier messages. Consumers can stay connected.
      </p>
      <Select label="Reset to" options={KINDS} {...bind("kind")} />
      {draft.kind === "time" && (
        <TextField label="Time" type="datetime-local" hint="In your time zone." required {...bind("time")} />
      )}
      {draft.kind === "sequence" && <Amount label="Sequence" min={1} {...bind("sequence")} />}
      {partitions.length > 1 && <Select label="Partition" options={choices} {...bind("partition")} value={partition} />}
      {request && (
        <Await loaded={move}>
          {(counts) =>
            counts && <Notice tone={counts.skipped > 0 ? "critical" : "warning"}>{describeMove(counts)}</Notice>
          }
        </Await>
      )}
    </Dialog>
  );
}

export function SettingsForm({ station, group }: Target): VNode {
  const { ackWaitMs, maxDeliveries } = GROUP_SETTINGS;
  const [draft, bind] = useDraft({ ackWaitMs: group.ackWaitMs, maxDeliveries: group.maxDeliveries });
  const ifEdited = (key: keyof typeof draft): number | undefined =>
    draft[key] === group[key] ? undefined : draft[key];
  async function act(): Promise<string> {
    const body = { ackWaitMs: ifEdited("ackWaitMs"), maxDeliveries: ifEdited("maxDeliveries") };
    await change("PATCH /stations/:station/groups/:group", { station, group: group.name, body });
    return `Saved the settings of ${group.name}.`;
  }
  return (
    <Dialog title={`Settings of ${group.name}`} verb="Save" act={act}>
      <SettingFields table={{ ackWaitMs, maxDeliveries }} bind={bind} />
    </Dialog>
  );
}

export function Skip(props: Target & { part: Group["partitions"][number]; sequence: number }): VNode {
  const { station, group, part, sequence } = props;
  async function act(): Promise<string> {
    await change("POST /stations/:station/groups/:group/skip", {
      station,
      group: group.name,
      body: { sequence, partition: part.partition },
    });
    return `${group.name} skipped sequence ${sequence}.`;
  }
  return (
    <Dialog title={`Skip sequence ${sequence}?`} verb="Skip" act={act}>
      <p>
        The message becomes a dead letter of {group.name}, and can be resent. The group's other messages are not
        affected.
      </p>
    </Dialog>
  );
}

export function GroupRemoval({ station, group: { name } }: Target): VNode {
  async function act(): Promise<string> {
    await change("DELETE /stations/:station/groups/:group", { station, group: name });
    go("stations", station);
    return `Removed ${name}.`;
  }
  return (
    <Dialog title={`Remove ${name}?`} verb="Remove" isDangerous confirmWith={name} act={act}>
      <p>
        This deletes the group's position. If a consumer reconnects, it creates the group again at its own start
        position.
      </p>
    </Dialog>
  );
}
