import type { Condition } from "../crds/index.ts";

/** A condition before it is given a type and a time. */
export type Verdict = Pick<Condition, "status" | "reason" | "message">;

export const holds = (reason: string, message: string): Verdict => ({ status: "True", reason, message });
export const fails = (reason: string, message: string): Verdict => ({ status: "False", reason, message });
export const unknown = (reason: string, message: string): Verdict => ({ status: "Unknown", reason, message });

/** Ends the work on one resource for a cause that a person must remove, and that its Ready condition is to show. */
export class Blocked extends Error {
  override readonly name = "Blocked";
  readonly verdict: Verdict;

  constructor(reason: string, message: string) {
    super(message);
    this.verdict = fails(reason, message);
  }
}

/** The reasons for not being Ready that pass with nobody's help, or once the rest of one `kubectl apply` has arrived. */
export const PASSING_REASONS: readonly string[] = [
  "AwaitingRestore",
  "BrokersNotReady",
  "ClusterNotFound",
  "ClusterNotReady",
  "ClusterUnavailable",
  "DeadLetterStationNotFound",
  "Reconciling",
  "ReplacingVolumes",
  "ResizingVolumes",
  "Restarting",
  "Restoring",
  "Scaling",
  "SchemaNotFound",
  "StationNotFound",
];
