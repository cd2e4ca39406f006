import { isDeepStrictEqual } from "node:util";
import type { Condition } from "../../crds/index.ts";
import type { ConditionState } from "../condition.ts";
import type { CustomResource } from "./resources.ts";

const MESSAGE_LENGTH_MAX = 2000;

export interface Report {
  /** One that is undefined is taken away. */
  readonly conditions: { readonly Ready: ConditionState } & Readonly<Record<string, ConditionState | undefined>>;
  /** The other fields of the status. */
  readonly fields?: Readonly<Record<string, string | number | readonly string[] | undefined>>;
}

/** The status to write, or undefined if the resource has it already. */
export function planStatus(resource: CustomResource, report: Report, now: Date): object | undefined {
  const observedGeneration = resource.metadata.generation;
  const conditions = Object.entries(report.conditions).flatMap(([type, state]): Condition | [] => {
    if (state === undefined) return [];
    const { status, reason, message } = state;
    const before = resource.status.conditions.find((condition) => condition.type === type);
    const lastTransitionTime =
      before?.status === status ? before.lastTransitionTime : now.toISOString().replace(/\.\d+Z$/, "Z");
    const shortened = message.slice(0, MESSAGE_LENGTH_MAX).replace(/\p{Surrogate}/gu, "?");
    return { type, status, reason, message: shortened, observedGeneration, lastTransitionTime };
  });
  const fields = Object.fromEntries(Object.entries(report.fields ?? {}).filter(([, value]) => value !== undefined));
  const status = { ...fields, observedGeneration, conditions };
  // Conditions that other controllers have added are theirs to keep.
  const ours = Object.keys(report.conditions).flatMap((type) =>
    resource.status.conditions.filter((condition) => condition.type === type),
  );
  return isDeepStrictEqual(status, { ...resource.status, conditions: ours }) ? undefined : status;
}
