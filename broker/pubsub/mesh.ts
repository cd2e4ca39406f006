// Exchanges subscriptions and messages with the other brokers, and lets clients wait for that exchange. A broker that
// has not answered for two seconds is no longer waited for.

import type { Replicator } from "../replication/index.ts";
import { PeerChannel, Topic } from "../cluster/peer-channel.ts";
import { Inbound } from "./inbound.ts";
import { Interests } from "./interests.ts";
import { decodeNotice, encodeNotice, type Interest, type Envelope, type Poll, type SendNotice } from "./notices.ts";
import { PeerFlow } from "./peer-flow.ts";
import { PeerView } from "./peer-view.ts";

export interface Peer {
  readonly broker: number;
  readonly send: SendNotice;
  readonly view: PeerView;
  readonly flow: PeerFlow;
  /** The version of this broker's interests that it has confirmed. */
  knows: number;
}

interface Waiter {
  readonly isDoneWith: (peer: Peer) => boolean;
  readonly resolve: () => void;
}

export class Mesh {
  readonly peers: readonly Peer[];
  readonly secret: string;
  readonly #replicator: Replicator;
  readonly #channel: PeerChannel;
  readonly #epoch: string;
  readonly #interests = new Interests();
  readonly #inbound: Inbound;
  /** At most two for each client. */
  readonly #waiters = new Set<Waiter>();
  #pollRequestPending = false;

  constructor(replicator: Replicator, onMessage: (envelope: Envelope, content: Buffer) => void) {
    const { clock, random, memory } = replicator.platform;
    this.#replicator = replicator;
    this.#inbound = new Inbound(clock, memory.replication, onMessage);
    this.#epoch = random.hex(8);
    this.secret = random.hex(32);
    this.#channel = new PeerChannel(replicator, Topic.bus, (from, body) => this.#receive(from, body));
    const others = replicator.peers.brokers.filter((broker) => broker !== replicator.broker);
    this.peers = others.map((broker) => {
      const send: SendNotice = (notice, contents = []) => this.#channel.send(broker, [encodeNotice(notice, contents)]);
      const view = new PeerView(send, Number.parseInt(random.hex(6), 16));
      return { broker, send, view, flow: new PeerFlow(send, clock, this.#epoch), knows: 0 };
    });
  }

  /** Every broker's, as far as they are known. */
  get secrets(): string[] {
    return [this.secret, ...this.peers.flatMap(({ view }) => view.secret ?? [])];
  }

  /** Returns the version that holds the change. */
  announce(interest: Omit<Interest, "count">, by: 1 | -1): number {
    this.#interests.change(interest, by);
    if (!this.#pollRequestPending) this.#replicator.platform.clock.defer(() => this.#requestPolls());
    this.#pollRequestPending = true;
    return this.#interests.version;
  }

  /** This and the next three return undefined if there is nothing to wait for. */
  untilKnown(version: number): Promise<void> | undefined {
    return this.#until(({ knows }) => knows >= version);
  }

  untilCurrent(): Promise<void> | undefined {
    return this.#until(({ view }) => view.current);
  }

  untilRoomAt(peers: readonly Peer[]): Promise<void> | undefined {
    return this.#until((peer) => !peer.flow.full || !peers.includes(peer));
  }

  /** Until the copies hold every subscription that was made before the call. */
  untilRefreshed(): Promise<void> | undefined {
    const polls = new Map(this.peers.map(({ view }) => [view, view.refresh()]));
    return this.#until(({ view }) => view.answered >= (polls.get(view) ?? 0));
  }

  tick(): void {
    const { reachable } = this.#channel;
    for (const { broker, view, flow } of this.peers) {
      view.tick(reachable.includes(broker));
      flow.tick();
    }
    this.#requestPolls();
    this.#wake();
  }

  #requestPolls(): void {
    this.#pollRequestPending = false;
    for (const { view, knows, send } of this.peers) {
      if (view.awaited && knows < this.#interests.version) send({ kind: "nudge" });
    }
  }

  #receive(from: number, body: Buffer): void {
    const peer = this.peers.find(({ broker }) => broker === from);
    if (peer === undefined) return;
    const { notice, contents } = decodeNotice(body);
    if (notice.kind === "nudge") peer.view.refresh();
    else if (notice.kind === "poll") this.#answer(peer, notice);
    else if (notice.kind === "page") peer.view.receive(notice);
    else if (notice.kind === "taken") peer.flow.onTaken(notice.epoch, notice.offset);
    else if (notice.kind === "batch") {
      this.#inbound.add(peer.flow.admit(notice) ? notice.parcels : [], contents, () => peer.flow.confirm(notice));
    }
    this.#wake();
  }

  #answer(peer: Peer, { id, epoch, version }: Poll): void {
    peer.view.notePoll(id);
    const known = epoch === this.#epoch ? version : undefined;
    peer.knows = known === undefined ? 0 : Math.max(peer.knows, known);
    peer.send({ kind: "page", id, epoch: this.#epoch, secret: this.secret, ...this.#interests.since(known) });
  }

  #isOver(isDoneWith: Waiter["isDoneWith"]): boolean {
    return this.peers.every((peer) => !peer.view.awaited || isDoneWith(peer));
  }

  #until(isDoneWith: Waiter["isDoneWith"]): Promise<void> | undefined {
    if (this.#isOver(isDoneWith)) return undefined;
    return new Promise((resolve) => this.#waiters.add({ isDoneWith, resolve }));
  }

  #wake(): void {
    for (const waiter of this.#waiters) {
      if (!this.#isOver(waiter.isDoneWith)) continue;
      this.#waiters.delete(waiter);
      waiter.resolve();
    }
  }
}
