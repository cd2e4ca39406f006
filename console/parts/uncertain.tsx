// How every page marks what it cannot vouch for. A figure is stale when the broker has stopped answering, and unknown
// when a partition that it comes from has no leader.

import type { ComponentChildren, VNode } from "preact";
import { type PartitionCoverage, plural, timestamp } from "../format.ts";
import type { Loaded } from "../state/load.ts";
import { link } from "../state/location.ts";
import { Icon } from "./icon.tsx";

const STATIONS_NAMED = 3;

/** Says since when the data has not been read, and greys out all that follows it. `Await` shows one by itself. */
export function StaleNotice({ loaded, children }: { loaded: Loaded<unknown>; children?: string }): VNode | null {
  if (loaded.staleSinceMs === undefined) return null;
  return (
    <div class="notice critical stale" role="alert">
      <Icon name="critical" />
      <p>
        {children} The data shown is from {timestamp(loaded.staleSinceMs).slice(11, 19)} and may be out of date.
      </p>
    </div>
  );
}

type Stations = readonly (PartitionCoverage & { readonly name: string })[];

/** Says which partitions a list or a total lacks. `what` is a plural, such as "dead letters". */
export function IncompleteNotice({ stations, what }: { stations: Stations; what: string }): VNode | null {
  const affected = stations.filter(({ leaderless }) => leaderless.length > 0);
  if (affected.length === 0) return null;
  const partitions = affected.reduce((total, { leaderless }) => total + leaderless.length, 0);
  const links = affected
    .slice(0, STATIONS_NAMED)
    .map(({ name }, place) => [place > 0 && ", ", <a href={link("stations", name, "partitions")}>{name}</a>]);
  const others = affected.length - STATIONS_NAMED;
  return (
    <div class="notice warning" role="status">
      <Icon name="warning" />
      <p>
        The {what} of {plural(partitions, "partition")} without a leader are unknown, in {links}
        {others > 0 && ` and ${plural(others, "other station")}`}.
      </p>
    </div>
  );
}

/** Shows its children, which say that there is nothing or that all is well, only if every partition has answered. */
export function IfComplete(props: { stations: Stations; what: string; children: ComponentChildren }): VNode {
  if (props.stations.every(({ leaderless }) => leaderless.length === 0)) return <>{props.children}</>;
  return (
    <div class="empty">
      <h3>Unknown</h3>
      <p>There may be {props.what} in the partitions that have no leader.</p>
    </div>
  );
}
