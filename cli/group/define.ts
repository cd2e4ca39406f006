// `railhead group create` and `edit`.

import { isDeepStrictEqual } from "node:util";
import { RailheadError, type AdminClient, type GroupPolicy } from "../../client/index.ts";
import { findStation } from "../lookup.ts";
import { answer, printFields, say, type OutputOptions } from "../output.ts";
import { confirm } from "../terminal.ts";
import { parseDuration, startOf, type StartOptions } from "../values.ts";
import { describeFilter, policyChangesOf, policyFields, type PolicyOptions } from "./policy.ts";
import { findChangeableGroup, findGroup, groupsOf } from "./summary.ts";

interface CreateOptions extends OutputOptions, PolicyOptions, StartOptions {
  readonly ackWait: string;
  readonly maxDeliveries: number;
}

interface EditOptions extends OutputOptions, PolicyOptions {
  readonly yes?: true;
}

export async function create(client: AdminClient, text: string, name: string, options: CreateOptions): Promise<void> {
  const request = {
    start: startOf(options) ?? { sequence: 1 },
    ackWaitMs: parseDuration("--ack-wait", options.ackWait),
    maxDeliveries: options.maxDeliveries,
    policy: policyChangesOf(options),
  };
  const found = await findStation(client, text);
  const station = found.name;
  if ((options.fromSequence ?? 1) > 1 && found.settings.partitions > 1) {
    throw new Error("Each partition has its own sequences. Use --from-time or --last, or reset the group afterwards.");
  }
  const groups = groupsOf(station, await client.stations.partitions(station));
  const isTaken = groups.some((group) => group.name === name.toLowerCase());
  if (isTaken || !(await client.groups.ensure(station, name, request)).created) {
    const remedy = `To change its policy: railhead group edit ${station} ${name}`;
    throw new RailheadError("Conflict", `Station "${station}" has a group "${name}" already. ${remedy}`);
  }
  await report(client, "Created", station, name, options);
}

export async function edit(client: AdminClient, text: string, name: string, options: EditOptions): Promise<void> {
  const { name: station } = await findStation(client, text);
  const group = findChangeableGroup(station, await client.stations.partitions(station), name);
  const changes = policyChangesOf(options, group.policy);
  if (Object.keys(changes).length === 0) throw new Error("Say what to change. See: railhead group edit --help");
  const { headerFilter = [] } = changes;
  if (headerFilter.length > 0 && !isDeepStrictEqual(headerFilter, group.policy.headerFilter)) {
    const loss = `skip every message that does not have ${describeFilter(headerFilter)}, also those that wait now`;
    await confirm(options, `This makes group ${group.name} of station ${station} ${loss}.`);
  }
  await client.groups.setPolicy(station, group.name, changes);
  await report(client, "Changed", station, group.name, options);
}

async function report(
  client: AdminClient,
  verb: string,
  station: string,
  name: string,
  options: OutputOptions,
): Promise<void> {
  const group = findGroup(station, await client.stations.partitions(station), name);
  answer(options, group, () => {
    say(`${verb} group ${group.name} of station ${station}.`);
    printPolicy(group.policy);
  });
}

function printPolicy(policy: GroupPolicy): void {
  printFields(Object.fromEntries(Object.entries(policyFields(policy)).map(([name, text]) => [name, text || "none"])));
}
