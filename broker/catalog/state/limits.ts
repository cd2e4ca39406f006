// How much the catalog may hold.

import { BrokerError } from "../../base/errors.ts";
import type { Schema } from "./model.ts";

/** Every snapshot of the catalog holds them all. */
export const DEFINITIONS_BYTES_MAX = 16 * 1024 * 1024;
export const SCHEMAS_MAX = 1000;
export const USERS_MAX = 10_000;
/** Each has series of its own in the metrics, and holds messages in memory. */
export const WEBHOOKS_MAX = 200;
export const ROUTES_MAX = 200;

export function checkRoom(records: ReadonlyMap<string, unknown>, max: number, what: string): void {
  if (records.size >= max)
    throw new BrokerError("LimitExceeded", `A cluster holds at most ${max} ${what}. Remove one first.`);
}

export function bytesOfSchema({ versions }: Schema): number {
  return versions.reduce((sum, { definition, described, references = [], linked = {} }) => {
    const texts = [
      definition,
      linked.definition ?? "",
      ...references.flatMap(({ name, subject }) => [name, subject]),
      ...(linked.imports ?? []).flatMap(({ name, text }) => [name, text]),
    ];
    const bytes = texts.reduce((all, text) => all + Buffer.byteLength(text), 0);
    return sum + bytes + (described?.descriptor.length ?? 0) + (described?.source?.length ?? 0);
  }, 0);
}

/** Throws unless there is room for `after`, which replaces any schema of its name. */
export function checkSchemaRoom(schemas: ReadonlyMap<string, Schema>, after: Schema): void {
  const before = schemas.get(after.name);
  if (!before) checkRoom(schemas, SCHEMAS_MAX, "schemas");
  const all = [after, ...[...schemas.values()].filter((schema) => schema !== before)];
  const bytes = all.reduce((sum, schema) => sum + bytesOfSchema(schema), 0);
  if (bytes > DEFINITIONS_BYTES_MAX) {
    const problem = `All versions of all schemas may have ${DEFINITIONS_BYTES_MAX} bytes together.`;
    throw new BrokerError("LimitExceeded", `${problem} Remove a schema first.`);
  }
}
