// What a partition's leader and the routes that read it, in `broker/routes/`, need of each other.

import type { BrokerError } from "../../base/errors.ts";
import type { FailedMessage, Group, Range } from "../state/index.ts";
import type { BackupProgress } from "./backup-progress.ts";
import type { LedPartition } from "./led-partition.ts";

/** Whatever is done through it commits in this term or not at all. */
export interface RouteSource extends LedPartition {
  readonly backup: BackupProgress;
  /** Resolves once the partition has the newest format, and all that it takes over. */
  prepare(): Promise<unknown>;
  acknowledge(group: Group, ranges: readonly Range[]): Promise<unknown>;
  /** Makes one even if the station keeps none for its other groups. It never rejects. */
  deadLetter(group: Group, failed: FailedMessage): Promise<"settled" | "storeFull" | BrokerError>;
}

/** For one term. */
export interface LeaderRouting {
  onApplied(): void;
  end(): void;
}
