// A partition's leader for one term. It passes each request to the part that answers it, and runs the periodic tasks.

import { BrokerError } from "../base/errors.ts";
import { type RpcMessage, ticksIn, type DesiredMembership, type Replicator } from "../replication/index.ts";
import type { PartitionInfo } from "../contract/index.ts";
import { Restoration } from "./retention/restoration.ts";
import { Fetcher } from "./read/fetcher.ts";
import type { RequestOf } from "../replication/rpc/requests.ts";
import { endBackoff } from "./delivery/end-backoff.ts";
import { commit, confirm, type LedPartition, nextTurn } from "./term/led-partition.ts";
import type { CopyTarget, LeaderCopying } from "./term/copying.ts";
import type { LeaderRouting, RouteSource } from "./term/routing.ts";
import { routedSequencesIn, routeSourceOf } from "./delivery/route-source.ts";
import { LimitExpiry } from "./retention/limit-expiry.ts";
import { MessageTimes, type ReportReads } from "./read/message-times.ts";
import { flowOf, type PartitionFlow, reportOn } from "./report.ts";
import type { PartitionRequests } from "./rpc/requests.ts";
import { RetentionManager } from "./retention/retention-manager.ts";
import { TierManager } from "./retention/tier-manager.ts";
import { resolve } from "./read/positions.ts";
import { DeadLetterWriter, type DeadLetterDependencies } from "./dead-letters/writer.ts";
import type { BackupProgress } from "./term/backup-progress.ts";
import { PeriodicTask } from "./term/periodic-task.ts";
import { Dispatchers, type DispatchersDependencies } from "./delivery/dispatchers.ts";
import { removeInactiveGroups } from "./delivery/inactive-groups.ts";
import { FilterIndexes } from "./read/filter-indexes.ts";
import { beginningOf } from "./read/newest.ts";
import { BatchAppender } from "./batch-appender.ts";
import { Compactor } from "./compaction/compactor.ts";
import { purgeSubject } from "./compaction/deletion.ts";
import { lastMessage } from "./compaction/last-message.ts";
import { DeleteMarkers } from "./compaction/delete-markers.ts";
import { expireMessages } from "./compaction/message-expiry.ts";
import { extentOf, type LogReader } from "./read/log-reads.ts";
import { findTimestamp } from "./read/timestamp-search.ts";
import { FirstSequence } from "./first-sequence.ts";
import { Finder } from "./read/finder.ts";
import { SubjectIndex } from "./read/subject-index.ts";
import { summarise } from "./read/summary.ts";
import { messageBytesOf } from "./retention/retention-cuts.ts";
import { Reclaimer } from "./retention/reclaimer.ts";
import type { BatchReceipt } from "./state/index.ts";
import type { IdStore } from "./ids/id-store.ts";
import { FormatUpgrade } from "./format-upgrade.ts";
import { RepartitionWriter } from "./repartition-writer.ts";
import { GroupSharing } from "./group-sharing.ts";
import { ImportWriter, isImportRequest } from "./importing/import-writer.ts";
import { isClosed, requireOpen } from "./term/closed.ts";
import { GroupWriter } from "./group-writer.ts";
import { OffsetWriter } from "./offset-writer.ts";
import { releaseLeavingBrokers } from "./leaving-brokers.ts";
import { hasSettledBefore } from "./delivery/settled-before.ts";
import { listDeadLetters, readDeadLetter, changeDeadLetters } from "./dead-letters/requests.ts";
import { forwardDeadLetters, type ForwardingDependencies } from "./dead-letters/forwarding.ts";
import { Redrive } from "./dead-letters/redrive.ts";
import { DeadLetterExpiry } from "./dead-letters/expiry.ts";
import { dropOrphans } from "./dead-letters/orphans.ts";
import { TimetablePruner } from "./delivery/timetable-pruner.ts";
import { changeMatching, queryDeadLetters } from "./dead-letters/matching.ts";
import { journeyOf } from "./search/journey.ts";
import type { FilterStore } from "./search/filter-stores.ts";
import { KeyFilters } from "./search/key-filters.ts";
import { searchStep } from "./search/search-step.ts";

/** While a partition is idle its periodic tasks get their ticks this many at a time, which is quicker. */
const QUIESCENT_TICKS = ticksIn(500);

type Request = RequestOf<PartitionRequests>;

/** Their answers depend on which message is the oldest, so they wait until the limits on count and size are met. */
const READS_OF_THE_OLDEST = new Set<Request["method"]>([
  "browse",
  "search",
  "describe",
  "find",
  "contents",
  "putGroup",
  "createGroup",
  "resetGroup",
  "editOffset",
  "findBeginning",
  "extent",
  "findTimestamp",
]);

