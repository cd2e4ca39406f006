// Translates between a topic's configs and its station's settings. The station keeps the configs as they were given, but
// its settings decide: where another protocol has changed one, the config shows that.

import { isDeepStrictEqual } from "node:util";
import { DAY_MS, maxMessageSizeOf, MESSAGE_SIZE, STATION_SETTINGS } from "../../../../model/settings/index.ts";
import { FIRST_USE_SETTINGS, type StationRequest, type StationSettings } from "../../../contract/index.ts";
import { configNamed, itemsOf } from "./config-table.ts";

/** Those that have been set, by name. */
export type Configs = ReadonlyMap<string, string>;

/** What the configs that act come to. A limit of 0 is none. */
interface Effect {
  readonly isCompacted: boolean;
  readonly minLagMs: number;
  readonly tombstoneMs: number;
  readonly maxAgeMs: number;
  readonly maxBytes: number;
  readonly maxMessageSize: number;
}

export const valueOf = (configs: Configs, name: string): string => configs.get(name) ?? configNamed(name).default;

const clamp = (value: number, min: number, max: number): number => Math.min(Math.max(value, min), max);

function effectOf(configs: Configs): Effect {
  const numberOf = (name: string): number => Number(valueOf(configs, name));
  const policy = itemsOf(valueOf(configs, "cleanup.policy"));
  // Kafka ignores both limits in a topic that is only compacted, and tools set them on such topics.
  const limitOf = (name: string): number =>
    policy.includes("delete") && numberOf(name) >= 0 && Number.isSafeInteger(numberOf(name))
      ? Math.max(1, numberOf(name))
      : 0;
  return {
    isCompacted: policy.includes("compact"),
    minLagMs: clamp(numberOf("min.compaction.lag.ms"), 0, Number.MAX_SAFE_INTEGER),
    tombstoneMs: clamp(numberOf("delete.retention.ms"), 1, Number.MAX_SAFE_INTEGER),
    maxAgeMs: limitOf("retention.ms"),
    maxBytes: limitOf("retention.bytes"),
    maxMessageSize: clamp(numberOf("max.message.bytes"), STATION_SETTINGS.maxMessageSize.min, MESSAGE_SIZE.max),
  };
}

export function configsOf(settings: StationSettings): Configs {
  const { retention, compaction, topicConfigs = [] } = settings;
  const configs = new Map(
    topicConfigs.map((line) => [line.slice(0, line.indexOf("=")), line.slice(line.indexOf("=") + 1)]),
  );
  const isCompacted = compaction !== undefined && compaction.by !== "none";
  const hasLimit = retention.maxAgeMs > 0 || retention.maxBytes > 0;
  const deletes = itemsOf(valueOf(configs, "cleanup.policy")).includes("delete");
  if (effectOf(configs).isCompacted !== isCompacted || (hasLimit && !deletes))
    configs.set("cleanup.policy", !isCompacted ? "delete" : hasLimit ? "compact,delete" : "compact");
  const stated = effectOf(configs);
  if (stated.maxAgeMs !== retention.maxAgeMs) configs.set("retention.ms", String(retention.maxAgeMs || -1));
  if (stated.maxBytes !== retention.maxBytes) configs.set("retention.bytes", String(retention.maxBytes || -1));
  if (isCompacted && stated.minLagMs !== (compaction.minLagMs ?? 0))
    configs.set("min.compaction.lag.ms", String(compaction.minLagMs ?? 0));
  if (isCompacted && stated.tombstoneMs !== compaction.tombstoneMs)
    configs.set("delete.retention.ms", String(compaction.tombstoneMs));
  if (Number(valueOf(configs, "max.message.bytes")) !== maxMessageSizeOf(settings))
    configs.set("max.message.bytes", String(maxMessageSizeOf(settings)));
  return configs;
}

/** What gives a station these configs, and leaves the rest of it alone. `before` is left out for a new one. */
export function changesFor(configs: Configs, before?: StationSettings): StationRequest {
  const present = before ? configsOf(before) : new Map<string, string>();
  if (isDeepStrictEqual(present, configs)) return {};
  const [was, wanted] = [effectOf(present), effectOf(configs)];
  const differs = (...keys: (keyof Effect)[]): boolean => keys.some((key) => was[key] !== wanted[key]);
  const { maxAgeMs, maxBytes, maxMessageSize, tombstoneMs, minLagMs } = wanted;

  // A station that was made on first use also drops what its groups have read, which nobody chose.
  const { untilAcked, minAgeMs } = FIRST_USE_SETTINGS.retention;
  const isFirstUse = before?.retention.untilAcked === untilAcked && before.retention.minAgeMs === minAgeMs;
  const choosesAge = configs.get("retention.ms") !== present.get("retention.ms") || differs("isCompacted");
  const lifted = isFirstUse && choosesAge ? { untilAcked: false, minAgeMs: 0 } : undefined;

  const own = was.isCompacted ? before?.compaction : undefined;
  const compaction = wanted.isCompacted
    ? { by: own?.by ?? "key", keep: own?.keep ?? 1, tombstoneMs, ...(minLagMs > 0 && { minLagMs }) }
    : ({ by: "none", keep: 1, tombstoneMs: DAY_MS } as const);
  const changesCompaction = differs("isCompacted") || (wanted.isCompacted && differs("minLagMs", "tombstoneMs"));
  return {
    topicConfigs: [...configs].map(([name, value]) => `${name}=${value}`).sort(),
    ...((differs("maxAgeMs", "maxBytes") || lifted) && {
      retention: { ...before?.retention, maxAgeMs, maxBytes, ...lifted },
    }),
    ...(changesCompaction && { compaction }),
    ...(differs("maxMessageSize") && { maxMessageSize }),
  };
}
