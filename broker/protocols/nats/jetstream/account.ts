// The answer to `$JS.API.INFO`: what the stations that the user can see hold.

import { isKafkaGroup } from "../../../../model/settings/index.ts";
import { setTimeout as sleep } from "node:timers/promises";
import { isInternalGroup } from "../../../base/group-names/route-group.ts";
import type { Session, Station } from "../../../contract/index.ts";
import type { JetStreamContext } from "./context.ts";

/** What nats-server 2.11 gives. Clients look for it before they use a per-message TTL. */
const API_LEVEL = 1;
/** Clients ask on connecting, so the leaders are asked only so often, and waited for only so long. */
const FRESH_MS = 5000;
const WAIT_MS = 250;

interface Usage {
  bytes: number;
  consumers: number;
  askedAtMs: number;
  answered: Promise<void> | undefined;
}

/** Shared by all connections. */
const usages = new WeakMap<Station, Usage>();
const calls = { total: 0, errors: 0 };

export function countApiCall(outcome: keyof typeof calls): void {
  calls[outcome]++;
}

function usageOf({ stations }: Session, station: Station): Usage {
  const usage = usages.get(station) ?? { bytes: 0, consumers: 0, askedAtMs: -Infinity, answered: undefined };
  usages.set(station, usage);
  if (usage.answered || performance.now() - usage.askedAtMs < FRESH_MS) return usage;
  usage.answered = stations
    .partitions(station.name)
    .then((partitions) => {
      const names = partitions.flatMap(({ groups }) => groups.map(({ name }) => name));
      usage.consumers = new Set(names.filter((name) => !isInternalGroup(name) && !isKafkaGroup(name))).size;
      usage.bytes = partitions.reduce((sum, { messageBytes }) => sum + messageBytes, 0);
    })
    // A station without a leader counts as it last did.
    .catch(() => {})
    .finally(() => Object.assign(usage, { askedAtMs: performance.now(), answered: undefined }));
  return usage;
}

export async function accountInfo({ session, naming }: JetStreamContext): Promise<object> {
  const stations = (await session.stations.list()).map((station) => ({ station, usage: usageOf(session, station) }));
  const answers = Promise.all(stations.flatMap(({ usage }) => usage.answered ?? []));
  await Promise.race([answers, sleep(WAIT_MS, undefined, { ref: false })]);
  const sum = (of: (one: (typeof stations)[number]) => number, storage?: string): number =>
    stations.reduce((total, one) => total + (storage && storage !== one.station.settings.storage ? 0 : of(one)), 0);
  const reserved = ({ station: { settings } }: { station: Station }) =>
    settings.retention.maxBytes * settings.partitions;
  return {
    memory: sum(({ usage }) => usage.bytes, "memory"),
    storage: sum(({ usage }) => usage.bytes, "disk"),
    reserved_memory: sum(reserved, "memory"),
    reserved_storage: sum(reserved, "disk"),
    streams: sum(({ station }) => naming.streamsOf(station).length),
    consumers: sum(({ usage }) => usage.consumers),
    limits: {
      max_memory: -1,
      max_storage: -1,
      max_streams: -1,
      max_consumers: -1,
      max_ack_pending: -1,
      memory_max_stream_bytes: -1,
      storage_max_stream_bytes: -1,
      max_bytes_required: false,
    },
    api: { level: API_LEVEL, ...calls },
  };
}
