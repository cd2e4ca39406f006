// The webhooks that this broker sends: those of each station whose first partition it leads.

import { BrokerError } from "../base/errors.ts";
import { webhookOfGroup } from "../base/group-names/webhook-group.ts";
import type { StoredWebhook } from "../catalog/state/index.ts";
import { type PeerService, ticksIn } from "../replication/index.ts";
import type { SentWebhook } from "../contract/index.ts";
import type { PartitionHost } from "../partition/host.ts";
import type { CatalogBackup } from "../partition/term/backup-progress.ts";
import { reencryptSecrets } from "./encryption.ts";
import { ACK_WAIT_MS } from "./group.ts";
import { Sender, type SenderDependencies } from "./sender.ts";

const EXTEND_TICKS = ticksIn(ACK_WAIT_MS / 4);
const RECORD_TICKS = ticksIn(500);
const SWEEP_TICKS = ticksIn(2000);

const PEER_TIMEOUT_MS = 2000;

interface PeerMethods {
  endHold: { request: { id: number }; reply: null };
}

export class WebhookHost {
  readonly #peers: PeerService<PeerMethods>;
  readonly #deps: SenderDependencies;
  readonly #host: PartitionHost;
  readonly #backup: CatalogBackup;
  /** By the webhook's id. */
  readonly #senders = new Map<number, Sender>();
  #sweeping: Promise<void> | undefined;
  #ticks = 0;
  #retired = false;

  constructor(deps: SenderDependencies, host: PartitionHost, backup: CatalogBackup) {
    this.#backup = backup;
    this.#deps = deps;
    this.#host = host;
    deps.catalog.onChange(() => this.#assign());
    this.#peers = deps.replicator.peerRpc.register<"webhooks", PeerMethods>("webhooks", PEER_TIMEOUT_MS, {
      endHold: ({ id }) => {
        this.#senders.get(id)?.endHold();
        return null;
      },
    });
  }

  /** Ends the wait that the endpoint has asked for, whichever broker sends to it. A new sender has no such wait. */
  async endHold({ id }: StoredWebhook): Promise<void> {
    const { replicator } = this.#deps;
    const brokers = replicator.peers.brokers.filter((broker) => replicator.isReachable(broker));
    await Promise.allSettled(brokers.map((broker) => this.#peers.call(broker, "endHold", { id })));
  }

  get reports(): SentWebhook[] {
    return [...this.#senders.values()].map(({ report }) => report);
  }

  get isIdle(): boolean {
    return [...this.#senders.values()].every(({ isIdle }) => isIdle);
  }

  tick(): void {
    const { nextWebhook, routes } = this.#deps.catalog.state;
    if (nextWebhook === 1 && !routes.size) return;
    this.#assign();
    if (++this.#ticks % EXTEND_TICKS === 0) for (const sender of this.#senders.values()) sender.extendAll();
    if (this.#ticks % RECORD_TICKS === 0) for (const sender of this.#senders.values()) sender.record();
    if (this.#ticks % SWEEP_TICKS !== 0 || this.#retired || this.#sweeping) return;
    // What fails for want of a leader comes up again.
    this.#sweeping = this.#sweep()
      .finally(() => this.#deps.catalog.replica?.leaderTerm && this.#hasSecrets && reencryptSecrets(this.#deps))
      .catch((error: unknown) => (error instanceof BrokerError ? undefined : this.#deps.platform.halt(error)))
      .finally(() => (this.#sweeping = undefined));
  }

  /** Begins no more requests, so that those in flight can end before another broker takes over. */
  retire(): void {
    this.#retired = true;
    for (const sender of this.#senders.values()) sender.retire();
  }

  stop(): void {
    this.#retired = true;
    for (const sender of this.#senders.values()) sender.stop();
    this.#senders.clear();
  }

  get #hasSecrets(): boolean {
    const { nextWebhook, encryption } = this.#deps.catalog.state;
    return nextWebhook > 1 || !!encryption;
  }

  #isOurs({ name, id, station }: StoredWebhook): boolean {
    const { webhooks, stations } = this.#deps.catalog.state;
    const first = stations.get(station)?.placements[0];
    return webhooks.get(name)?.id === id && !!first && !!this.#host.partitions.get(first.id)?.leader;
  }

  #assign(): void {
    const { state } = this.#deps.catalog;
    for (const [id, sender] of this.#senders) {
      if (this.#isOurs(sender.webhook)) continue;
      sender.stop();
      this.#senders.delete(id);
    }
    for (const webhook of state.webhooks.values()) {
      if (this.#retired || !this.#isOurs(webhook)) continue;
      const sender = this.#senders.get(webhook.id) ?? new Sender(this.#deps, webhook);
      this.#senders.set(webhook.id, sender);
      sender.follow(webhook, state.station(webhook.station));
    }
  }

  /** Removes the groups of removed webhooks from the partitions that this broker leads. They would hold up retention. */
  async #sweep(): Promise<void> {
    const { catalog } = this.#deps;
    for (const { address, state, leader } of this.#host.partitions.values()) {
      for (const group of leader ? state.groups.values() : []) {
        const owner = webhookOfGroup(group.name);
        // An id that this copy of the catalog has yet to give out belongs to a webhook that it has not heard of.
        const isRemoved =
          owner && owner.id < catalog.state.nextWebhook && catalog.state.webhooks.get(owner.name)?.id !== owner.id;
        if (isRemoved && this.#backup.hasOwnerRemoval(group))
          await address.ask("removeGroup", () => ({ group: group.name, id: group.id }));
      }
    }
  }
}
