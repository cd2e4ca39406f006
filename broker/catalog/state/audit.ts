// The record of who changed what. It is part of the catalog, so a change and its record commit together.

/** Every snapshot of the catalog holds them all, so beyond this old ones go for each that comes. */
export const AUDIT_RECORDS_MAX = 5000;
/** A record with a longer detail counts as several, which bounds the size of the log too. */
const DETAIL_CHARACTERS_PER_RECORD = 400;
/** Room for both of a user's longest lists of patterns, replaced whole. */
const DETAIL_CHARACTERS_MAX = 160_000;
/** A list of names is never cut, since each may be a right. Any other value is. */
const VALUE_CHARACTERS_MAX = 100;
const REPEAT_MS = 60_000;
const CONSUMED_PURGE_REPEAT_MS = 24 * 3_600_000;

/** Kafka Streams makes such a purge of each partition every 30 s. It is used from format 2 on. */
export const CONSUMED_PURGE_DETAIL = "messages that every group had consumed (recorded once a day)";

export interface AuditEvent {
  /** Followed by ` (token)` or ` (operator)` where the name was not proved by its password. */
  readonly user: string;
  /** A verb, such as `create`, `update`, `remove`, `purge` or `reset`. */
  readonly action: string;
  readonly kind: "station" | "group" | "deadLetters" | "schema" | "user" | "team" | "webhook" | "route" | "broker";
  /** Of the station, for a group or dead letters. */
  readonly name: string;
  /** Of a webhook or a route. */
  readonly station?: string;
  /** For people. It never holds a password. For a group it is the name, and then ": " and the rest, if any. */
  readonly detail: string;
}

export interface AuditRecord extends AuditEvent {
  /** It rises from 1. Records that have gone leave gaps. */
  readonly id: number;
  readonly timeMs: number;
}

/** The station that it tells of, if any. */
export function stationOfAuditEvent({ kind, name, station }: AuditEvent): string | undefined {
  return kind === "station" || kind === "group" || kind === "deadLetters" ? name : station;
}

export function withRecord(
  records: readonly AuditRecord[],
  auditEvent: AuditEvent,
  timeMs: number,
): readonly AuditRecord[] {
  const id = (records.at(-1)?.id ?? 0) + 1;
  const record = { ...auditEvent, detail: clipped(auditEvent.detail, DETAIL_CHARACTERS_MAX), id, timeMs };
  if (isRepeat(records, record) || isRepeatedPurge(records, record)) return records;
  let kept = records;
  let excess = kept.reduce((sum, one) => sum + weightOf(one), weightOf(record)) - AUDIT_RECORDS_MAX;
  while (excess > 0) {
    const source = busiestSource(kept);
    kept = kept.filter((one) => {
      if (excess <= 0 || sourceOf(one) !== source) return true;
      excess -= weightOf(one);
      return false;
    });
  }
  return [...kept, record];
}

/** The ellipsis of a detail that was cut to this length does not count. */
function weightOf({ detail }: AuditEvent): number {
  return Math.max(1, Math.ceil((detail.length - 1) / DETAIL_CHARACTERS_PER_RECORD));
}

/** Consumers that start together each find their group missing or different, and each say so. */
function isRepeat(records: readonly AuditRecord[], record: AuditRecord): boolean {
  if (record.kind !== "group" || (record.action !== "create" && record.action !== "update")) return false;
  const groupOf = ({ detail }: AuditEvent): string | undefined => detail.split(":", 1)[0];
  const last = records.findLast(
    (other) =>
      other.name === record.name &&
      (other.kind === "station" || (other.kind === "group" && groupOf(other) === groupOf(record))),
  );
  const keys = ["user", "action", "kind", "detail"] as const;
  return !!last && record.timeMs - last.timeMs < REPEAT_MS && keys.every((key) => last[key] === record[key]);
}

function isRepeatedPurge(records: readonly AuditRecord[], { user, name, detail, timeMs }: AuditRecord): boolean {
  if (detail !== CONSUMED_PURGE_DETAIL) return false;
  const last = records.findLast((other) => other.detail === detail && other.user === user && other.name === name);
  return !!last && timeMs - last.timeMs < CONSUMED_PURGE_REPEAT_MS;
}

const sourceOf = ({ kind, user }: AuditEvent): string => `${kind} ${user}`;

/** The user and kind that have the most records. They lose their oldest, so that a flood pushes out only its own. */
function busiestSource(records: readonly AuditRecord[]): string {
  const counts = new Map<string, number>();
  let most = { source: "", count: 0 };
  for (const record of records) {
    const source = sourceOf(record);
    const count = (counts.get(source) ?? 0) + weightOf(record);
    counts.set(source, count);
    if (count > most.count) most = { source, count };
  }
  return most.source;
}

function clipped(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length).replace(/[\ud800-\udbff]$/, "")}…` : text;
}

/** Such as `retention.maxAgeMs: 0 → 60000` or `subjects: added ["a"]`, for each value of `after` that differs; "" if none does. */
export function describeChanges(before: object | undefined, after: object, path = ""): string {
  const isRecord = (value: unknown): value is object => typeof value === "object" && !!value && !Array.isArray(value);
  const changes = Object.entries(after).map(([key, value]: [string, unknown]) => {
    const old: unknown = before?.[key as keyof object];
    if (isRecord(value)) return describeChanges(isRecord(old) ? old : undefined, value, `${path}${key}.`);
    const [from = "", to = ""] = [old, value].map((one) => JSON.stringify(one));
    if (from === to) return "";
    if (isNames(value) && old === undefined) return `${path}${key}: ${to}`;
    if (isNames(value) && isNames(old)) return `${path}${key}: ${describeListChange(old, value)}`;
    return `${path}${key}: ${old === undefined ? "" : `${clipped(from, VALUE_CHARACTERS_MAX)} → `}${clipped(to, VALUE_CHARACTERS_MAX)}`;
  });
  return changes.filter((change) => change !== "").join(", ");
}

function isNames(value: unknown): value is readonly string[] {
  return Array.isArray(value) && value.every((one) => typeof one === "string");
}

function describeListChange(before: readonly string[], after: readonly string[]): string {
  const only = (verb: string, list: readonly string[], other: ReadonlySet<string>): string[] => {
    const names = list.filter((name) => !other.has(name));
    return names.length === 0 ? [] : [`${verb} ${JSON.stringify(names)}`];
  };
  const parts = [...only("added", after, new Set(before)), ...only("removed", before, new Set(after))];
  return parts.join(" and ") || "the same names, listed differently";
}
