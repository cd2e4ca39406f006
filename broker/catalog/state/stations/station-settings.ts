// A station's settings as the catalog stores them: those of model/settings, and what protocols keep beside them.

import { defaultsOf, REPLICA_COUNTS, STATION_SETTINGS } from "../../../../model/settings/index.ts";
import type * as model from "../../../../model/types.ts";
import { checkInteger } from "../../../base/arguments.ts";
import { parseCopySettings } from "./copy-rules.ts";
import type { StationSettings } from "../model.ts";
import { parseSettings } from "../settings.ts";

const ANNOTATION_BYTES_MAX = 8192;

export interface StationRequest
  extends model.StationRequest, Partial<Pick<StationSettings, "annotation" | "copying" | "topicConfigs">> {}

/** The highest number of replicas that a station may have and that is not above the limit. */
export function replicasWithin(limit: number): number {
  return REPLICA_COUNTS.findLast((count) => count <= limit) ?? 1;
}

export function defaultSettings(brokerCount: number): StationSettings {
  const { subjects, discard, ...rest } = defaultsOf(STATION_SETTINGS);
  // The order of the keys is part of the state's hash, and must be the same in every release.
  return { ...rest, replicas: replicasWithin(Math.min(brokerCount, rest.replicas)), subjects, discard, annotation: "" };
}

/** Checks all that can be checked without the catalog. The result has only the keys that the request gave. */
export function parseStationRequest({
  annotation,
  copying,
  topicConfigs,
  ...request
}: StationRequest): Partial<StationSettings> {
  return {
    ...parseSettings(STATION_SETTINGS, request),
    ...(annotation !== undefined && { annotation: checkAnnotation(annotation) }),
    ...(topicConfigs && { topicConfigs: checkTopicConfigs(topicConfigs) }),
    ...(copying && { copying: parseCopySettings(copying) }),
  };
}

export function isCompacted({ compaction }: Partial<StationSettings>): boolean {
  return compaction !== undefined && compaction.by !== "none";
}

export function parseSubjects(subjects: readonly string[]): readonly string[] {
  return parseSettings(STATION_SETTINGS, { subjects }).subjects ?? [];
}

function checkTopicConfigs(configs: readonly string[]): readonly string[] {
  checkInteger("The size of a topic's configs in bytes", Buffer.byteLength(configs.join()), 0, ANNOTATION_BYTES_MAX);
  return configs;
}

export function checkAnnotation(annotation: string): string {
  checkInteger("An annotation's size in bytes", Buffer.byteLength(annotation), 0, ANNOTATION_BYTES_MAX);
  return annotation;
}
