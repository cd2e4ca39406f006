// Who produced a message, and where it stands in each group.

import type { VNode } from "preact";
import { isKafkaGroup } from "../../../../model/settings/index.ts";
import type { Answer, Message } from "../../../api.ts";
import { plural, timestamp } from "../../../format.ts";
import { Step } from "../../../parts/journey-step.tsx";
import type { Tone } from "../../../parts/layout.tsx";
import { Await } from "../../../parts/states.tsx";
import { FAST_POLL_MS, useRoute } from "../../../state/load.ts";
import { link } from "../../../state/location.ts";

type Progress = Answer<"GET /stations/:station/messages/:sequence/journey">["groups"][number];

const STATES: Record<Progress["state"], readonly [label: string, tone: Tone, explanation?: string]> = {
  unknown: ["Unknown", "quiet"],
  waiting: ["Waiting", "quiet"],
  scheduled: ["Scheduled", "quiet"],
  inFlight: ["In flight", "accent"],
  retrying: ["Retrying", "warning"],
  acknowledged: ["Acknowledged", "good"],
  committed: ["Committed", "good", "The group's committed offset is past this message."],
  deadLetter: ["Dead-lettered", "critical"],
  discarded: ["Discarded", "warning", "Processing failed, and the dead letter was deleted or never kept."],
  expired: ["Expired", "warning", "The time to live passed before the message was acknowledged."],
  skipped: ["Skipped", "quiet", "The message is before the start position, or a filter excludes it."],
  settled: ["Settled", "quiet", "It will not be delivered again. Whether it was acknowledged is not recorded."],
};

function GroupStep({ station, progress }: { station: string; progress: Progress }): VNode {
  const { name, state, deliveries, reason, deadLetterId } = progress;
  const [label, tone, explanation] = STATES[state];
  const [, kind, own] = /^(route|webhook):(.+):\d+$/.exec(name) ?? [];
  const href = kind && own ? link(`${kind}s`, own) : link("stations", station, "groups", name);
  const reader = kind ?? (isKafkaGroup(name) ? "Kafka group" : "group");
  return (
    <Step tone={tone} title={[`${label} in ${reader} `, <a href={href}>{own ?? name}</a>]}>
      {deliveries > 0 && `${plural(deliveries, "attempt")}. `}
      {explanation && `${explanation} `}
      {reason && <bdi>{reason} </bdi>}
      {deadLetterId > 0 && <a href={link("stations", station, "dead-letters", deadLetterId)}>View dead letter</a>}
    </Step>
  );
}

export function JourneyView({ station, message }: { station: string; message: Message }): VNode {
  const request = { station, sequence: String(message.sequence), query: { partition: message.partition } };
  const loaded = useRoute("GET /stations/:station/messages/:sequence/journey", request, FAST_POLL_MS);
  return (
    <section class="stack" aria-label="Journey">
      <h3>Journey</h3>
      <Await loaded={loaded}>
        {({ user, producer, storedAtMs, schema, groups }) => (
          <ol class="journey">
            <Step tone="good" title={user ? `Produced by user ${user}` : "Produced by an unknown user"}>
              {timestamp(storedAtMs)}
              {producer && [", as ", <bdi>{producer}</bdi>]}
            </Step>
            {schema && (
              <Step tone="good" title={["Passed schema ", <a href={link("schemas", schema.name)}>{schema.name}</a>]}>
                {schema.version === 0 ? "The schema has been deleted" : `Version ${schema.version}`}
              </Step>
            )}
            {groups.map((progress) => (
              <GroupStep key={progress.name} station={station} progress={progress} />
            ))}
          </ol>
        )}
      </Await>
    </section>
  );
}
