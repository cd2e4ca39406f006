// One dead letter with its journey.

import type { VNode } from "preact";
import { ApiError, type DeadLetter } from "../../../api.ts";
import { plural, timestamp } from "../../../format.ts";
import { ContentView } from "../../../parts/content.tsx";
import { Step } from "../../../parts/journey-step.tsx";
import { Card } from "../../../parts/layout.tsx";
import { Await, Empty } from "../../../parts/states.tsx";
import { FAST_POLL_MS, useRoute } from "../../../state/load.ts";
import { link } from "../../../state/location.ts";
import { DeadLetterActions } from "./actions.tsx";

export function DeadLetterView({
  station,
  id,
  group,
}: {
  station: string;
  id: string;
  group: string | undefined;
}): VNode {
  const loaded = useRoute("GET /stations/:station/dead-letters/:id", { station, id }, 2 * FAST_POLL_MS);
  const { data, error } = loaded;
  if (error instanceof ApiError && error.code === "DeadLetterNotFound") {
    return (
      <Card>
        <Empty title="Dead letter not found">It was dropped, or resent and acknowledged.</Empty>
      </Card>
    );
  }
  return (
    <Card
      title="Journey"
      actions={
        <>
          {data && (
            <DeadLetterActions
              station={station}
              filter={{ ids: [data.id], group }}
              isViolation={data.violation !== ""}
            />
          )}
          <a class="button" href={link("stations", station, "dead-letters")}>
            Close
          </a>
        </>
      }
    >
      <div class="padded stack">
        <Await loaded={loaded}>
          {(deadLetter) => (
            <>
              <Journey station={station} deadLetter={deadLetter} />
              <ContentView content={deadLetter.violation ? { ...deadLetter, decoded: undefined } : deadLetter} />
            </>
          )}
        </Await>
      </div>
    </Card>
  );
}

function Journey({ station, deadLetter }: { station: string; deadLetter: DeadLetter }): VNode {
  const { producer, storedAtMs, createdAtMs, partition, sequence, violation, groups } = deadLetter;
  return (
    <ol class="journey">
      <Step tone="good" title={["Produced", producer && [" by ", <bdi>{producer}</bdi>]]}>
        {timestamp(storedAtMs || createdAtMs)}
      </Step>
      {sequence > 0 && (
        <Step tone="good" title="Stored">
          <a href={link("stations", station, "messages", `partition=${partition}&sequence=${sequence}`)}>
            As sequence {sequence} of partition {partition}
          </a>
        </Step>
      )}
      {violation !== "" && (
        <Step tone="critical" title="Rejected by the schema">
          {violation}
        </Step>
      )}
      {groups.map(({ name, reason, deliveries }) => (
        <Step
          tone="critical"
          title={[
            "Failed in group ",
            <a href={link("stations", station, "groups", name)}>{name}</a>,
            ` after ${plural(deliveries, "attempt")}`,
          ]}
        >
          {reason || "No reason was given."}
        </Step>
      ))}
      <Step tone="quiet" title="Kept as a dead letter">
        {timestamp(createdAtMs)}
      </Step>
      {groups
        .filter(({ redrives }) => redrives > 0)
        .map(({ name, redrives }) => (
          <Step tone="quiet" title={`Redriven to ${name}`}>
            {plural(redrives, "time")}, by the group's policy
          </Step>
        ))}
      {groups
        .filter(({ redriveAtMs }) => redriveAtMs > 0)
        .map(({ name, redriveAtMs }) => (
          <Step tone="accent" title={`Next redrive to ${name}`}>
            {timestamp(redriveAtMs)}
          </Step>
        ))}
      {groups
        .filter(({ resent }) => resent)
        .map(({ name }) => (
          <Step tone="accent" title={`Resent to ${name}`}>
            Waiting for a consumer to acknowledge it.
          </Step>
        ))}
    </ol>
  );
}
