// A station's settings, from flags and for people.

import { describeStreamRules, maxMessageSizeOf } from "../../model/settings/index.ts";
import type { StationRequest, StationSettings } from "../../client/index.ts";
import { durationText } from "../../crds/units.ts";
import { STATION_SETTINGS } from "../../model/settings/index.ts";
import { counted, formatBytes } from "../output/format.ts";
import type { Cell } from "../output/output.ts";
import { changesOf } from "../setting-values.ts";

/** What no flag names in a section, such as `retention`, comes from `base`. */
export function requestOf(flags: object, base?: StationSettings): StationRequest {
  return changesOf(STATION_SETTINGS, flags, base);
}

const isTighter = (old: number, limit = old): boolean => limit !== 0 && (old === 0 || limit < old);

export const lowersDeadLetterAge = (before: StationSettings, { deadLetter }: StationRequest): boolean =>
  isTighter(before.deadLetter.maxAgeMs, deadLetter?.maxAgeMs);

export function compactsMore({ compaction: before }: StationSettings, { compaction }: StationRequest): boolean {
  const { by = "none", keep, tombstoneMs, minLagMs = 0 } = compaction ?? {};
  return (
    by !== "none" &&
    (by !== before?.by ||
      isTighter(before.keep, keep) ||
      isTighter(before.tombstoneMs, tombstoneMs) ||
      minLagMs < (before.minLagMs ?? 0))
  );
}

/** Whether what is stored now may be lost by the change. What expires with tiering on only moves to the bucket. */
export function mayLoseMessages(before: StationSettings, request: StationRequest): boolean {
  const { retention, tiering, discard } = request;
  const expiresSooner =
    isTighter(before.retention.maxAgeMs, retention?.maxAgeMs) ||
    isTighter(before.retention.maxMessages, retention?.maxMessages) ||
    isTighter(before.retention.maxBytes, retention?.maxBytes) ||
    (retention?.untilAcked === true &&
      (!before.retention.untilAcked || (retention.minAgeMs ?? 0) < (before.retention.minAgeMs ?? 0))) ||
    (discard === "old" && before.discard === "new");
  const { enabled, maxAgeMs } = { ...before.tiering, ...tiering };
  return (
    (expiresSooner && !(enabled && maxAgeMs === 0)) ||
    (before.tiering.enabled && isTighter(before.tiering.maxAgeMs, maxAgeMs)) ||
    compactsMore(before, request) ||
    lowersDeadLetterAge(before, request)
  );
}

const listed = (...parts: (string | false)[]): string => parts.filter(Boolean).join(", ");

export function describeSettings(settings: StationSettings): Record<string, Cell> {
  const { retention, compaction, deadLetter, tiering, schema } = settings;
  const kept = listed(deadLetter.undelivered && "failed messages", deadLetter.schemaViolations && "schema violations");
  return {
    Partitions: settings.partitions,
    Replicas: settings.replicas,
    Storage: settings.storage,
    ...(settings.kafkaTopic && { "Kafka topic": settings.kafkaTopic }),
    ...(settings.keyHash && { "Key hash": settings.keyHash }),
    Retention:
      listed(
        retention.maxAgeMs > 0 && durationText(retention.maxAgeMs),
        retention.maxMessages > 0 && `${counted(retention.maxMessages, "message")} a partition`,
        retention.maxBytes > 0 && `${formatBytes(retention.maxBytes)} a partition`,
        retention.untilAcked && "until acknowledged",
        retention.untilAcked && retention.minAgeMs !== undefined && `at least ${durationText(retention.minAgeMs)}`,
        settings.discard === "new" && "refuses messages when full",
      ) || "unlimited",
    ...(compaction && {
      Compaction:
        compaction.by === "none"
          ? "off"
          : `${compaction.keep > 0 ? `the newest ${compaction.keep}` : "all"} of each ${compaction.by}${compaction.minLagMs ? `, after a lag of ${durationText(compaction.minLagMs)}` : ""}, tombstones for ${durationText(compaction.tombstoneMs)}`,
    }),
    ...(settings.stream && { "Stream rules": describeStreamRules(settings.stream, durationText) }),
    Tiering: tiering.enabled
      ? listed(
          "on",
          tiering.maxAgeMs > 0 && `kept for ${durationText(tiering.maxAgeMs)}`,
          tiering.uploadAfterMs > 0 && `uploaded after ${durationText(tiering.uploadAfterMs)}`,
          tiering.export !== "none" && `exported as ${tiering.export}`,
        )
      : "off",
    Schema: schema === "" ? "none" : `${schema} (${settings.schemaMode})`,
    Subjects: settings.subjects.join(" "),
    "Max message size": formatBytes(maxMessageSizeOf(settings)),
    "Idempotency window": durationText(settings.idempotencyWindowMs),
    "Dead letters": listed(
      kept || "none are kept",
      deadLetter.maxAgeMs > 0 && `for ${durationText(deadLetter.maxAgeMs)}`,
      deadLetter.station !== "" && `copied to ${deadLetter.station}`,
    ),
  };
}

/** Such as `Retention: 7d → 30d`, for each that differs. */
export function describeEdits(before: StationSettings, after: StationSettings): string[] {
  const old = describeSettings(before);
  return Object.entries(describeSettings(after))
    .filter(([name, value]) => value !== old[name])
    .map(([name, value]) => `${name}: ${old[name] || "none"} → ${value || "none"}`);
}
