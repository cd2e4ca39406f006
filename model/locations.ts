// Where brokers run, and what one failure there would cost.

import { z } from "zod";
import { boolean, listOf, number, string } from "./common.ts";

/** Kubernetes' names of nodes and values of labels fit it. */
export const LOCATION_NAME = {
  pattern: /^[\w.:/-]{0,253}$/,
  rule: 'must have at most 253 letters, digits, "_", "-", ".", ":" and "/"',
};

export const locationFields = {
  node: string('The machine that the broker runs on, or "" if unknown.'),
  zone: string('Its availability zone, or "" if that is not known.'),
};

export const singlePointOfFailure = z
  .object({
    kind: string("node or zone."),
    name: string(),
    brokers: listOf(number(), "The reachable brokers that run there."),
    catalog: boolean("Whether the catalog would lose its quorum."),
    partitions: number("The number of partitions with three or more replicas that would lose their quorum."),
  })
  .describe("A node or zone whose failure would cause a loss of quorum.");

export interface MajorityLoss {
  readonly kind: string;
  readonly name: string;
  readonly brokers: readonly number[];
  readonly catalog: boolean;
  readonly partitions: number;
}

/** One sentence, for the broker's concerns and the operator's condition. */
export function describeMajorityLoss({ kind, name, brokers, catalog, partitions }: MajorityLoss): string {
  const losers = [catalog && "the catalog", partitions > 0 && `${partitions} partition${partitions === 1 ? "" : "s"}`];
  const runs = `broker${brokers.length === 1 ? "" : "s"} ${brokers.join(", ")}`;
  return `The failure of ${kind} ${name}, which runs ${runs}, would leave ${losers.filter(Boolean).join(" and ")} without a quorum.`;
}
