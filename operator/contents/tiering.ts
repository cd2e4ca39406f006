// A Station's condition Tiering, from what its partitions' leaders report. It has no bearing on Ready: a station whose
// bucket is in trouble still takes and delivers messages.

import { RailheadError, type Cluster, type Overview, type Station, type TieringReport } from "../../client/index.ts";
import { fails, holds, unknown, type Verdict } from "../verdict.ts";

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

/** The specs can be carried out without it, as on a broker of an earlier release. */
export async function overviewIfAny(cluster: Pick<Cluster, "overview">): Promise<Overview | undefined> {
  try {
    return await cluster.overview();
  } catch (error) {
    if (error instanceof RailheadError) return undefined;
    throw error;
  }
}

/** The verdict is undefined for a station that neither uses the bucket nor has messages there. */
export function tieringJudge(
  overview: Pick<Overview, "stations" | "hasObjectStore"> | undefined,
): (station: Pick<Station, "name" | "settings">) => Verdict | undefined {
  const partitionsOf = new Map(overview?.stations.map(({ name, partitions }) => [name, partitions]));
  return ({ name, settings }) => {
    const partitions = partitionsOf.get(name) ?? [];
    for (const [trouble, reason] of Object.entries(REASONS)) {
      const troubled = partitions.find(({ tiering }) => tiering.reason === trouble);
      if (troubled) return fails(reason, `Partition ${troubled.partition}: ${troubled.tiering.problem}`);
    }
    // The overview may be from before tiering was switched on.
    if (settings.tiering.enabled && overview?.hasObjectStore === false) {
      return fails(REASONS.noBucket, "The cluster has no bucket. Set the BrokerCluster's spec.objectStore.");
    }
    if (!settings.tiering.enabled && partitions.every(({ tieredBytes }) => tieredBytes === 0)) return undefined;
    if (partitions.length < settings.partitions) return unknown("NotReported", "Not every partition has reported yet.");
    return holds("Working", "No partition has trouble with the bucket.");
  };
}
