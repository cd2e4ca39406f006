import type { VNode } from "preact";
import { describeStreamRules, maxMessageSizeOf, STATION_SETTINGS } from "../../../model/settings/index.ts";
import type { Station } from "../../api.ts";
import { bytes, count, duration, timestamp } from "../../format.ts";
import { Code, CopyButton } from "../../parts/code.tsx";
import { Card, FactsCard } from "../../parts/layout.tsx";
import { Await } from "../../parts/states.tsx";
import { SLOW_POLL_MS, useRoute } from "../../state/load.ts";
import { describeCompaction } from "./form/compaction.tsx";

const limit = (value: number, show: (value: number) => string): string => (value === 0 ? "No limit" : show(value));

export function SettingsTab({ station: { name, createdAtMs, restoredFrom, settings } }: { station: Station }): VNode {
  const { retention, tiering, deadLetter, schema } = settings;
  const manifest = useRoute("GET /stations/:station/manifest", { station: name }, SLOW_POLL_MS);
  const kept = [deadLetter.undelivered && "failed messages", deadLetter.schemaViolations && "schema violations"];
  const ifTiered = (text: string): string | undefined => (tiering.enabled ? text : undefined);
  return (
    <div class="columns">
      <FactsCard
        title="Settings"
        facts={[
          ["Created", timestamp(createdAtMs).slice(0, 19)],
          ["Restored from", restoredFrom || undefined],
          ["Storage", STATION_SETTINGS.storage.field.choices[settings.storage]],
          ["Maximum age", limit(retention.maxAgeMs, duration)],
          ["Maximum messages", limit(retention.maxMessages, count)],
          ["Maximum size", limit(retention.maxBytes, bytes)],
          [
            "When a limit is reached",
            retention.maxMessages + retention.maxBytes > 0
              ? STATION_SETTINGS.discard.field.choices[settings.discard]
              : undefined,
          ],
          [
            "Acknowledged messages",
            retention.untilAcked
              ? `Expire${retention.minAgeMs ? ` at an age of ${duration(retention.minAgeMs)}` : ""}`
              : "Kept",
          ],
          ["Compaction", describeCompaction(settings.compaction)],
          ["Stream rules", settings.stream && describeStreamRules(settings.stream, duration)],
          ["Tiering", tiering.enabled ? "On" : "Off"],
          ["Upload after", ifTiered(tiering.uploadAfterMs ? duration(tiering.uploadAfterMs) : "On expiry")],
          ["Kept in the bucket for", ifTiered(limit(tiering.maxAgeMs, duration))],
          ["Also exported as", ifTiered(STATION_SETTINGS.tiering.fields.export.field.choices[tiering.export])],
          ["Schema", schema || "None"],
          [
            "On a schema violation",
            schema ? STATION_SETTINGS.schemaMode.field.choices[settings.schemaMode] : undefined,
          ],
          ["Dead letters", `Keeps ${kept.filter(Boolean).join(", and ") || "none"}`],
          ["Dead letters kept for", limit(deadLetter.maxAgeMs, duration)],
          ["Dead letters copied to", deadLetter.station || undefined],
          ["Kafka topic", settings.kafkaTopic || undefined],
          ["Key hash", settings.keyHash && STATION_SETTINGS.keyHash.field.choices[settings.keyHash]],
          ["Maximum message size", bytes(maxMessageSizeOf(settings))],
          ["Deduplication window", duration(settings.idempotencyWindowMs)],
          ["NATS subjects", settings.subjects.join(", ") || undefined],
        ]}
      />
      <Card title="Manifest" actions={manifest.data && <CopyButton text={manifest.data.yaml} />}>
        <div class="padded stack">
          <Await loaded={manifest}>{({ yaml }) => <Code label="Manifest text" text={yaml} />}</Await>
          <p class="muted">
            For <code>kubectl apply -f</code> or <code>railhead apply -f</code>.
          </p>
        </div>
      </Card>
    </div>
  );
}
