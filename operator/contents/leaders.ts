// Keeps a Station from being Ready while a partition has no leader, since its clients wait then.

import { setTimeout as sleep } from "node:timers/promises";
import { RailheadError, type AdminClient, type Overview, type Station } from "../../client/index.ts";
import { conditionFalse, type ConditionState } from "../condition.ts";
import { overviewIfAny } from "./tiering.ts";

/** An election is over in less, so a leader that changes does not show in the status. */
const ELECTION_MS = 3000;
/** For new partitions, whose replicas must be opened first. */
const FIRST_LEADER_MS = 10_000;
const PARTITIONS_NAMED_MAX = 10;

const isLeaderless = (overview: Overview | undefined): boolean =>
  overview?.stations.some(({ leaderless }) => leaderless.length > 0) === true;

/** An overview in which the partitions without a leader have had the time to elect one. */
export async function settledOverview(
  cluster: Pick<AdminClient["cluster"], "overview">,
): Promise<Overview | undefined> {
  const first = await overviewIfAny(cluster);
  if (!isLeaderless(first)) return first;
  await sleep(ELECTION_MS);
  return (await overviewIfAny(cluster)) ?? first;
}

function noLeader(which: string, silent: Overview["brokers"]): ConditionState {
  const brokers = silent.map(({ id, node }) => ` Broker ${id}${node && ` on node ${node}`} does not answer.`).join("");
  const remedy = "Start a majority of its brokers. See the BrokerCluster's conditions for details.";
  return conditionFalse("NoLeader", `There is no leader for ${which}, so clients wait.${brokers} ${remedy}`);
}

/** The check gives undefined for a station whose partitions all have a leader. */
export function leaderCheck(
  overview: Pick<Overview, "stations" | "brokers"> | undefined,
): (station: Station, stations: Pick<AdminClient["stations"], "partitions">) => Promise<ConditionState | undefined> {
  const summaries = new Map(overview?.stations.map((summary) => [summary.name, summary]));
  return async ({ name, placements }, stations) => {
    const { partitions = [], leaderless = [] } = summaries.get(name) ?? {};
    const silentAmong = (some: Station["placements"]): Overview["brokers"] =>
      overview?.brokers.filter(({ id, report }) => !report && some.some(({ brokers }) => brokers.includes(id))) ?? [];
    if (leaderless.length > 0) {
      const isMany = leaderless.length > PARTITIONS_NAMED_MAX;
      const which = isMany ? `${leaderless.length} partitions` : `partition ${leaderless.join(", ")}`;
      return noLeader(which, silentAmong(placements.filter((_, place) => leaderless.includes(place + 1))));
    }
    if (partitions.length >= placements.length) return undefined;
    // The overview is older than some of its partitions, or is missing.
    try {
      await stations.partitions(name, { timeoutMs: FIRST_LEADER_MS });
      return undefined;
    } catch (error) {
      if (!(error instanceof RailheadError)) throw error;
      return noLeader("one of its partitions", silentAmong(placements));
    }
  };
}
