// Puts one broker together from its parts.

import { BackupService } from "../backup/index.ts";
import { Budget } from "../base/budget.ts";
import { CATALOG_GROUP, ROOT_USER } from "../catalog/state/index.ts";
import type { Cancel, Platform } from "../platform/interfaces.ts";
import {
  guard,
  type GuardedPlatform,
  type OpenedVolume,
  openVolume,
  type RpcMessage,
  Replicator,
  ticksIn,
} from "../replication/index.ts";
import { openTier } from "../tiering/index.ts";
import type {
  AdvisoryFormat,
  Broker,
  BrokerOptions,
  BrokerStatus,
  ClusterAddresses,
  Incident,
  LedPartitionInfo,
  LocalQuotaUsage,
  TeamQuotaUsage,
  Readiness,
  ScramChallenge,
  ScramHash,
  SentWebhook,
  RunningRoute,
  Session,
  Counters,
} from "../contract/index.ts";
import { Bus } from "../pubsub/index.ts";
import { ProducerIds } from "../catalog/producer-ids.ts";
import { CatalogReplica } from "../catalog/replica.ts";
import { Cursors } from "../consume/consumers/cursors.ts";
import { PushCopies } from "../consume/consumers/push-copies.ts";
import { PushDirectory } from "../consume/consumers/push-directory.ts";
import { CoordinatorHost, isForCoordinator } from "../coordinator/index.ts";
import { beginCopying } from "../copying/index.ts";
import { Clients } from "../connections/clients.ts";
import { Credentials } from "../auth/credentials.ts";
import { Incidents } from "../telemetry/incidents.ts";
import { Keyring } from "../auth/keyring.ts";
import { LoginThrottle } from "../auth/login-throttle.ts";
import { PreviousPasswords } from "../auth/previous-passwords.ts";
import { Scram } from "../auth/scram.ts";
import { IdStores } from "../partition/ids/id-stores.ts";
import { PartitionHost } from "../partition/host.ts";
import { Presence } from "../connections/presence.ts";
import { Publishing } from "../publish/publishing.ts";
import { Quotas } from "../quotas/quotas.ts";
import { Activity } from "../cluster/activity/index.ts";
import { addressesOf } from "../cluster/addresses.ts";
import { Leaders } from "../cluster/leaders.ts";
import { Recovery } from "../cluster/recovery.ts";
import { openSession, type SessionDependencies } from "./session.ts";
import { StationIndex } from "../catalog/station-index.ts";
import { readinessOf, statusOf } from "../cluster/status.ts";
import { ClusterMonitor } from "../cluster/monitor.ts";
import { SessionTokens } from "../auth/session-tokens.ts";
import { WebhookHost } from "../webhooks/host.ts";
import { RouteHost } from "../routes/host.ts";
import type { PendingWrites } from "../partition/rpc/pending-writes.ts";
import { PartitionDirectory } from "../partition/rpc/directory.ts";
import type { PullDependencies } from "../consume/pull.ts";

const REPORT_READS_AT_ONCE = 4;
const SEGMENT_BYTES = 32 * 1024 * 1024;
const SCRUB_INTERVAL_MS = 6 * 3_600_000;
const HAND_OVER_MS = 5000;
const DRAIN_MS = 2000;
const POLL_MS = 10;
const PERIODIC_TICKS = ticksIn(1000);
const REST_TICKS = ticksIn(10_000);

export class LocalBroker implements Broker {
  readonly id: number;
  readonly platform: GuardedPlatform;
  readonly replicator: Replicator;
  readonly catalog: CatalogReplica;
  readonly publishing: Publishing;
  readonly busy: PendingWrites = new Set();
  readonly host: PartitionHost;
  readonly #incidents = new Incidents();
  readonly #session: SessionDependencies;
  readonly #webhooks: WebhookHost;
  readonly #routes: RouteHost;
  readonly #throttle: LoginThrottle;
  readonly #previousPasswords: PreviousPasswords;
  #advisoryFormat: AdvisoryFormat | undefined;
  #ticks = 0;

  /** Resolves once the data folder is open, without waiting for the other brokers. */
  static async open(bare: Platform, options: BrokerOptions): Promise<LocalBroker> {
    const platform = guard(bare);
    const opened = await openVolume(platform, options);
    const broker = new LocalBroker(platform, options, opened);
    try {
      if (opened.volume.founding) await broker.catalog.open(opened.volume.founding, false);
    } catch (error) {
      await broker.stop();
      throw error;
    }
    return broker;
  }

