// A Station's condition Tiering, from what its partitions' leaders report. It has no bearing on Ready: a station whose
// bucket is in trouble still takes and delivers messages.

import { RailheadError, type Cluster, type Overview, type Station, type TieringReport } from "../../client/index.ts";
import { conditionFalse, conditionTrue, conditionUnknown, type ConditionState } from "../condition.ts";

/** The gravest first. */
const REASONS: Readonly<Record<Exclude<TieringReport["reason"], "">, string>> = {
  damaged: "ObjectDamaged",
  noBucket: "NoObjectStore",
  refused: "BucketRefused",
  unreachable: "BucketUnreachable",
  failed: "TieringFailed",
  slow: "BucketSlow",
  paused: "Paused",
};

/** Only the Tiering condition needs the overview, so a failure to get it must not keep the specs from being applied. */
export async function overviewIfAny(cluster: Pick<Cluster, "overview">): Promise<Overview | undefined> {
  try {
    return await cluster.overview();
  } catch (error) {
    if (error instanceof RailheadError) return undefined;
    throw error;
  }
}

/** The condition is undefined for a station that neither uses the bucket nor has messages there. */
export function tieringConditions(
  overview: Pick<Overview, "stations" | "hasObjectStore"> | undefined,
): (station: Pick<Station, "name" | "settings">) => ConditionState | undefined {
  const partitionsOf = new Map(overview?.stations.map(({ name, partitions }) => [name, partitions]));
  return ({ name, settings }) => {
    const partitions = partitionsOf.get(name) ?? [];
    for (const [reported, reason] of Object.entries(REASONS)) {
      const affected = partitions.find(({ tiering }) => tiering.reason === reported);
      if (affected) return conditionFalse(reason, `Partition ${affected.partition}: ${affected.tiering.problem}`);
    }
    // The overview may be from before tiering was switched on.
    if (settings.tiering.enabled && overview?.hasObjectStore === false) {
      return conditionFalse(REASONS.noBucket, "The cluster has no bucket. Set the BrokerCluster's spec.objectStore.");
    }
    if (!settings.tiering.enabled && partitions.every(({ tieredBytes }) => tieredBytes === 0)) return undefined;
    if (partitions.length < settings.partitions)
      return conditionUnknown("NotReported", "Not every partition has reported yet.");
    return conditionTrue("Working", "No partition reports a problem with the bucket.");
  };
}
