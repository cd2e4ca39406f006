// Finds stations in the bucket and brings them back. The catalog only records where a station came from: the leader of
// each partition then reads its own history, before it takes any message.

import { BrokerError, hasCode, messageOf } from "../../base/errors.ts";
import { parseName, parseStationRequest, quoted } from "../../catalog/state/index.ts";
import { isCompacted, replicasWithin, type StationSettings, stayingBrokersOf } from "../../catalog/state/index.ts";
import { GoneSet } from "../../partition/state/index.ts";
import type { ArchiveId, Manifest, Tier } from "../../tiering/index.ts";
import { isOwnKey, originOfKey } from "../../tiering/keys.ts";
import type { Access } from "../../auth/access.ts";
import type { Archive, Archives } from "../../contract/index.ts";
import { BUCKET_HOLD_MS } from "../../partition/rpc/requests.ts";
import type { CatalogReplica } from "../../catalog/replica.ts";
import type { PartitionDirectory } from "../../partition/rpc/directory.ts";
import type { PartitionAddress } from "../../partition/rpc/address.ts";
import { type ArchivedStation, mayMoveKeys, originOf, writerOfArchive } from "../../partition/retention/archive.ts";
import type { Replicator } from "../../replication/index.ts";
import type { Quotas } from "../../quotas/quotas.ts";
import { requireTopicSettings } from "./topic-settings.ts";

const PARTITIONS_AT_ONCE = 16;

interface Found {
  readonly summary: Archive;
  readonly station: ArchivedStation | undefined;
  readonly histories: readonly Manifest[];
}
import { withoutKeyHash } from "./key-hash.ts";

export interface ArchivesDependencies {
  readonly catalog: CatalogReplica;
  readonly partitions: PartitionDirectory;
  readonly quotas: Quotas;
  readonly tier: Tier;
  readonly replicator: Replicator;
}

export function archivesOf(deps: ArchivesDependencies, access: Access): Archives {
  const { catalog, tier, partitions, quotas, replicator } = deps;

  function stateOf({ station: name, id }: ArchiveId): string {
    const station = catalog.state.stations.get(name);
    if (station && originOf(replicator.clusterId, station, 1).id === id) return "live";
    return writerOfArchive(`${name}/${id}`)?.clusterId === replicator.clusterId ? "deleted" : "otherCluster";
  }

  function copiedBy(archive: ArchiveId, histories: readonly Manifest[]): Pick<Archive, "copyOf"> {
    const inherited = histories.flatMap(({ objects }) => objects).findLast(({ key }) => !isOwnKey(archive, key));
    const origin = inherited && originOfKey(inherited.key);
    return origin && access.may("use", origin.station) ? { copyOf: `${origin.station}/${origin.id}` } : {};
  }

  async function read(archive: ArchiveId): Promise<Found> {
    const blank = {
      archive: `${archive.station}/${archive.id}`,
      station: archive.station,
      createdAtMs: 0,
      state: stateOf(archive),
    };
    try {
      const station = await tier.archives.readSettings<ArchivedStation>(archive);
      const histories: Manifest[] = [];
      while (histories.length < station.settings.partitions) {
        const count = Math.min(PARTITIONS_AT_ONCE, station.settings.partitions - histories.length);
        const origins = Array.from({ length: count }, (_, at) => ({
          ...archive,
          partition: histories.length + at + 1,
        }));
        histories.push(...(await Promise.all(origins.map((origin) => tier.archives.readHistory(origin)))));
      }
      const summary = {
        ...blank,
        ...copiedBy(archive, histories),
        createdAtMs: station.createdAtMs,
        partitions: histories.map(summarise),
        problem: "",
      };
      return { summary, station, histories };
    } catch (error) {
      if (!hasCode(error, "DataDamaged") && !hasCode(error, "Unsupported")) throw error;
      return { summary: { ...blank, partitions: [], problem: messageOf(error) }, station: undefined, histories: [] };
    }
  }

  async function find(station: string | undefined, id?: string): Promise<Found[]> {
    const found: Found[] = [];
    for (const archive of await tier.archives.list(station)) {
      if (access.may("browse", archive.station) && (id ?? archive.id) === archive.id) found.push(await read(archive));
    }
    return found;
  }

  return {
    async list(text) {
      const station = text === undefined ? undefined : parseName("station", text);
      await catalog.sync();
      access.requireObserver("list the bucket's stations");
      return (await find(station)).map(({ summary }) => summary);
    },
    async restore(text, { from = text, settings: requested = {} }) {
      const name = parseName("station", text);
      const overrides = parseStationRequest(requested);
      const [source = "", id] = from.split(/\/(.*)/s);
      await catalog.sync();
      access.requireManager("restore stations");
      access.require("write", name);
      access.require("read", parseName("station", source));
      if (catalog.state.stations.has(name)) throw exists(name);
      const { summary, station, histories } = choose(from, await find(parseName("station", source), id));
      if (!station) throw new BrokerError("DataDamaged", summary.problem);
      for (const history of histories) {
        const gone = goneOf(history);
        await tier.archives.verify(history, (span) => gone.countAbsent(span.firstSequence, span.endSequence) > 0);
      }
      const settings = { ...fitted(catalog, name, station), ...withoutKeyHash(source, station.settings, overrides) };
      if (settings.partitions < station.settings.partitions) {
        const problem = `The archive ${summary.archive} has ${station.settings.partitions} partitions.`;
        throw new BrokerError("Conflict", `${problem} Set partitions to that many or more.`);
      }
      if (settings.maxMessageSize !== undefined) await catalog.requireNewestFormat("A station's maxMessageSize");
      if (isCompacted(settings) && settings.partitions > station.settings.partitions) {
        const problem = "A compacted station cannot get more partitions, even when it is restored.";
        throw new BrokerError("Conflict", `${problem} Set partitions to ${station.settings.partitions}.`);
      }
      if (settings.keyHash) await catalog.requireNewestFormat("A station's keyHash");
      if (settings.stream) await catalog.requireNewestFormat("A station's stream rules");
      if (isCompacted(settings)) requireKeysInPlace(summary, station);
      if (isCompacted(settings) || histories.some(({ goneBitmap }) => goneBitmap !== undefined))
        await catalog.requireNewestFormat("An archive with compacted or deleted messages");
      if (settings.deadLetter.station) access.require("write", settings.deadLetter.station);
      await requireTopicSettings(catalog, access, name, settings);
      const schema = station.schema?.name === settings.schema ? station.schema : null;
      if (schema?.versions.some(({ id }) => id !== undefined))
        await catalog.requireNewestFormat("An archive whose schema has ids of the schema registry");
      const change = { op: "restoreStation", name, settings, schema, from: summary.archive } as const;
      const auditEvent = access.auditEvent("restore", "station", name, `From ${summary.archive}.`);
      const restoring = quotas.addingPartitions(access, (owner) => catalog.change({ ...change, owner }, auditEvent));
      if (!(await restoring)) throw exists(name);
      const restored = catalog.state.station(name);
      await takenOver(partitions.addresses(restored));
      return { station: restored, archive: summary };
    },
  };
}

