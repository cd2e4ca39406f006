// A stream that a NATS client made, as the station that the same client would have made on Railhead.

import { BrokerError, messageOf } from "../../../../broker/base/errors.ts";
import { parseName } from "../../../../broker/catalog/state/names.ts";
import { parseStationRequest } from "../../../../broker/catalog/state/stations/station-settings.ts";
import { memphisNaming } from "../../../../broker/protocols/memphis/names.ts";
import { consumerConfigShape } from "../../../../broker/protocols/nats/jetstream/consumers/config-checks.ts";
import { settingsOf } from "../../../../broker/protocols/nats/jetstream/consumers/consumer-config.ts";
import { isOff, parseRequest } from "../../../../broker/protocols/nats/jetstream/requests.ts";
import { parseStreamConfig, UNSUPPORTED } from "../../../../broker/protocols/nats/jetstream/streams/config-request.ts";
import { STATION_SETTINGS } from "../../../../model/settings/index.ts";
import type { StationRequest } from "../../../../model/types.ts";
import type { SourceStation } from "../../source.ts";
import type { JetStream } from "./connection.ts";
import { RecordMaker } from "./records.ts";
import { type DefineGroup, type StreamInfo, StreamPartition } from "./streams.ts";

const NO_COPYING = { copying: undefined, mirrorDirect: false };
const naming = memphisNaming({
  known: () => undefined,
  get: (name) => Promise.reject(new BrokerError("StationNotFound", `Station "${name}" does not exist.`)),
});

export const stationOfStream = (stream: string): string => naming.stationOfPlainStream(stream).toLowerCase();

/** A source's own number of replicas counts only if it is above the default, since one replica there is seldom a choice. */
export function withSafeReplicas({ replicas = 0, ...rest }: StationRequest): StationRequest {
  return { ...rest, ...(replicas > STATION_SETTINGS.replicas.default && { replicas }) };
}

function withoutUnsupported(given: StreamInfo["config"], leaveOut: (what: string) => void): object {
  const config: Record<string, unknown> = { ...given, sealed: false };
  for (const key of [...Object.keys(UNSUPPORTED), "mirror", "sources", "republish"]) {
    if (!isOff(config[key])) leaveOut(`its setting ${key}. Its messages are imported`);
    delete config[key];
  }
  if (Number(config["max_msgs_per_subject"]) > STATION_SETTINGS.compaction.fields.keep.max) {
    leaveOut(
      `its max_msgs_per_subject, which is above ${STATION_SETTINGS.compaction.fields.keep.max}. It has none here`,
    );
    delete config["max_msgs_per_subject"];
    delete config["discard_new_per_subject"];
  }
  if (config["allow_msg_ttl"] && Number(config["max_age"]) > 0) {
    leaveOut("its max_age, since a message with its own TTL may outlive that. Set one again if none does");
    delete config["max_age"];
  }
  return config;
}

function groupsOf(name: string, station: string): DefineGroup {
  const stream = { name, subject: "", partition: { station, partition: 1 }, plain: true };
  return (consumer) => {
    const config = parseRequest(consumerConfigShape, JSON.stringify(consumer.config));
    const { group, ...definition } = settingsOf(stream, consumer.name, config, undefined);
    const { policy, ...limits } = group ?? {};
    return { settings: { ...definition, ...limits }, policy };
  };
}

/** Undefined if it cannot be a station. */
export async function stationOfPlainStream(
  jetStream: JetStream,
  info: StreamInfo,
  notCarried: string[],
): Promise<SourceStation | undefined> {
  const stream = info.config.name;
  let name, request, settings;
  try {
    name = parseName("station", stationOfStream(stream));
    const config = withoutUnsupported(info.config, (what) => notCarried.push(`Stream ${stream}: ${what}.`));
    const { atLeastMinReplicas: _, ...parsed } = parseStreamConfig(naming, stream, JSON.stringify(config), NO_COPYING);
    request = info.config["sealed"] ? { ...parsed, stream: { ...parsed.stream, sealed: true } } : parsed;
    settings = parseStationRequest(request);
  } catch (error) {
    notCarried.push(`Stream ${stream}, with all its messages. ${messageOf(error)}`);
    return undefined;
  }
  const partition = new StreamPartition(jetStream, info, new RecordMaker(settings), groupsOf(stream, name));
  const { annotation = "", ...rest } = request;
  const { messages, bytes } = info.state;
  const groups = await partition.groups(notCarried);
  return {
    name,
    settings: withSafeReplicas(rest),
    annotation,
    partitions: [partition],
    messages,
    bytes,
    deadLetters: 0,
    groups,
  };
}
