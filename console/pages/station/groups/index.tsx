// One group: why it is stuck, the message that it is stuck on, and the ways to fix it.

import type { VNode } from "preact";
import { isKafkaGroup } from "../../../../model/settings/index.ts";
import type { Group, StationStatus } from "../../../api.ts";
import { may } from "../../../rights.ts";
import { count, duration, plural } from "../../../format.ts";
import { ContentView } from "../../../parts/content.tsx";
import { openDialog } from "../../../parts/dialog.tsx";
import { Age, Card, FactsCard } from "../../../parts/layout.tsx";
import { Await, Empty, Notice } from "../../../parts/states.tsx";
import { Table } from "../../../parts/table.tsx";
import { IncompleteNotice } from "../../../parts/uncertain.tsx";
import { useRoute } from "../../../state/load.ts";
import { link } from "../../../state/location.ts";
import { Clients } from "../clients.tsx";
import { GroupRemoval, Reset, SettingsForm, Skip } from "./actions.tsx";
import { PolicyCard } from "./policy.tsx";
import { GroupState, progressColumns } from "./progress.tsx";

type Part = Group["partitions"][number];

export function GroupView({ status, name }: { status: StationStatus; name: string }): VNode {
  const station = status.name;
  const group = status.groups.find((one) => one.name === name);
  if (!group) {
    return (
      <Empty title={status.leaderless.length > 0 ? `Group “${name}” is unknown` : `Group “${name}” not found`}>
        {status.leaderless.length > 0 ? "Its partitions may have no leader." : "It may have been removed."}{" "}
        <a href={link("stations", station)}>View the other groups</a>.
      </Empty>
    );
  }
  const [, kind, owner] = /^(webhook|route):(.+):/.exec(name) ?? [];
  if (owner !== undefined) {
    return (
      <Empty title={`This group tracks a ${kind}'s position`}>
        <a href={link(`${kind}s`, owner)}>
          View {kind} {owner}
        </a>
      </Empty>
    );
  }
  // The group's diagnosis is that of its first stuck partition.
  const stuck = group.partitions.find(({ diagnosis }) => diagnosis);
  const isKafka = isKafkaGroup(name);
  const members = new Set(group.partitions.flatMap(({ kafkaMember }) => kafkaMember ?? []));
  const where = status.partitionCount > 1 ? `Partition ${stuck?.partition}: ` : "";
  return (
    <>
      <div class="subhead">
        <h2 class="inline large">
          Group {name} <GroupState state={group.state} isPartial={status.leaderless.length > 0} />
        </h2>
        {may("read", station) && (
          <div class="actions">
            <button onClick={() => openDialog(<Reset station={station} group={group} />)}>Reset</button>
            <button class="danger" onClick={() => openDialog(<GroupRemoval station={station} group={group} />)}>
              Remove group
            </button>
          </div>
        )}
      </div>
      <IncompleteNotice stations={[status]} what="figures" />
      {stuck && <Notice tone="warning">{where + stuck.diagnosis}</Notice>}
      {group.missed > 0 && (
        <Notice tone="warning">
          Retention removed {plural(group.missed, "message")} before this group had acknowledged them, the last{" "}
          <Age atMs={group.lastMissedAtMs} />.
        </Notice>
      )}
      {!stuck && group.diagnosis && <Notice tone="warning">{group.diagnosis}</Notice>}
      <div class="columns">
        {stuck && may("browse", station) && <Oldest station={station} group={group} part={stuck} />}
        {isKafka ? (
          <FactsCard
            title="Kafka group"
            facts={[
              ["Assigned members", count(members.size)],
              ["Last committed", <Age atMs={group.lastAcknowledgedAtMs} />],
              ["Shared with", group.sharedWith?.join(", ") || "Nobody"],
            ]}
          />
        ) : (
          <FactsCard
            title="Delivery"
            actions={
              may("read", station) && (
                <button onClick={() => openDialog(<SettingsForm station={station} group={group} />)}>
                  Edit settings
                </button>
              )
            }
            facts={[
              ["Last pull", <Age atMs={group.lastPulledAtMs} />],
              ["Last acknowledged", <Age atMs={group.lastAcknowledgedAtMs} />],
              ["Ack timeout", duration(group.ackWaitMs)],
              [
                "Shared with",
                group.sharedWith ? group.sharedWith.join(", ") || "Nobody" : "All users who can read the station",
              ],
              ["Maximum deliveries", group.maxDeliveries ? count(group.maxDeliveries) : "No limit"],
              ["Maximum in flight", group.maxInFlight ? count(group.maxInFlight) : "No limit"],
              ["Subjects", group.filters.join(", ") || undefined],
            ]}
          />
        )}
        {!isKafka && <PolicyCard station={station} group={group} />}
      </div>
      <Card title="By partition">
        <Table<Part>
          label="Progress by partition"
          rows={group.partitions}
          keyOf={({ partition }) => partition}
          empty={null}
          columns={[
            { title: "Partition", cell: ({ partition }) => <strong>{partition}</strong> },
            ...progressColumns(group.partitions),
            { title: "Settled up to", kind: "number", cell: ({ ackFloor }) => ackFloor },
            ...(isKafka ? [{ title: "Member", cell: ({ kafkaMember }: Part) => kafkaMember ?? "None" }] : []),
          ]}
        />
      </Card>
      {!isKafka && <Clients station={station} group={name} />}
    </>
  );
}

function Oldest({ station, group, part }: { station: string; group: Group; part: Part }): VNode {
  const query = {
    partition: part.partition,
    sequence: part.failingSequence || part.oldestUnacknowledgedSequence || part.ackFloor + 1,
    limit: 1,
  };
  const loaded = useRoute("GET /stations/:station/messages", { station, query });
  const message = loaded.data?.messages[0];
  const skip = message &&
    may("read", station) &&
    part.parked === 0 &&
    part.unacknowledged > 0 &&
    part.state !== "noConsumer" && (
      <button
        class="primary"
        onClick={() => openDialog(<Skip station={station} group={group} part={part} sequence={message.sequence} />)}
      >
        Skip this message
      </button>
    );
  return (
    <Card title={`Waiting on sequence ${message?.sequence ?? query.sequence}`} actions={skip}>
      <div class="padded">
        <Await loaded={loaded}>
          {() => (message ? <ContentView content={message} /> : "The message has expired.")}
        </Await>
      </div>
    </Card>
  );
}
