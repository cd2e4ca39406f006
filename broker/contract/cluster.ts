// The part of the broker's API that looks after the cluster itself.

import type * as model from "../../model/types.ts";
import type { StateHash } from "../../model/types.ts";
import type { Overview } from "./reports.ts";

export type { StateHash } from "../../model/types.ts";

/** Root and management users only. */
export interface Cluster {
  /** What each broker that answers sees now, and what needs attention. It needs no majority. Viewers may ask too. */
  overview(): Promise<Overview>;
  /**
   * Brings back the Raft groups that can never elect a leader again, because a majority of their volumes is lost or
   * their files are corrupt beyond repair, from the best replica that is left. What only the lost ones held is gone.
   * Every broker must be running. Unless `apply` is set it only says what it would do. Root only.
   */
  recover(options: { readonly apply: boolean }): Promise<RecoveryStep[]>;
  /** Takes in a running broker that has been started with the cluster's secret, and gives it its share of replicas. */
  addBroker(id: number): Promise<void>;
  /** Moves a broker's replicas to the others, and then lets it go. It resolves once that has begun. */
  removeBroker(id: number): Promise<void>;
  /** Of the replicas on this broker, all taken at one moment. Equal indexes must have equal hashes. */
  stateHashes(): Promise<StateHash[]>;
}

export interface RecoveryStep extends model.RecoveryStep {
  readonly action: Exclude<model.RecoveryStep["action"], "unknown">;
}
