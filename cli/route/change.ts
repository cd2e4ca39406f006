import { type AdminClient, RailheadError, type Route } from "../../client/index.ts";
import { hasCode } from "../../client/errors.ts";
import { requireUnmanaged } from "../managed.ts";
import { counted } from "../output/format.ts";
import { answer, type OutputOptions, remark } from "../output/output.ts";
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

/** A route may be created before its destination, but does not create it. */
async function warnOfMissingDestinations({ stations }: AdminClient, { settings }: Route): Promise<void> {
  for (const name of settings.to.filter((one) => !one.includes("*"))) {
    // The route is saved already, so no other failure of this check may fail the command.
    const isMissing = await stations.get(name).then(
      () => false,
      (error: unknown) => hasCode(error, "StationNotFound"),
    );
    if (isMissing) remark(`Station "${name}" does not exist yet. To create it: railhead station create ${name}`);
  }
}

export async function create(client: AdminClient, name: string, station: string, options: Options): Promise<void> {
  const { routes } = client;
  if (options.to === undefined) throw new Error("Give --to, with the station to write to.");
  const { request, generated } = await requestOf(options, undefined);
  if ((await routes.list()).some((route) => route.name === name.toLowerCase()))
    throw new RailheadError("Conflict", `Route "${name}" exists. See: railhead route update -h`);
  const { route } = await routes.put(name, { ...request, station, start: startOf(options) });
  const made = `Created route ${route.name}, from station ${route.station} to ${route.settings.to.join(", ")}.`;
  answer(options, { ...route, secret: generated }, made + shownOnce(generated));
  await warnOfMissingDestinations(client, route);
}

export async function update(client: AdminClient, name: string, options: Options): Promise<void> {
  const before = await changeable(client, name);
  const { request, generated } = await requestOf(options, before);
  const { route, changes } = await client.routes.put(before.name, request);
  const said = changes.length === 0 ? "Nothing changed." : `Changed ${route.name}: ${changes.join(", ")}.`;
  answer(options, { ...route, secret: generated }, said + shownOnce(generated));
  if (options.to) await warnOfMissingDestinations(client, route);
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
