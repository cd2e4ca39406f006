// Compares the station that the broker has with the one that a Station's status records, so that a station that is
// gone is never made again, empty, unless somebody has asked for that.

import type { Station } from "../../client/index.ts";
import type { StationSpec } from "../../crds/index.ts";
import type { LiveCatalog, Outcome } from "../catalog/index.ts";
import { conditionFalse, dataLoss, type ConditionState } from "../condition.ts";
import type { CustomResource } from "../kubernetes/resources.ts";

type Catalog = Pick<LiveCatalog, "station" | "applyStation" | "clusterId">;

export interface RecordedStation {
  /** Its name in the broker. */
  readonly name: string;
  readonly spec: StationSpec;
  readonly resource: CustomResource;
  readonly cluster: CustomResource;
}

const idOf = ({ name, createdAtMs }: Station): string => `${name}@${createdAtMs}`;

function lossOf(catalog: Catalog, { name, spec, resource, cluster }: RecordedStation): ConditionState | undefined {
  const { stationId, clusterId } = resource.status;
  const live = catalog.station(name);
  if (stationId === undefined || spec.acceptLossOf === stationId || (live && idOf(live) === stationId))
    return undefined;
  // A restore is always asked for, and never makes an empty station.
  if (live ? live.restoredFrom !== "" : spec.restoreFrom !== undefined) return undefined;
  const isClusterGone = clusterId !== undefined && clusterId !== catalog.clusterId;
  if (isClusterGone && cluster.spec["acceptLossOf"] === clusterId) return undefined;
  const all = isClusterGone ? ` For all Stations at once, set the BrokerCluster's to "${clusterId}".` : "";
  const accept = `set spec.acceptLossOf to "${stationId}".${all}`;
  if (live === undefined) {
    const problem = `The broker no longer has the station "${name}", and the operator will not recreate it.`;
    return dataLoss("DataLost", `${problem} To restore it, set spec.restoreFrom. To start empty, ${accept}`);
  }
  const madeAt = new Date(live.createdAtMs).toISOString();
  const problem = `The station "${name}" is gone, and another with the same name was created at ${madeAt}.`;
  return dataLoss(
    "DataReplaced",
    `${problem} To restore, delete the new station and set spec.restoreFrom. To keep it, ${accept}`,
  );
}

/** Applies the spec unless the recorded station is lost. `identity` goes into the status. */
export async function applyRecordedStation(
  catalog: Catalog,
  station: RecordedStation,
): Promise<Outcome<Station> & { readonly identity?: { stationId: string; clusterId: string } }> {
  const loss = lossOf(catalog, station);
  if (loss) return { ready: loss, effect: "unchanged", live: undefined };
  const outcome = await catalog.applyStation(station.name, station.spec);
  if (outcome.live === undefined) return outcome;
  const identity = { stationId: idOf(outcome.live), clusterId: catalog.clusterId };
  if (station.spec.acceptLossOf !== identity.stationId) return { ...outcome, identity };
  const message = `The station "${identity.stationId}" is not lost. Remove spec.acceptLossOf, which would hide a future loss.`;
  return { ...outcome, identity, ready: conditionFalse("NothingLost", message) };
}
