// Stations. A manager owns a station's settings and its existence, but not its messages or groups.

import { resourcesAsYaml, stationResource } from "../../../crds/export.ts";
import { contentsOf, countExpiring } from "../../base/edits/station-losses.ts";
import type { Session, Station } from "../../contract/index.ts";
import { operations } from "../operations.ts";
import { type Handlers, managersOf, taken } from "./calls.ts";

type StationAnswer = Station & { manager: string; isMirror?: boolean };

function answerOf(station: Station, manager: string): StationAnswer {
  return { ...station, manager, ...(station.settings.copying?.mirror && { isMirror: true }) };
}

async function withManager(session: Session, station: Station): Promise<StationAnswer> {
  return answerOf(station, (await managersOf(session, "station"))(station.name));
}

export const stationHandlers = {
  async "GET /stations"({ session }) {
    const [stations, managerOf] = await Promise.all([operations.listStations(session), managersOf(session, "station")]);
    return stations.map((station) => answerOf(station, managerOf(station.name)));
  },
  async "POST /stations"({ session, body }) {
    const { station, created } = await operations.ensureStation(session, body);
    if (!created) throw taken("station", station.name);
    return withManager(session, station);
  },
  async "GET /stations/:station"({ session, params }) {
    return withManager(session, await operations.getStation(session, { name: params.station }));
  },
  async "PATCH /stations/:station"({ session, params, body: { expected, ...settings } }) {
    return withManager(session, await operations.updateStation(session, { name: params.station, settings, expected }));
  },
  async "GET /stations/:station/contents"({ session, params }) {
    const { name } = await operations.getStation(session, { name: params.station });
    const [partitions, webhooks, routes] = await Promise.all([
      session.stations.partitions(name),
      operations.listWebhooks(session),
      operations.listRoutes(session),
    ]);
    return {
      ...contentsOf(partitions),
      webhooks: webhooks.filter(({ station }) => station === name).map((one) => one.name),
      routes: routes.filter(({ station }) => station === name).map((one) => one.name),
    };
  },
  async "GET /stations/:station/expiring-dead-letters"({ session: { deadLetters }, params, query }) {
    return { count: await countExpiring((page) => deadLetters.list(params.station, page), query.maxAgeMs, Date.now()) };
  },
  async "GET /stations/:station/manifest"({ session, params }) {
    return { yaml: resourcesAsYaml([stationResource(await operations.getStation(session, { name: params.station }))]) };
  },
  async "POST /archives/restore"({ session, body }) {
    return withManager(session, (await operations.restoreStation(session, body)).station);
  },
} satisfies Partial<Handlers>;