  private constructor(platform: GuardedPlatform, options: BrokerOptions, { volume, journal }: OpenedVolume) {
    const keyring = new Keyring(options.encryptionKeys, platform.random);
    const replicator: Replicator = new Replicator({
      encryptionKeyId: keyring.preferredId,
      platform,
      volume,
      journal,
      founderCount: options.founderCount,
      profile: options.profile ?? {},
      manualBootstrap: options.manualBootstrap ?? false,
      segmentBytes: options.segmentBytes ?? SEGMENT_BYTES,
      scrubIntervalMs: options.scrubIntervalMs ?? SCRUB_INTERVAL_MS,
      handler: (group, request, signal) => this.#serve(group, request, signal),
      onFounded: (founding) => void catalog.open(founding, true).catch(platform.halt),
      onTick: () => {
        catalog.tick();
        this.host.tick();
        this.#webhooks.tick();
        this.#routes.tick();
        this.#session.backup.tick();
        this.#session.coordinator.tick();
        this.#session.cursors.tick();
        this.#session.pushes.tick();
        this.#session.pushCopies.tick();
        this.#session.bus.mesh.tick();
        this.#runPeriodicTasks();
      },
    });
    const catalog = new CatalogReplica(replicator);
    const counters: Counters = {
      messagesPublished: 0,
      messagesRefused: 0,
      messagesDelivered: 0,
      messagesAcknowledged: 0,
      segmentsUploaded: 0,
      uploadFailures: 0,
      deadLettersStored: 0,
      deadLettersDiscarded: 0,
      schemaViolationsObserved: 0,
      messagesScheduled: 0,
      messagesExpired: 0,
      messagesFiltered: 0,
      deadLettersRedriven: 0,
    };
    this.id = options.id;
    this.#throttle = new LoginThrottle(platform);
    this.#previousPasswords = new PreviousPasswords(platform, catalog, options.previousRootPassword);
    this.platform = platform;
    this.replicator = replicator;
    this.catalog = catalog;
    const { busy } = this;
    const incidents = this.#incidents;

    // Each part is given only parts that were made before it.
    const tier = openTier(platform);
    const partitions = new PartitionDirectory(catalog, replicator.router);
    const presence = new Presence(replicator);
    const clients = new Clients(replicator, presence);
    const publishing = (this.publishing = new Publishing({ platform, replicator, counters, busy, incidents }));
    catalog.onChange(() => publishing.onCatalogChanged());
    const backup = new BackupService({ platform, replicator, catalog, keyring }, options);
    catalog.requireOpen = () => backup.restore.requireDone();
    const reportReads = { disk: new Budget(REPORT_READS_AT_ONCE), bucket: new Budget(REPORT_READS_AT_ONCE) };
    const bus = new Bus(replicator, catalog.state);
    const pushes = new PushDirectory(replicator);
    const host = (this.host = new PartitionHost({
      platform,
      replicator,
      catalog,
      partitions,
      tier,
      publishing,
      incidents,
      counters,
      reportReads,
      backup,
      pushes,
      onGroupEvent: (source, event) => {
        if (this.#advisoryFormat && bus.hasSubscribers)
          bus.advise(source.station.name, this.#advisoryFormat(source, event));
      },
      beginCopying: (target) => beginCopying(this.#session, target),
      beginRouting: (source) => this.#routes.begin(source),
      idStores: new IdStores(platform, replicator, options.idTableRows),
    }));
    const pulling: PullDependencies = { platform, replicator, catalog, counters, busy, abandonedPulls: new Map() };
    const webhooks = (this.#webhooks = new WebhookHost({ ...pulling, keyring, partitions }, host, backup));
    const monitor = new ClusterMonitor(
      { platform, replicator, catalog, counters, clients, incidents, backup },
      host,
      () => ({ webhooks: webhooks.reports, routes: this.#routes.reports }),
    );
    const stationIndex = new StationIndex(catalog);
    stationIndex.listeners.add(({ kind, station }) => {
      if (kind === "removed") clients.forget(station);
    });
    this.#session = {
      ...pulling,
      keyring,
      backup,
      tier,
      partitions,
      presence,
      clients,
      publishing,
      host,
      monitor,
      stationIndex,
      webhookHost: webhooks,
      activity: new Activity({ replicator, catalog, counters, clients, host }),
      leaders: new Leaders(replicator),
      quotas: new Quotas(replicator, catalog, () => host.partitions.values()),
      producerIds: new ProducerIds(catalog, platform.clock),
      minReplicas: options.minReplicas,
      bus,
      pushes,
      pushCopies: new PushCopies(replicator),
      cursors: new Cursors({ replicator, catalog, partitions, counters, pushes }),
      coordinator: new CoordinatorHost(replicator, catalog),
      recovery: new Recovery({ replicator, catalog }, host),
      credentials: new Credentials(platform, catalog, options, this.#previousPasswords),
      scram: new Scram({
        platform,
        catalog,
        secrets: options,
        previous: this.#previousPasswords,
        throttle: this.#throttle,
      }),
      sessionTokens: new SessionTokens(platform, catalog, options, this.#previousPasswords),
      status: () => this.status(),
    };
    this.#routes = new RouteHost(this.#session, backup);
  }

  async login(username: string, password: string, source = "", agent?: string): Promise<Session> {
    // Root must be able to see how a restore is doing. Others would be told that their password is wrong.
    if (username.toLowerCase() !== ROOT_USER) this.#session.backup.restore.requireDone();
    const check = () => this.#session.credentials.byPassword(username, password);
    const identity = await this.#throttle.attempt(source, username, password, check);
    return openSession(this.#session, { ...identity, agent });
  }

  async beginScram(hash: ScramHash, username: string, source = ""): Promise<ScramChallenge<Session>> {
    if (username.toLowerCase() !== ROOT_USER) this.#session.backup.restore.requireDone();
    const challenge = await this.#session.scram.challenge(hash, username, source);
    return {
      ...challenge,
      finish: async (authMessage, proof) => {
        const { login, serverSignature } = await challenge.finish(authMessage, proof);
        return { login: openSession(this.#session, login), serverSignature };
      },
    };
  }

  async loginWithToken(username: string, connectionToken: string, source = ""): Promise<Session> {
    this.#session.backup.restore.requireDone();
    const check = () => this.#session.credentials.byToken(username, connectionToken);
    return openSession(this.#session, await this.#throttle.attempt(source, username, connectionToken, check));
  }

  async loginWithSessionToken(token: string, purpose: string): Promise<Session> {
    return openSession(this.#session, await this.#session.sessionTokens.redeem(token, purpose));
  }

  revokeSessionToken(token: string, purpose: string): Promise<void> {
    return this.#session.sessionTokens.revoke(token, purpose);
  }

  readiness(): Readiness {
    return readinessOf(this.#session, this.host);
  }

  status(): BrokerStatus {
    return statusOf(this.#session, this.host);
  }

  addresses(): ClusterAddresses {
    return addressesOf(this.replicator);
  }

  ledPartitions(): Promise<LedPartitionInfo[]> {
    return this.#session.monitor.ledPartitions();
  }

  quotaUsage(): Promise<LocalQuotaUsage[]> {
    return this.#session.quotas.localUsage();
  }

  teamQuotaUsage(): TeamQuotaUsage[] {
    return this.#session.quotas.localTeamUsage();
  }

  sentWebhooks(): SentWebhook[] {
    return this.#webhooks.reports;
  }

  runningRoutes(): RunningRoute[] {
    return this.#routes.reports;
  }

  isOnRestoreHold(): boolean {
    return this.catalog.state.restored?.hold !== undefined;
  }

  onIncident(listener: (incident: Incident) => void): Cancel {
    return this.#incidents.listen(listener);
  }

  sendAdvisories(format: AdvisoryFormat): void {
    this.#advisoryFormat = format;
  }

  async handOver(): Promise<void> {
    const { replicator } = this;
    // A request that is cut off is made again by the next sender.
    this.#webhooks.retire();
    if (!this.#webhooks.isIdle) await this.#waitWhile(() => !this.#webhooks.isIdle, DRAIN_MS);
    replicator.peers.retire();
    await this.#waitWhile(() => replicator.canHandOver, HAND_OVER_MS);
  }

  async stop(): Promise<void> {
    this.#webhooks.stop();
    this.#routes.stop();
    this.#session.activity.stop();
    this.#session.backup.restore.stop();
    await this.#waitWhile(() => this.busy.size > 0, DRAIN_MS);
    await this.host.stop();
    await this.replicator.stop();
  }

  #runPeriodicTasks(): void {
    const { clients, tier, platform } = this.#session;
    if (++this.#ticks % PERIODIC_TICKS !== 0) return;
    clients.tick();
    this.#previousPasswords.tick();
    this.#session.quotas.tick();
    this.#session.activity.tick();
    if (this.#ticks % REST_TICKS === 0) tier.reader.releaseIdleBlocks();
    const gathered = this.#incidents.take();
    if (gathered.length > 0) this.#session.monitor.announceIncidents(gathered).catch(platform.halt);
  }

  #serve(group: number, request: RpcMessage, signal: AbortSignal | undefined): Promise<RpcMessage> {
    if (group !== CATALOG_GROUP) return this.host.serve(group, request, signal);
    return isForCoordinator(request) ? this.#session.coordinator.serve(request) : this.catalog.serve(request);
  }

  async #waitWhile(condition: () => boolean, limitMs: number): Promise<void> {
    const { clock } = this.platform;
    const deadline = clock.monotonic() + limitMs;
    while (condition() && clock.monotonic() < deadline)
      await new Promise<void>((resolve) => clock.after(POLL_MS, resolve));
  }
}
