// Keeps a feed running for each origin partition that a led partition's station may copy, as the catalog has it now.
// An origin that is missing or forbidden has no feed, and costs nothing until the catalog changes.

import { createHash } from "node:crypto";
import { type Access, ownerAccess } from "../auth/access.ts";
import { keyOfSource, type Source, sourcesOf } from "../base/copy-settings.ts";
import { BrokerError } from "../base/errors.ts";
import { streamRefusal } from "../base/refusals/stream-refusals.ts";
import { originRefusal } from "../catalog/state/index.ts";
import type { SourceStatus } from "../contract/index.ts";
import { writerOfArchive } from "../partition/retention/archive.ts";
import { archiveOf } from "../partition/retention/restoration.ts";
import type { PartitionDirectory } from "../partition/rpc/directory.ts";
import type { CopyTarget } from "../partition/term/copying.ts";
import { commit } from "../partition/term/led-partition.ts";
import { Feed, type FeedDependencies, type FeedPlan } from "./feed.ts";

/** So many positions of removed sources are kept, so that one which is added again goes on where it stopped. */
const UNUSED_POSITIONS_MAX = 1024;
/** For one station. Each origin partition takes one. */
const FEEDS_MAX = 4096;

export interface FeedsDependencies extends FeedDependencies {
  readonly partitions: PartitionDirectory;
  readonly replicator: { readonly clusterId: string };
}

export class Feeds {
  readonly #deps: FeedsDependencies;
  readonly #target: CopyTarget;
  /** By id. A stopped one stays until its last write has ended, so that no two ever share a position. */
  readonly #feeds = new Map<number, Feed>();
  #isForgetting = false;
  #hasEnded = false;

  constructor(deps: FeedsDependencies, target: CopyTarget) {
    this.#deps = deps;
    this.#target = target;
  }

  follow(): void {
    const sources = this.#sources;
    if (this.#hasEnded || (sources.length === 0 && this.#feeds.size === 0)) return;
    const plans = sources.flatMap((source) => (this.#refusalOf(source) ? [] : this.#plansOf(source)));
    const wanted = new Map(plans.slice(0, FEEDS_MAX).map((plan) => [plan.id, plan]));
    for (const [id, feed] of this.#feeds) if (!wanted.has(id)) feed.stop();
    for (const plan of wanted.values())
      if (!this.#feeds.has(plan.id) && !this.#feeds.has(plan.predecessor ?? plan.id)) this.#start(plan);
    if (this.#isForgetting || this.#target.state.sourcePositions.size <= plans.length + 2 * UNUSED_POSITIONS_MAX)
      return;
    this.#isForgetting = true;
    // After a failure, the next change of the catalog tries again.
    void this.#forgetUnused()
      .catch(() => undefined)
      .then(() => (this.#isForgetting = false));
  }

  statuses(): SourceStatus[] {
    const nowMs = this.#target.platform.clock.monotonic();
    return this.#sources.map((source) => {
      const refusal = this.#refusalOf(source);
      const plans = refusal ? [] : this.#plansOf(source);
      const feeds = plans.flatMap(({ id }) => this.#feeds.get(id) ?? []);
      const heardAtMs = Math.max(...feeds.map((feed) => feed.heardAtMs ?? -Infinity));
      const surplus = `A station copies at most ${FEEDS_MAX} partitions.`;
      const problem =
        refusal ??
        feeds.find((feed) => feed.problem)?.problem ??
        (feeds.length < plans.length ? new BrokerError("LimitExceeded", surplus) : undefined);
      return {
        lag: feeds.reduce((sum, { lag }) => sum + lag, 0),
        sequence: feeds[0]?.sequence ?? 0,
        ...(heardAtMs > -Infinity && { silentMs: nowMs - heardAtMs }),
        ...(problem && { problem: { code: problem.code, message: problem.message } }),
      };
    });
  }

  end(): void {
    this.#hasEnded = true;
    for (const feed of this.#feeds.values()) feed.stop();
  }

  get #sources(): readonly Source[] {
    return sourcesOf(this.#target.address.current?.settings.copying);
  }

  get #isMirror(): boolean {
    return !!this.#target.address.current?.settings.copying?.mirror;
  }

  #accessFor(source: Source): Access | BrokerError {
    const { address } = this.#target;
    const access = ownerAccess(this.#deps.catalog.state, address.current?.settings.copying);
    if (access instanceof BrokerError) return access;
    return access.refusal("read", source.station) ?? access.refusal("write", address.station) ?? access;
  }

  #refusalOf(source: Source): BrokerError | undefined {
    const access = this.#accessFor(source);
    if (access instanceof BrokerError) return access;
    if (this.#target.address.current?.settings.stream?.sealed) return streamRefusal("sealed");
    const origin = this.#deps.catalog.state.stations.get(source.station);
    if (origin) return originRefusal(origin, source, this.#isMirror);
    return new BrokerError("StationNotFound", `Station "${source.station}" does not exist.`);
  }

  #plansOf(source: Source): FeedPlan[] {
    const { catalog, partitions } = this.#deps;
    const station = catalog.state.stations.get(source.station);
    const isMirror = this.#isMirror;
    const key = `${isMirror} ${keyOfSource(source)}`;
    return (station ? partitions.addresses(station) : [])
      .filter(({ partition }) => partition === (source.partition || partition))
      .map((origin) => {
        // No later station gets the same first Raft group, so an origin that is made again is copied from its start.
        const idOf = (firstGroup: number | undefined): number => {
          const name = origin.partition === 1 ? firstGroup : `${firstGroup}/${origin.partition}`;
          return createHash("sha256").update(`${name} ${key}`).digest().readUIntLE(0, 6);
        };
        const archived = isMirror ? undefined : this.#firstGroupIn(archiveOf(origin) ?? "");
        const predecessor = archived === undefined ? undefined : idOf(archived);
        return { id: idOf(station?.placements[0]?.id), predecessor, source, origin, isMirror };
      });
  }

  /** The first Raft group of the station that wrote the archive, if this cluster had that station. */
  #firstGroupIn(archive: string): number | undefined {
    const { catalog, replicator } = this.#deps;
    const writer = writerOfArchive(archive);
    const isOwn = writer && [replicator.clusterId, catalog.state.restored?.from].includes(writer.clusterId);
    return isOwn ? writer.firstGroup : undefined;
  }

  #start(plan: FeedPlan): void {
    const feed = new Feed(this.#deps, this.#target, plan, () => {
      const access = this.#accessFor(plan.source);
      if (access instanceof BrokerError) throw access;
      return access;
    });
    this.#feeds.set(plan.id, feed);
    feed
      .run()
      .then(() => {
        this.#feeds.delete(plan.id);
        this.follow();
      })
      .catch(this.#target.platform.halt);
  }

  async #forgetUnused(): Promise<void> {
    // A catalog that is behind would lack a source that is in use.
    await this.#deps.catalog.sync();
    const used = new Set(this.#sources.flatMap((source) => this.#plansOf(source).map(({ id }) => id)));
    const unused = [...this.#target.state.sourcePositions.keys()].filter((id) => !used.has(id));
    const ids = unused.slice(0, -UNUSED_POSITIONS_MAX);
    if (ids.length > 0) await commit(this.#target, { op: "forgetSources", ids });
  }
}
