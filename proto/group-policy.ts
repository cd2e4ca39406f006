// A group's policy, as a plain object and as the message GroupPolicy of admin.proto.

import { required, uint32, uint64 } from "./fields.ts";
import type { railhead } from "./generated/admin.js";

export interface GroupPolicy {
  /**
   * The waits before the second, third and later deliveries of a message; the last repeats. They follow an ack timeout,
   * and a nack that names no delay of its own.
   */
  readonly backoffMs: readonly number[];
  /** The group gets each of its dead letters again after this long, at most so many times. 0 rounds is never. */
  readonly redrive: { readonly afterMs: number; readonly maxRounds: number };
  /** A header's name, or "". Messages with the same value in it go out one at a time, each once the last is settled. */
  readonly orderBy: string;
  /** A message is skipped unless it has each of these headers, with a value that fits. `*` stands for any text. */
  readonly headerFilter: readonly { readonly name: string; readonly pattern: string }[];
}

/** A field that is left out stays as it is. */
export type PolicyChanges = { readonly [Field in keyof GroupPolicy]?: GroupPolicy[Field] | undefined };

export function writePolicy({ backoffMs, redrive, orderBy, headerFilter }: PolicyChanges): railhead.v1.IGroupPolicy {
  return {
    backoff: backoffMs && { stepsMs: backoffMs.map((stepMs) => required(uint64(stepMs, "backoffMs"), "backoffMs")) },
    redrive: redrive && {
      afterMs: uint64(redrive.afterMs, "redrive.afterMs"),
      maxRounds: uint32(redrive.maxRounds, "redrive.maxRounds"),
    },
    orderBy,
    headerFilter: headerFilter && { conditions: [...headerFilter] },
  };
}

/** The result has only the fields that were sent. */
export function readPolicyChanges(message: railhead.v1.GroupPolicy | null): Partial<GroupPolicy> {
  if (!message) return {};
  const { backoff, redrive, orderBy, headerFilter } = message;
  return {
    ...(backoff && { backoffMs: backoff.stepsMs.map(Number) }),
    ...(redrive && { redrive: { afterMs: Number(redrive.afterMs), maxRounds: redrive.maxRounds } }),
    ...(typeof orderBy === "string" && { orderBy }),
    ...(headerFilter && { headerFilter: headerFilter.conditions.map(({ name, pattern }) => ({ name, pattern })) }),
  };
}

/** What an older broker does not send is off. */
export function readPolicy(message: railhead.v1.GroupPolicy | null): GroupPolicy {
  const off = { backoffMs: [], redrive: { afterMs: 0, maxRounds: 0 }, orderBy: "", headerFilter: [] };
  return { ...off, ...readPolicyChanges(message) };
}
