// The record of who changed what. It is part of the catalog, so a change and its record commit together.

/** Every snapshot of the catalog holds them all, so beyond this the oldest go. */
export const AUDIT_RECORDS_MAX = 5000;
const DETAIL_CHARACTERS_MAX = 400;

export interface Deed {
  readonly user: string;
  /** A verb, such as `create`, `update`, `remove`, `purge` or `reset`. */
  readonly action: string;
  readonly kind: "station" | "group" | "deadLetters" | "schema" | "user" | "broker";
  /** Of the station, for a group or dead letters. */
  readonly name: string;
  /** For people. It never holds a password. */
  readonly detail: string;
}

export interface AuditRecord extends Deed {
  /** Counted from 1. */
  readonly id: number;
  readonly timeMs: number;
}

export function withRecord(records: readonly AuditRecord[], deed: Deed, timeMs: number): readonly AuditRecord[] {
  const { detail: whole } = deed;
  const detail = whole.length > DETAIL_CHARACTERS_MAX ? `${whole.slice(0, DETAIL_CHARACTERS_MAX)}…` : whole;
  return [...records.slice(1 - AUDIT_RECORDS_MAX), { ...deed, detail, id: (records.at(-1)?.id ?? 0) + 1, timeMs }];
}

/** Such as `retention.maxAgeMs: 0 → 60000`, for each value of `after` that differs; "" if none does. */
export function describeChanges(before: object | undefined, after: object, path = ""): string {
  const isRecord = (value: unknown): value is object => typeof value === "object" && !!value && !Array.isArray(value);
  const changes = Object.entries(after).map(([key, value]: [string, unknown]) => {
    const old: unknown = before?.[key as keyof object];
    if (isRecord(value)) return describeChanges(isRecord(old) ? old : undefined, value, `${path}${key}.`);
    const [from, to] = [JSON.stringify(old), JSON.stringify(value)];
    return from === to ? "" : `${path}${key}: ${old === undefined ? "" : `${from} → `}${to}`;
  });
  return changes.filter((change) => change !== "").join(", ");
}
