// Which mirrors, sources and republishing a station may have, and that no message can come back to where it was.

import { isDeepStrictEqual } from "node:util";
import { checkInteger } from "../../../base/arguments.ts";
import { type CopySettings, keyOfSource, mappingProblem, mappingsOf } from "../../../base/copy-settings.ts";
import { resultPatternOf, type Source, sourceProblem, sourcesOf } from "../../../base/copy-settings.ts";
import { BrokerError } from "../../../base/errors.ts";
import { patternsOverlap } from "../../../base/message/subjects.ts";
import { streamRefusal } from "../../../base/refusals/stream-refusals.ts";
import type { Station, StationSettings } from "../model.ts";
import { parseName } from "../names.ts";
import { ROOT_ID } from "./partition-owners.ts";
import { teamOf, type Teams } from "../users/teams.ts";

const SOURCES_MAX = 256;
const SETTINGS_BYTES_MAX = 64 * 1024;
/** In a cluster. The search for a cycle takes time that grows with the square of this. */
const PATHS_MAX = 2048;
/** Of those, for the users of one team together, or for one other user but root. */
const OWN_PATHS_MAX = 512;

/** Messages of `origin` that fit `takes` are stored in `target`, with subjects that fit one of `gives`. */
interface Path {
  readonly owner: CopySettings["owner"];
  readonly origin: string;
  readonly target: string;
  readonly takes: readonly string[];
  readonly gives: readonly (readonly string[])[];
}

function checkAlias(alias: string): void {
  if (!/^[!-~]{1,256}$/.test(alias))
    throw new BrokerError("InvalidArgument", "A stream's name has 1 to 256 ASCII characters, and no space.");
}

function parseSource(source: Source): Source {
  const problem = sourceProblem(source);
  if (problem) throw new BrokerError("InvalidArgument", problem.message);
  checkAlias(source.alias);
  checkInteger("A source's partition", source.partition, 0);
  checkInteger("The sequence to start from", source.startSequence, 0);
  checkInteger("The time to start from in milliseconds", source.startTimeMs, 0, 8.64e15);
  return { ...source, station: parseName("station", source.station) };
}

/** Checks all that can be checked without the catalog. The result has no owner. */
export function parseCopySettings({ mirror, sources, republish }: CopySettings): CopySettings {
  checkInteger("The number of sources", sources.length, 0, SOURCES_MAX);
  const bytes = Buffer.byteLength(JSON.stringify([mirror, sources, republish]));
  checkInteger("The size in bytes of a station's mirror, sources and republishing", bytes, 0, SETTINGS_BYTES_MAX);
  if (mirror && sources.length > 0) throw streamRefusal("mirrorHasSources");
  const problem = republish && mappingProblem(republish);
  if (problem) throw new BrokerError("InvalidArgument", problem.message);
  if (republish) checkAlias(republish.alias);
  const parsed = sources.map(parseSource);
  if (new Set(parsed.map(keyOfSource)).size < parsed.length) throw streamRefusal("duplicateSource");
  return { mirror: mirror && parseSource(mirror), sources: parsed, republish };
}

/** Why this origin's messages cannot be copied, if they cannot. */
export function originRefusal(origin: Station, source: Source, isMirror: boolean): BrokerError | undefined {
  const { stream, retention, partitions } = origin.settings;
  const refusal = (what: string, remedy: string): BrokerError =>
    new BrokerError("Unsupported", `${what}, as "${origin.name}" is, is not supported. ${remedy}`);
  if (stream?.workQueue || (retention.untilAcked && !retention.minAgeMs))
    return refusal(
      "Mirroring or sourcing a work queue or an interest stream",
      "An acknowledgement could delete a message before it is copied. Make the copy the queue instead.",
    );
  if (isMirror && source.partition === 0 && partitions > 1)
    return refusal("Mirroring a partitioned station", "Mirror each partition by its number, or use a source.");
  if (source.partition <= partitions) return undefined;
  return new BrokerError("PartitionNotFound", `Station "${origin.name}" has no partition ${source.partition}.`);
}

export function checkCopyChange(before: StationSettings, after: StationSettings): void {
  const mirror = after.copying?.mirror;
  if (mirror && !isDeepStrictEqual(mirror, before.copying?.mirror)) throw streamRefusal("mirrorFixed");
}

