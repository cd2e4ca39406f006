// Who writes and reads each station, from the catalog and the brokers' samples.

import { isKafkaGroup, storeOf } from "../../../model/settings/index.ts";
import type { Lineage, LineageLink } from "../../../model/types.ts";
import { sourcesOf } from "../../base/copy-settings.ts";
import { groupOfRoute, routeOfGroup } from "../../base/group-names/route-group.ts";
import { groupOfWebhook, webhookOfGroup } from "../../base/group-names/webhook-group.ts";
import { type Catalog, matchesPattern, type Station } from "../../catalog/state/index.ts";
import { type BrokerSample, stationFlows } from "./samples.ts";

/** `visible` are the stations that the user may see. No other is named. */
export function lineageOf(
  catalog: Catalog,
  visible: readonly Station[],
  samples: readonly BrokerSample[],
): Omit<Lineage, "takenAtMs"> {
  const flowOf = stationFlows(samples);
  const flows = new Map(visible.map((station) => [station.name, flowOf(station)]));
  const storedIn = (station: string): number | undefined => {
    const flow = flows.get(station);
    return flow?.isComplete ? flow.stored : undefined;
  };
  function reader(kind: string, name: string, from: string, lag: number | undefined, to: string[] = []): LineageLink {
    const stored = storedIn(from);
    if (stored === undefined || lag === undefined) return { kind, name, from, to };
    return { kind, name, from, to, lag, passed: Math.max(0, stored - lag) };
  }

  const links: LineageLink[] = [];
  const published = new Map<string, LineageLink>();
  for (const [station, name, messages] of samples.flatMap((sample) => sample.published)) {
    const key = `${station} ${name}`;
    const passed = messages + (published.get(key)?.passed ?? 0);
    if (flows.has(station)) published.set(key, { kind: "producer", name, from: "", to: [station], passed });
  }
  for (const { name: station, settings } of visible) {
    const { lags = [], partitions = [], isComplete } = flows.get(station) ?? {};
    for (const [group, lag] of lags) {
      if (webhookOfGroup(group) || routeOfGroup(group)) continue;
      links.push(reader(isKafkaGroup(group) ? "kafkaGroup" : "group", group, station, lag));
    }
    for (const [place, source] of sourcesOf(settings.copying).entries()) {
      if (!flows.has(source.station)) continue;
      const each = partitions.map(({ sourceLags }) => sourceLags[place]);
      const isKnown = isComplete && !each.includes(null);
      const lag = isKnown ? each.reduce((total: number, one) => total + (one ?? 0), 0) : undefined;
      links.push(reader(settings.copying?.mirror ? "mirror" : "source", "", source.station, lag, [station]));
    }
    if (flows.has(settings.deadLetter.station))
      links.push({ kind: "deadLetters", name: "", from: station, to: [settings.deadLetter.station] });
  }
  for (const webhook of catalog.webhooks.values()) {
    const flow = flows.get(webhook.station);
    if (flow) links.push(reader("webhook", webhook.name, webhook.station, flow.lags.get(groupOfWebhook(webhook))));
  }
  for (const route of catalog.routes.values()) {
    const flow = flows.get(route.station);
    if (!flow) continue;
    const to = route.settings.to.flatMap((pattern) =>
      pattern.includes("*") ? [...flows.keys()].filter((name) => matchesPattern(pattern, name)) : pattern,
    );
    const shown = [...new Set(to)].filter((name) => flows.has(name));
    links.push(reader("route", route.name, route.station, flow.lags.get(groupOfRoute(route)), shown));
  }
  const stations = visible.map((one) => ({
    name: one.name,
    store: storeOf(one)?.kind ?? "",
    stored: storedIn(one.name),
  }));
  return { stations, links: [...published.values(), ...links] };
}
