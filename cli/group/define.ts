// `railhead group create` and `edit`.

import { RailheadError, type AdminClient, type GroupPolicy } from "../../client/index.ts";
import { defaultsOf, GROUP_SETTINGS, storedGroupName } from "../../model/settings/index.ts";
import { findStation } from "../lookup.ts";
import { answer, printFields, say, type OutputOptions } from "../output/output.ts";
import { changesOf } from "../setting-values.ts";
import { startOf, type StartOptions } from "../values.ts";
import { confirmFilter } from "./confirm-filter.ts";
import { policyChangesOf, policyFields, settingsFields, type PolicyOptions } from "./policy.ts";
import { findChangeableGroup, findGroup, groupsOf } from "./summary.ts";

type CreateOptions = OutputOptions & PolicyOptions & StartOptions;

interface EditOptions extends OutputOptions, PolicyOptions {
  readonly yes?: true;
}

export async function create(client: AdminClient, text: string, name: string, options: CreateOptions): Promise<void> {
  const request = {
    start: startOf(options) ?? { sequence: 1 },
    ...defaultsOf(GROUP_SETTINGS),
    ...changesOf(GROUP_SETTINGS, options),
    policy: policyChangesOf(options),
  };
  const found = await findStation(client, text);
  const station = found.name;
  if ((options.fromSequence ?? 1) > 1 && found.settings.partitions > 1) {
    throw new Error("Each partition has its own sequences. Use --from-time or --last, or reset the group afterwards.");
  }
  const groups = groupsOf(station, await client.stations.partitions(station));
  const isTaken = groups.some((group) => group.name === storedGroupName(name));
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
  const settings = changesOf(GROUP_SETTINGS, options);
  if (Object.keys({ ...changes, ...settings }).length === 0)
    throw new Error("Give a setting to change. See: railhead group edit --help");
  await confirmFilter(
    options,
    `group ${group.name} of station ${station}`,
    changes.headerFilter,
    group.policy.headerFilter,
  );
  const changesSettings = Object.keys(settings).length > 0;
  if (changesSettings) await client.groups.update(station, group.name, settings);
  if (Object.keys(changes).length > 0) await client.groups.setPolicy(station, group.name, changes);
  await report(client, "Changed", station, group.name, options, changesSettings);
}

async function report(
  client: AdminClient,
  verb: string,
  station: string,
  name: string,
  options: OutputOptions,
  showsSettings = false,
): Promise<void> {
  const group = findGroup(station, await client.stations.partitions(station), name);
  answer(options, group, () => {
    say(`${verb} group ${group.name} of station ${station}.`);
    printPolicy(group.policy, showsSettings ? settingsFields(group.partitions[0]) : {});
  });
}

function printPolicy(policy: GroupPolicy, settings: Record<string, string>): void {
  const fields = Object.entries({ ...settings, ...policyFields(policy) });
  printFields(Object.fromEntries(fields.map(([name, text]) => [name, text || "none"])));
}