/** These wait until the station's present compaction setting is in force. */
const NEED_THE_KEY_INDEX = new Set<Request["method"]>(["publish", "importMessages", "last", "find"]);

/** What these remove should not wait for the recovery point to leave the backup. */
const DELETIONS = new Set<Request["method"]>(["purge", "deleteMessage", "purgeSubject", "removeGroup", "editOffset"]);
const isDeletion = (request: Request): boolean =>
  request.method === "changeLetters" || request.method === "changeMatching"
    ? request.op === "dropLetters"
    : DELETIONS.has(request.method);

export interface LeaderDependencies extends DeadLetterDependencies, ForwardingDependencies, DispatchersDependencies {
  readonly replicator: Replicator;
  readonly reportReads: ReportReads;
  readonly beginCopying: (target: CopyTarget) => LeaderCopying;
  readonly beginRouting: (source: RouteSource) => LeaderRouting;
}

export class PartitionLeader {
  readonly #led: LedPartition;
  readonly #formatUpgrade: FormatUpgrade;
  readonly #appender: BatchAppender;
  readonly #compactor: Compactor;
  readonly #groups: GroupWriter;
  readonly #imports: ImportWriter;
  readonly #offsets: OffsetWriter;
  readonly #sharing: GroupSharing;
  readonly #repartitions: RepartitionWriter;
  readonly #retention: RetentionManager;
  readonly #tiering: TierManager;
  readonly #restoration: Restoration;
  readonly #deadLetterWriter: DeadLetterWriter;
  readonly #times: MessageTimes;
  readonly #tasks: readonly PeriodicTask[];
  readonly #dispatchers: Dispatchers;
  readonly #fetcher: Fetcher;
  readonly #logReader: LogReader;
  readonly #backup: BackupProgress;
  readonly #filterIndexes: FilterIndexes;
  readonly #subjects: SubjectIndex;
  readonly #finder: Finder;
  readonly #keyFilters: KeyFilters;
  readonly #catalog: LeaderDependencies["catalog"];
  readonly #firstSequence: FirstSequence;
  readonly #copying: LeaderCopying;
  readonly #routing: LeaderRouting;
  #deadLettersDiscarded: number;
  #taskTicksOwed = 0;

