import { type AdminClient, RailheadError, type Route } from "../../client/index.ts";
import { requireUnmanaged } from "../managed.ts";
import { counted } from "../output/format.ts";
import { answer, type OutputOptions } from "../output/output.ts";
import { confirm } from "../output/terminal.ts";
import { startOf, type StartOptions } from "../values.ts";
import { shownOnce } from "../webhook/change.ts";
import { requestOf, type RouteFlags } from "./request.ts";

interface Options extends OutputOptions, RouteFlags, StartOptions {
  readonly to?: readonly string[];
  readonly yes?: true;
}

async function changeable(client: AdminClient, name: string) {
  const route = await client.routes.get(name);
  await requireUnmanaged(client, "route", route.name);
  return route;
}

async function setPaused(client: AdminClient, name: string, paused: boolean): Promise<Route> {
  return (await client.routes.put((await changeable(client, name)).name, { settings: { paused } })).route;
}

export async function create({ routes }: AdminClient, name: string, station: string, options: Options): Promise<void> {
  if (options.to === undefined) throw new Error("Give --to, with the station to write to.");
  const { request, generated } = await requestOf(options, undefined);
  if ((await routes.list()).some((route) => route.name === name.toLowerCase()))
    throw new RailheadError("Conflict", `Route "${name}" exists. See: railhead route update -h`);
  const { route } = await routes.put(name, { ...request, station, start: startOf(options) });
  const made = `Created route ${route.name}, from station ${route.station} to ${route.settings.to.join(", ")}.`;
  answer(options, { ...route, secret: generated }, made + shownOnce(generated));
}

export async function update(client: AdminClient, name: string, options: Options): Promise<void> {
  const before = await changeable(client, name);
  const { request, generated } = await requestOf(options, before);
  const { route, changes } = await client.routes.put(before.name, request);
  const said = changes.length === 0 ? "Nothing changed." : `Changed ${route.name}: ${changes.join(", ")}.`;
  answer(options, { ...route, secret: generated }, said + shownOnce(generated));
}

export async function pause(client: AdminClient, name: string, options: Options): Promise<void> {
  const route = await setPaused(client, name, true);
  answer(options, route, `Paused ${route.name}. Its messages wait, for as long as the station keeps them.`);
}

export async function resume(client: AdminClient, name: string, options: Options): Promise<void> {
  const route = await setPaused(client, name, false);
  answer(options, route, `Resumed ${route.name}.`);
}

export async function remove(client: AdminClient, text: string, options: Options): Promise<void> {
  const { name, status } = await changeable(client, text);
  await confirm(
    options,
    `This deletes route ${name} and its dead letters. It has ${counted(status.waiting, "message")} to route.`,
  );
  await client.routes.remove(name);
  answer(options, { deleted: name }, `Deleted route ${name}.`);
}