/** `stations` has the station as it is to be. */
export function checkCopying(station: Station, stations: ReadonlyMap<string, Station>, teams: Teams): void {
  const { name, settings } = station;
  const { copying, subjects, stream } = settings;
  const conflict = (problem: string): BrokerError => new BrokerError("Conflict", `Station "${name}" ${problem}.`);
  if (copying?.mirror) {
    if (subjects.length > 0) throw streamRefusal("mirrorHasSubjects");
    if (stream?.firstSequence) throw streamRefusal("mirrorHasFirstSequence");
    if (stream?.deleteMarkerMs) throw conflict("is a mirror, which cannot store delete markers of its own");
  }
  if (sourcesOf(copying).length > 0) {
    if (settings.partitions > 1) throw conflict("has a mirror or sources, so it can have only one partition");
    if (settings.schema !== "")
      throw conflict("has a mirror or sources, so it cannot have a schema. Give the origin one");
  }
  if (copying?.republish && takesSome(settings, resultPatternOf(copying.republish).split(".")))
    throw conflict("would republish to its own subjects, which is a cycle");
  if (!copying && subjects.length === 0) return;
  const paths = pathsAmong([...stations.values()]);
  checkOwnPaths(paths, copying?.owner, teams);
  if (hasCycle(paths))
    throw conflict("would be part of a cycle of mirrors, sources or republishing. Use filters that do not overlap");
}

function checkOwnPaths(paths: readonly Path[], owner: Path["owner"], teams: Teams): void {
  if (!owner || owner.id === ROOT_ID) return;
  const team = teamOf(teams, owner.name);
  const own = paths.filter(
    ({ owner: other }) => other && (team ? teamOf(teams, other.name) === team : other.id === owner.id),
  );
  if (own.length <= OWN_PATHS_MAX) return;
  const who = team ? `Team "${team.name}"` : `User "${owner.name}"`;
  throw tooManyPaths(who, OWN_PATHS_MAX);
}

function tooManyPaths(who: string, limit: number): BrokerError {
  const problem = `${who} may have at most ${limit} mirrors, sources and stations that receive republished messages.`;
  return new BrokerError("LimitExceeded", `${problem} A source counts once for each of its transforms.`);
}

function takesSome({ subjects }: StationSettings, pattern: readonly string[]): boolean {
  return subjects.some((subject) => patternsOverlap(subject.split("."), pattern));
}

export function pathsAmong(stations: readonly Station[]): Path[] {
  const paths: Path[] = [];
  const add = (
    owner: Path["owner"],
    origin: string,
    { name: target, settings: { stream } }: Station,
    from: string,
    result: string,
  ): void => {
    const own = stream?.transformTo ? resultPatternOf({ from: stream.transformFrom, to: stream.transformTo }) : [];
    const gives = [result, own].flat().map((pattern) => pattern.split("."));
    if (paths.push({ owner, origin, target, takes: (from || ">").split("."), gives }) > PATHS_MAX)
      throw tooManyPaths("A cluster", PATHS_MAX);
  };
  for (const station of stations) {
    const { copying } = station.settings;
    for (const source of sourcesOf(copying))
      for (const mapping of mappingsOf(source))
        add(copying?.owner, source.station, station, mapping.from, resultPatternOf(mapping));
    if (!copying?.republish) continue;
    const result = resultPatternOf(copying.republish);
    for (const target of stations)
      if (takesSome(target.settings, result.split(".")))
        add(copying.owner, station.name, target, copying.republish.from, result);
  }
  return paths;
}

/** Removes the paths that nothing leads to, until none is left or all that are left lie on or behind a cycle. */
function hasCycle(paths: readonly Path[]): boolean {
  const byOrigin = new Map<string, Path[]>(paths.map(({ origin }) => [origin, []]));
  for (const path of paths) byOrigin.get(path.origin)?.push(path);
  const after = ({ target, gives }: Path): Path[] =>
    byOrigin.get(target)?.filter(({ takes }) => gives.some((given) => patternsOverlap(given, takes))) ?? [];
  const incoming = new Map<Path, number>();
  for (const path of paths) for (const next of after(path)) incoming.set(next, (incoming.get(next) ?? 0) + 1);
  const removed = paths.filter((path) => !incoming.has(path));
  for (const path of removed) {
    for (const next of after(path)) {
      const left = (incoming.get(next) ?? 0) - 1;
      incoming.set(next, left);
      if (left === 0) removed.push(next);
    }
  }
  return removed.length < paths.length;
}
