// The part of the broker's API that brings stations back from the bucket.

import type * as model from "../../model/types.ts";
import type { Archive } from "../../model/types.ts";
import type { Station } from "../catalog/state/model.ts";
import type { StationRequest } from "../catalog/state/stations/station-settings.ts";

export type { Archive, ArchivedPartition } from "../../model/types.ts";

export interface RestoreRequest extends model.RestoreRequest {
  readonly settings?: StationRequest | undefined;
}

export interface Archives {
  /** Of every station that the user may read, or of those with one name. Root, management users and viewers. */
  list(station?: string): Promise<Archive[]>;
  /**
   * Makes a station with an archive's messages, sequences and settings, and its schema if the cluster has none of that
   * name. `StationNotFound` if there is no such archive; `Conflict` if the station exists, or the name fits several.
   * Root and management users only.
   */
  restore(name: string, request: RestoreRequest): Promise<{ station: Station; archive: Archive }>;
}
