// The record of who changed what. It is part of the catalog, so a change and its record commit together.

/** Every snapshot of the catalog holds them all, so beyond this one goes for each that comes. */
export const AUDIT_RECORDS_MAX = 5000;
const DETAIL_CHARACTERS_MAX = 400;
/** So that one long value does not crowd the other changes out of the detail. */
const VALUE_CHARACTERS_MAX = 100;
const REPEAT_MS = 60_000;

export interface Deed {
  /** Followed by ` (token)` or ` (operator)` where the name was not proved by its password. */
  readonly user: string;
  /** A verb, such as `create`, `update`, `remove`, `purge` or `reset`. */
  readonly action: string;
  readonly kind: "station" | "group" | "deadLetters" | "schema" | "user" | "webhook" | "broker";
  /** Of the station, for a group or dead letters. */
  readonly name: string;
  /** Of a webhook. */
  readonly station?: string;
  /** For people. It never holds a password. For a group it is the name, and then ": " and the rest, if any. */
  readonly detail: string;
}

export interface AuditRecord extends Deed {
  /** It rises from 1. Records that have gone leave gaps. */
  readonly id: number;
  readonly timeMs: number;
}

/** The station that it tells of, if any. */
export function stationOfDeed({ kind, name, station }: Deed): string | undefined {
  return kind === "station" || kind === "group" || kind === "deadLetters" ? name : station;
}

export function withRecord(records: readonly AuditRecord[], deed: Deed, timeMs: number): readonly AuditRecord[] {
  const id = (records.at(-1)?.id ?? 0) + 1;
  const record = { ...deed, detail: clipped(deed.detail, DETAIL_CHARACTERS_MAX), id, timeMs };
  if (isRepeat(records, record)) return records;
  return [...(records.length < AUDIT_RECORDS_MAX ? records : records.toSpliced(leastMissed(records), 1)), record];
}

/** Consumers that start together each find their group missing or different, and each say so. */
function isRepeat(records: readonly AuditRecord[], record: AuditRecord): boolean {
  if (record.kind !== "group" || (record.action !== "create" && record.action !== "update")) return false;
  const groupOf = ({ detail }: Deed): string | undefined => detail.split(":", 1)[0];
  const last = records.findLast(
    (other) =>
      other.name === record.name &&
      (other.kind === "station" || (other.kind === "group" && groupOf(other) === groupOf(record))),
  );
  const keys = ["user", "action", "kind", "detail"] as const;
  return !!last && record.timeMs - last.timeMs < REPEAT_MS && keys.every((key) => last[key] === record[key]);
}

/** The place of the oldest record of the user and kind that have the most, so that a flood pushes out only its own. */
function leastMissed(records: readonly AuditRecord[]): number {
  const tallies = new Map<string, { readonly first: number; count: number }>();
  let most = { first: 0, count: 0 };
  for (const [place, { user, kind }] of records.entries()) {
    const key = `${kind} ${user}`;
    const tally = tallies.get(key) ?? { first: place, count: 0 };
    tallies.set(key, tally);
    if (++tally.count > most.count) most = tally;
  }
  return most.first;
}

function clipped(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length).replace(/[\ud800-\udbff]$/, "")}…` : text;
}

/** Such as `retention.maxAgeMs: 0 → 60000`, for each value of `after` that differs; "" if none does. */
export function describeChanges(before: object | undefined, after: object, path = ""): string {
  const isRecord = (value: unknown): value is object => typeof value === "object" && !!value && !Array.isArray(value);
  const changes = Object.entries(after).map(([key, value]: [string, unknown]) => {
    const old: unknown = before?.[key as keyof object];
    if (isRecord(value)) return describeChanges(isRecord(old) ? old : undefined, value, `${path}${key}.`);
    const [from = "", to = ""] = [old, value].map((one) => JSON.stringify(one));
    return from === to
      ? ""
      : `${path}${key}: ${old === undefined ? "" : `${clipped(from, VALUE_CHARACTERS_MAX)} → `}${clipped(to, VALUE_CHARACTERS_MAX)}`;
  });
  return changes.filter((change) => change !== "").join(", ");
}