/** Waits for the partitions' histories, so that the caller sees their messages. A partition that fails goes on trying, and its report says why. */
async function takenOver(addresses: readonly PartitionAddress[]): Promise<void> {
  // A leader answers this, like every request but a report, only once it has its history.
  await Promise.allSettled(addresses.map((one) => one.ask("groupDefinitions", () => ({}), { holdMs: BUCKET_HOLD_MS })));
}

/** Each partition is compacted by itself, so a key's value in a partition that the key has left would stay for ever. */
function requireKeysInPlace({ archive }: Archive, station: ArchivedStation): void {
  if (!mayMoveKeys(station, station.settings.partitions)) return;
  const problem = `The archive ${archive} may hold messages from before its last partitions were added, when keys mapped to other partitions.`;
  throw new BrokerError("Conflict", `${problem} Restore it without compaction, and copy it to a new station.`);
}

function exists(name: string): BrokerError {
  return new BrokerError("Conflict", `Station "${name}" exists. Remove it first, or restore under another name.`);
}

function goneOf({ gone, goneBitmap }: Manifest): GoneSet {
  return new GoneSet(gone, goneBitmap === undefined ? undefined : Buffer.from(goneBitmap, "base64"));
}

function summarise(history: Manifest, place: number): Archive["partitions"][number] {
  const { objects, endSequence } = history;
  const gone = goneOf(history);
  return {
    partition: place + 1,
    firstSequence: Math.min(gone.firstAbsentFrom(0), endSequence),
    lastSequence: endSequence - 1,
    messages: gone.countAbsent(0, endSequence),
    lastTimeMs: objects.at(-1)?.lastTimeMs ?? 0,
  };
}

/** A name alone must fit only one archive. One that never held a message is passed over, but a purged one is not. */
function choose(from: string, found: readonly Found[]): Found {
  const lastOf = ({ summary }: Found): number => Math.max(0, ...summary.partitions.map((one) => one.lastTimeMs));
  const used = found.filter(
    (one) => !one.station || one.summary.partitions.some(({ lastSequence }) => lastSequence > 0),
  );
  const candidates = used.length > 0 ? used : found;
  const [only, another] = candidates;
  if (!only) {
    const remedy = "Check the bucket and its prefix; `railhead restore --list` shows what is there.";
    throw new BrokerError("StationNotFound", `The bucket holds no archive ${quoted(from)}. ${remedy}`);
  }
  if (!another) return only;
  const newest = candidates.toSorted((a, b) => lastOf(b) - lastOf(a)).slice(0, 5);
  const named = newest.map(
    (one) => `${one.summary.archive}${lastOf(one) > 0 ? ` (until ${new Date(lastOf(one)).toISOString()})` : ""}`,
  );
  const problem = `The bucket holds ${candidates.length} archives of ${quoted(from)}.`;
  throw new BrokerError("Conflict", `${problem} Name one: ${named.join(", ")}.`);
}

/** The archived settings, checked, as far as they suit this cluster and name. */
function fitted(catalog: CatalogReplica, name: string, archived: ArchivedStation): StationSettings {
  // The ids of the creator and of the owner of its copying may be other users' in this cluster.
  const {
    creator: _,
    copying: _copying,
    ...settings
  } = { ...archived.settings, ...parseStationRequest(archived.settings) };
  const brokers = stayingBrokersOf(catalog.state).length;
  const replicas = replicasWithin(Math.min(brokers, settings.replicas));
  // A copy must not take the subjects of an original that may still be there.
  return {
    ...settings,
    replicas,
    ...(name !== archived.name && { subjects: [], annotation: "", kafkaTopic: undefined }),
  };
}