  constructor(
    led: LedPartition,
    deps: LeaderDependencies,
    desired: () => DesiredMembership,
    ids: IdStore,
    backup: BackupProgress,
    filters: FilterStore,
  ) {
    const { catalog, replicator, reportReads } = deps;
    this.#led = led;
    this.#backup = backup;
    this.#formatUpgrade = new FormatUpgrade(led, catalog.state);
    this.#compactor = new Compactor(led, catalog);
    this.#repartitions = new RepartitionWriter(led);
    this.#firstSequence = new FirstSequence(led, catalog.state);
    this.#subjects = new SubjectIndex(led);
    this.#finder = new Finder(led, this.#subjects);
    this.#keyFilters = new KeyFilters(led, filters);
    this.#catalog = catalog;
    this.#appender = new BatchAppender(led, catalog.state, ids, this.#compactor, this.#repartitions, this.#subjects);
    const markers = new DeleteMarkers(led, (batch, records) => this.#appender.append(batch, records));
    this.#groups = new GroupWriter(led);
    this.#imports = new ImportWriter(led, this.#groups);
    this.#offsets = new OffsetWriter(led, catalog, this.#groups);
    this.#deadLetterWriter = new DeadLetterWriter(led, deps);
    this.#filterIndexes = new FilterIndexes(led);
    this.#dispatchers = new Dispatchers(led, deps, this.#deadLetterWriter, this.#filterIndexes);
    const expiry = new LimitExpiry(led, () => this.#dispatchers.all(), markers);
    this.#retention = new RetentionManager(led, expiry, new Reclaimer(led, replicator.peers), catalog, backup);
    this.#sharing = new GroupSharing(led, this.#groups, this.#dispatchers);
    this.#restoration = new Restoration(led, catalog.state);
    this.#tiering = new TierManager(led, this.#retention, this.#restoration, catalog, replicator.clusterId, backup);
    this.#fetcher = new Fetcher(led, this.#filterIndexes);
    this.#logReader = {
      led,
      fetcher: this.#fetcher,
      beforeRead: (sequence) => this.#retention.beforeRead(sequence),
      fetched: this.#offsets.fetched,
    };
    this.#times = new MessageTimes(led, reportReads);
    this.#deadLettersDiscarded = led.state.deadLetters.discarded;
    const redrive = new Redrive(led);
    const deadLetterExpiry = new DeadLetterExpiry(led, catalog);
    const timetablePruner = new TimetablePruner(led);
    this.#tasks = [
      new PeriodicTask(led, 100, "Cannot upgrade the partition's format", () => this.#formatUpgrade.run()),
      new PeriodicTask(led, 100, "Cannot take over the station's groups", () =>
        this.#groups.awaitsInheritance ? this.#groups.inherit() : undefined,
      ),
      new PeriodicTask(led, 1000, "Expired message ids cannot be freed", () => this.#appender.forgetExpiredIds()),
      new PeriodicTask(led, 500, "Cannot release a replica", () => releaseLeavingBrokers(led, catalog, desired)),
      new PeriodicTask(led, 100, "Cannot store dead letters, so their messages wait", () =>
        this.#deadLetterWriter.writeWaiting(),
      ),
      new PeriodicTask(led, 100, "Cannot forward dead letters yet", () =>
        led.state.deadLetters.unforwarded.size > 0 ? forwardDeadLetters(led, deps) : undefined,
      ),
      new PeriodicTask(led, 500, "Cannot redrive dead letters yet", () => (isClosed(led) ? undefined : redrive.run())),
      new PeriodicTask(led, 500, "Compaction is blocked", () =>
        this.#restoration.isDue ? undefined : this.#compactor.round(),
      ),
      new PeriodicTask(led, 200, "Cannot delete messages whose TTL has expired", () => expireMessages(led, markers)),
      new PeriodicTask(led, 1000, "The index of subjects cannot be dropped", () => this.#subjects.dropIfUnwanted()),
      new PeriodicTask(led, 1000, "Old dead letters cannot be dropped", () => deadLetterExpiry.run()),
      new PeriodicTask(led, 100, "A removed group's dead letters cannot be dropped", () => dropOrphans(led)),
      new PeriodicTask(led, 500, "An unused group cannot be removed", () =>
        removeInactiveGroups(led, catalog.state, this.#dispatchers, (request) => this.#groups.remove(request)),
      ),
      new PeriodicTask(led, 200, "A Kafka group cannot be added", () =>
        this.#restoration.isDue ? undefined : this.#offsets.followAssignments(),
      ),
      new PeriodicTask(led, 100, "Cannot update the search filters", () => this.#keyFilters.follow()),
      new PeriodicTask(led, 500, "The timetable cannot be pruned", () => timetablePruner.run()),
    ];
    const serve = async (request: Request, ...bytes: Buffer[]): Promise<unknown> =>
      (await this.serve({ value: { ...request, formatVersion: catalog.state.formatVersion }, bytes }, undefined)).value;
    // The term's first write must not be proposed from within the call that begins the term.
    const prepare = (): Promise<unknown> => nextTurn(led).then(() => serve({ method: "followCompaction" }));
    this.#routing = deps.beginRouting(routeSourceOf(led, this.#dispatchers, backup, prepare));
    this.#copying = deps.beginCopying({
      ...led,
      prepare,
      append: (batch, records) => serve({ method: "publish", ...batch }, records) as Promise<BatchReceipt>,
      previousOf: (subject, sequence) => this.#subjects.previousOf(subject, sequence),
    });
  }

  /** Undefined while the partition has yet to get its first sequence or its history, which any request brings about. */
  get logReader(): LogReader | undefined {
    return this.#restoration.isDue || this.#firstSequence.isDue ? undefined : this.#logReader;
  }

  async serve({ value, bytes }: RpcMessage, signal: AbortSignal | undefined): Promise<RpcMessage> {
    const request = value as Request & { readonly formatVersion?: number };
    const upgrade = this.#formatUpgrade.run(request.formatVersion);
    if (upgrade) await upgrade;
    const beside = bytes[0] ?? Buffer.alloc(0);
    if (request.method === "bucketDeletions") return { value: await this.#tiering.deletions(), bytes: [] };
    if (this.#restoration.isDue && request.method !== "describe") await this.#restoration.run();
    const skipping = this.#firstSequence.run();
    if (skipping) await skipping;
    if (request.method === "followCompaction") return { value: await this.#compactor.catchUp(), bytes: [] };
    if (NEED_THE_KEY_INDEX.has(request.method))
      for (let change; (change = this.#compactor.followSettings());) await change;
    if (request.method === "awaitMessage")
      return { value: await this.#fetcher.awaitMessage(request, signal), bytes: [] };
    if (request.method === "last") return lastMessage(this.#led, request.by, beside);
    if (request.method === "publish") return { value: await this.#appender.append(request, beside), bytes: [] };
    if (this.#groups.awaitsInheritance) await this.#groups.inherit();
    if (isImportRequest(request)) return { value: (await this.#imports.serve(request, beside)) ?? null, bytes: [] };
    if (request.method === "pull") requireOpen(this.#led);
    if (request.method === "pull" || request.method === "settle" || request.method === "attend") {
      const { group, reader } = request;
      const admission = this.#sharing.admit({ group, reader, mayClaim: request.method !== "settle" });
      if (admission) await admission;
    }
    // A leader that has been replaced unawares would hand out what its successor has had acknowledged.
    if (request.method === "pull") {
      const expiry = this.#retention.beforeRead(this.#led.state.groups.get(request.group)?.firstUnsettled ?? Infinity);
      if (expiry) await expiry;
      return (await this.#dispatchers.confirmed(request.group)).pull(request, signal);
    }
    if (request.method === "attend") {
      await (await this.#dispatchers.confirmed(request.group)).attend(request.revision, request.waitMs, signal);
      return { value: (await this.#dispatchers.confirmed(request.group)).group.revision, bytes: [] };
    }
    if (request.method === "fetch") {
      const { firstSequence } = this.#led.state.contents;
      await this.#retention.beforeRead(Math.max(firstSequence, "sequence" in request.from ? request.from.sequence : 0));
      return this.#fetcher.fetch(request, signal);
    }
    if (READS_OF_THE_OLDEST.has(request.method))
      await this.#retention.beforeRead(this.#led.state.contents.firstSequence);
    if (request.method === "browse") return this.#fetcher.browse(request);
    if (request.method === "search")
      return searchStep(this.#led, this.#catalog.state, this.#keyFilters, request, signal);
    if (request.method === "journey") return journeyOf(this.#led, this.#dispatchers, request.sequence);
    if (request.method === "find") return this.#finder.find(request.query);
    if (request.method === "readFound") return this.#finder.read(request.sequences);
    if (request.method !== "readLetter") {
      const answer = await this.#answer(request, beside);
      if (isDeletion(request)) this.#backup.hurry();
      return { value: answer ?? null, bytes: [] };
    }
    await confirm(this.#led);
    return readDeadLetter(this.#led, request.number);
  }

  report(): Promise<PartitionInfo> {
    return reportOn(this.#led, this.#dispatchers.all(), this.#times, () => this.#tiering.report());
  }

  /** The few figures of a report that can be had at no cost. */
  flow(): PartitionFlow {
    return flowOf(this.#led, this.#dispatchers.all(), this.#copying.statuses());
  }

  onApplied(): void {
    const { state, counters } = this.#led;
    counters.deadLettersDiscarded += state.deadLetters.discarded - this.#deadLettersDiscarded;
    this.#deadLettersDiscarded = state.deadLetters.discarded;
    this.#dispatchers.onApplied();
    this.#fetcher.onApplied();
    this.#routing.onApplied();
  }

  tick(): void {
    this.#dispatchers.tick();
    if (++this.#taskTicksOwed < QUIESCENT_TICKS && this.#led.replica.isQuiescent) return;
    for (; this.#taskTicksOwed > 0; this.#taskTicksOwed--) {
      for (const task of this.#tasks) task.tick();
      if (!this.#restoration.isDue) this.#retention.tick();
      this.#tiering.tick();
      this.#filterIndexes.tick();
    }
  }

  end(): void {
    this.#copying.end();
    this.#routing.end();
    this.#appender.end();
    this.#dispatchers.end();
    this.#fetcher.end();
    this.#filterIndexes.end();
    this.#subjects.end();
    this.#finder.end();
    this.#keyFilters.end();
    this.#deadLetterWriter.end();
  }

  async #answer(
    request: Exclude<
      Request,
      {
        method:
          | "publish"
          | "pull"
          | "attend"
          | "fetch"
          | "awaitMessage"
          | "readLetter"
          | "browse"
          | "bucketDeletions"
          | "followCompaction"
          | "last"
          | "find"
          | "search"
          | "journey"
          | "readFound";
      }
    >,
    beside: Buffer,
  ): Promise<unknown> {
    const led = this.#led;
    const { state } = led;
    switch (request.method) {
      case "settle":
        // What was delivered before a reset no longer counts, and its consumer carries on.
        return (await this.#dispatchers.withId(request))?.settle(request) ?? 0;
      case "admit":
        return this.#sharing.admit(request);
      case "endBackoff": {
        const dispatcher = await this.#dispatchers.withId(request);
        return dispatcher && endBackoff(led, dispatcher);
      }
      case "skip":
        await confirm(led);
        return this.#skip(request);
      case "hasSettledBefore":
        return hasSettledBefore(led, this.#dispatchers.get(request.group), request);
      case "placedFrom":
        return this.#repartitions.placedFrom(request.partitions);
      case "restoredEnd":
        return state.contents.tier.restoredEnd;
      case "routedSequences":
        await confirm(led);
        return routedSequencesIn(led, request);
      case "extent":
        await confirm(led);
        return extentOf(state);
      case "findTimestamp":
        return findTimestamp(led, request);
      case "holdsRestored":
        await confirm(led);
        return state.contents.firstSequence < state.contents.tier.restoredEnd;
      case "findIds":
        await confirm(led);
        return this.#appender.findIds(beside, request.count);
      case "findProducerBatch":
        return this.#appender.findProducerBatch(request);
      case "addBarrier":
        return this.#repartitions.addBarrier(request.ends);
      case "groupInfo": {
        const dispatcher = this.#dispatchers.get(request.group) ?? (await this.#dispatchers.confirmed(request.group));
        const progress = request.withProgress && (await dispatcher.status.progress());
        const { id, revision, madeBySdk, settings } = dispatcher.group;
        return {
          info: dispatcher.status.info(),
          delivered: dispatcher.status.delivered,
          id,
          revision,
          madeBySdk,
          rules: settings.rules,
          progress,
        };
      }
      case "findBeginning":
        await confirm(led);
        return beginningOf(led, request);
      case "isInactive":
        return (await this.#dispatchers.confirmed(request.group)).status.isInactive;
      case "unpin":
        return (await this.#dispatchers.confirmed(request.group)).unpin();
      case "putGroup":
        return this.#groups.put(request);
      case "createGroup":
        return this.#groups.create(request);
      case "updateGroup":
        return this.#groups.update(request);
      case "setPolicy":
        return this.#groups.setPolicy(request);
      case "resetGroup":
        return commit(led, {
          op: "resetGroup",
          group: request.group,
          id: request.id,
          firstId: state.group(request)?.firstId,
          alongWith: request.alongWith,
          start: await resolve(led, request.start),
        });
      case "commitOffset":
        return this.#offsets.commit(request);
      case "editOffset":
        return this.#offsets.edit(request);
      case "syncCatalog":
        return this.#offsets.syncCatalog();
      case "committedOffset":
        return this.#offsets.read(request.group);
      case "removeGroup":
        return this.#groups.remove(request);
      case "leave":
        await commit(led, { op: "leave", group: request.group, id: request.id, member: request.member });
        return state.group(request)?.members;
      case "groupsOf":
        await confirm(led);
        return [...state.groups.values()]
          .filter(({ members }) => members?.includes(request.member))
          .map(({ name }) => name);
      case "groupDefinitions":
        await confirm(led);
        return [...state.groups.values()].map(({ name, settings, policy }) => ({ group: name, settings, policy }));
      case "purge":
        return commit(led, { op: "expire", before: request.before });
      case "hasMessage":
        await confirm(led);
        return request.sequence < state.contents.nextSequence && !state.contents.gone.has(request.sequence);
      case "deleteMessage":
        return commit(led, { op: "deleteMessages", sequences: [request.sequence] });
      case "purgeSubject":
        return purgeSubject(led, request);
      case "range":
        return this.#finder.range(request.from, request.before);
      case "firstOfLast":
        return this.#finder.firstOfLast(request.subject, request.count);
      case "contents": {
        const sources = { index: this.#subjects, times: this.#times, messageBytes: messageBytesOf(led) };
        const summary = await summarise(led, sources, request.query);
        return led.address.current?.settings.copying ? { ...summary, sources: this.#copying.statuses() } : summary;
      }
      case "describe":
        await confirm(led);
        return this.report();
      case "violation":
        return this.#deadLetterWriter.keepViolation(request.report, request.reason, beside);
      case "listLetters":
        await confirm(led);
        return listDeadLetters(led, request);
      case "queryDeadLetters":
        return queryDeadLetters(led, request);
      case "changeMatching":
        return changeMatching(led, request);
      case "changeLetters":
        return changeDeadLetters(led, request);
      default:
        throw new BrokerError("Unsupported", "The partition's leader runs a release that does not know this request.");
    }
  }

  async #skip(request: PartitionRequests["skip"]["request"]): Promise<void> {
    const dispatcher = await this.#dispatchers.withId(request);
    if (!dispatcher) throw new BrokerError("Conflict", `Group "${request.group}" was reset meanwhile. Try again.`);
    await dispatcher.deadLetters.skip(request.sequence, request.reason);
  }
}
