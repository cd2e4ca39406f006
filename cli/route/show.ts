import type { AdminClient, RouteReport } from "../../client/index.ts";
import { durationText } from "../../crds/units.ts";
import { FUNCTION_SETTINGS, ROUTE_EXPRESSIONS } from "../../model/settings/index.ts";
import { managersOf } from "../managed.ts";
import { byName, formatCount } from "../output/format.ts";
import { answer, EXIT_BAD_NEWS, type OutputOptions, printFields, printTable } from "../output/output.ts";
import { fieldsOf } from "../setting-values.ts";
import { requestOf, type RouteFlags } from "./request.ts";

const STATES = { active: "active", paused: "paused", failing: "failing", noLeader: "no leader", held: "held" } as const;
/** Of a payload in a table. JSON output has more. */
const SHOWN_LENGTH_MAX = 200;

export async function list(client: AdminClient, options: OutputOptions): Promise<void> {
  const found = await client.routes.list();
  const managerOf = await managersOf(client, "route");
  const routes = found.map((route) => ({ ...route, manager: managerOf(route.name) })).sort(byName);
  const rows = routes.map(({ name, station, settings, status, manager }) => [
    name,
    station,
    settings.to.join(","),
    STATES[status.state],
    formatCount(status.waiting),
    manager || "-",
  ]);
  const header = ["NAME", "STATION", "TO", "STATE", "WAITING", "MANAGED-BY"];
  answer(options, routes, () => printTable(header, rows, "There are no routes. See: railhead route create -h"));
}

export async function show(client: AdminClient, name: string, options: OutputOptions): Promise<void> {
  const found = await client.routes.get(name);
  const route = { ...found, manager: (await managersOf(client, "route"))(found.name) };
  answer(options, route, () => print(route));
  if (found.status.state === "failing" || found.status.state === "noLeader") process.exitCode = EXIT_BAD_NEWS;
}

function print({ settings, status, function: called, ...route }: RouteReport & { readonly manager: string }): void {
  const { requests = 0, perMs = 0 } = called?.settings.rateLimit ?? {};
  printFields({
    Name: route.name,
    Station: route.station,
    To: settings.to.join(", "),
    Owner: route.owner,
    "Managed by": route.manager,
    ...fieldsOf(ROUTE_EXPRESSIONS, settings),
    State: STATES[status.state],
    Problem: status.problem,
    Waiting: formatCount(status.waiting),
    Messages: (["written", "filtered", "failed"] as const)
      .map((end) => `${formatCount(status[end])} ${end}`)
      .join(", "),
    "Last failure": status.lastFailure,
    ...(called && {
      Function: called.endpoint,
      Headers: called.headerNames.join(", "),
      ...fieldsOf(FUNCTION_SETTINGS, called.settings),
      "Rate limit": requests === 0 ? "no limit" : `${requests}/${durationText(perMs)}`,
    }),
    Group: route.group,
  });
}

export async function preview(
  { routes }: AdminClient,
  name: string,
  station: string | undefined,
  options: OutputOptions & RouteFlags & { readonly limit: number },
): Promise<void> {
  const before =
    station === undefined
      ? await routes.get(name)
      : (await routes.list()).find((one) => one.name === name.toLowerCase());
  const { request, generated } = await requestOf(options, before);
  if (generated) throw new Error("Give --secret-file, so that the function can verify the request.");
  const { messages } = await routes.preview(name, { ...request, station, limit: options.limit });
  const rows = messages.map(({ partition, sequence, result, station: to, reason, input, output }) => {
    const text = result === "failed" ? reason : result === "written" ? output : input;
    const shown = result !== "failed" && text.length > SHOWN_LENGTH_MAX ? `${text.slice(0, SHOWN_LENGTH_MAX)}…` : text;
    return [String(partition), String(sequence), result, to || "-", shown];
  });
  const header = ["PARTITION", "SEQUENCE", "RESULT", "TO", "PAYLOAD OR REASON"];
  answer(options, messages, () => printTable(header, rows, "The station has no messages to preview."));
}
