// Bare Raft nodes whose disks and messages move only when told to, for scripted races and for fast random runs.

import assert from "node:assert/strict";
import { type HardState, type Effect, LogOutline, type Membership, type Message, RaftNode } from "../raft/index.ts";
import type { EntryId, RaftEntry, RaftSnapshot } from "../raft/index.ts";
import { SeededRandom } from "./platform/seeded-random.ts";

export const SETTINGS = { heartbeatTicks: 1, electionTicks: 5, inFlightBytesMax: 3, announceCommits: false };

interface Stored {
  hardState: HardState;
  snapshot: RaftSnapshot;
  /** Those after the snapshot's start. */
  entries: RaftEntry[];
}

interface Peer {
  readonly node: RaftNode<RaftEntry, RaftSnapshot>;
  readonly disk: Stored;
  /** The entries as the node sees them, by index. */
  readonly memory: Map<number, RaftEntry>;
  readonly unsynced: Effect<RaftEntry, RaftSnapshot>[];
}

export interface Envelope {
  readonly from: string;
  readonly to: string;
  readonly message: Message<RaftEntry, RaftSnapshot>;
}

export class RaftGroup {
  readonly random: SeededRandom;
  envelopes: Envelope[] = [];
  /** The term of each committed entry, by index. */
  readonly committed = new Map<number, number>();
  readonly leaders = new Map<number, string>();
  readonly #peers = new Map<string, Peer>();
  #highest = { index: 0, seenInTerm: 0 };

  constructor(voters: readonly string[], spares: readonly string[] = [], seed = 1) {
    this.random = new SeededRandom(seed);
    const snapshot = { start: { index: 0, term: 0 }, index: 0, membership: { voters, learners: [] } };
    for (const id of [...voters, ...spares])
      this.#boot(id, { hardState: { term: 0, votedFor: null }, snapshot, entries: [] });
  }

  get ids(): string[] {
    return [...this.#peers.keys()];
  }

  node(id: string): RaftNode<RaftEntry, RaftSnapshot> {
    return this.#peer(id).node;
  }

  /** Runs something on a node, takes its effects, and checks safety. */
  act(id: string, action: (node: RaftNode<RaftEntry, RaftSnapshot>) => void): void {
    const { node } = this.#peer(id);
    action(node);
    if (node.leadership && node.log.last.term !== node.term) node.propose(this.#nextEntry(id, undefined));
    this.#takeEffects(id);
    for (const to of node.leadership?.followers.keys() ?? []) {
      for (let next; (next = node.leadership?.nextToSend(to)) !== undefined;) {
        node.leadership?.sendEntries(to, [this.#peer(id).memory.get(next) as RaftEntry]);
      }
    }
    this.#takeEffects(id);
    this.#check(node);
  }

  propose(id: string, membership?: Membership): void {
    this.act(id, (node) => node.propose(this.#nextEntry(id, membership)));
  }

  deliver(envelope: Envelope): void {
    this.act(envelope.to, (node) => node.step(envelope.from, envelope.message));
  }

  /** Makes the oldest of a node's waiting effects durable. */
  sync(id: string, count = Infinity): void {
    const { disk, unsynced } = this.#peer(id);
    for (const effect of unsynced.splice(0, count)) {
      if (effect.kind === "saveHardState") disk.hardState = effect.hardState;
      else if (effect.kind === "truncate") disk.entries = disk.entries.filter(({ index }) => index < effect.from);
      else if (effect.kind === "sendAfterSync")
        this.envelopes.push({ from: id, to: effect.to, message: effect.message });
      else if (effect.kind === "install") {
        disk.snapshot = effect.snapshot;
        disk.entries = disk.entries.filter(({ index }) => index > effect.snapshot.start.index);
      } else if (effect.kind === "append") {
        disk.entries.push(...effect.entries);
        this.act(id, (node) => node.leadership?.synced(effect.entries.at(-1) as EntryId));
      }
    }
  }

  /** Loses all that the node had not synced. */
  restart(id: string): void {
    this.#boot(id, this.#peer(id).disk);
  }

  compact(id: string, index: number): void {
    const { node, unsynced } = this.#peer(id);
    node.log.compact(index);
    unsynced.push({ kind: "install", snapshot: this.#snapshotOf(id) });
  }

  /** Syncs and delivers until nothing moves. Messages that `passes` refuses are lost. */
  settle(passes: (envelope: Envelope) => boolean = () => true, disks: readonly string[] = this.ids): void {
    for (;;) {
      for (const id of disks) this.sync(id);
      const envelope = this.envelopes.shift();
      if (envelope && (envelope.from === envelope.to || passes(envelope))) this.deliver(envelope);
      if (!envelope && disks.every((id) => this.#peer(id).unsynced.length === 0)) return;
    }
  }

  #peer(id: string): Peer {
    const peer = this.#peers.get(id);
    assert(peer, `there is no node ${id}`);
    return peer;
  }

  #boot(id: string, disk: Stored): void {
    const { start, index, membership } = disk.snapshot;
    const log = new LogOutline({ start, lastIndex: start.index, terms: [], memberships: [{ index, membership }] });
    for (const entry of disk.entries) log.append(entry);
    const random = (): number => this.random.fraction();
    const node = new RaftNode({ id, settings: SETTINGS, hardState: disk.hardState, log: log.state, random });
    this.#peers.set(id, {
      node,
      disk,
      memory: new Map(disk.entries.map((entry) => [entry.index, entry])),
      unsynced: [],
    });
  }

  #nextEntry(id: string, membership: Membership | undefined): RaftEntry {
    const node = this.node(id);
    return { index: node.log.lastIndex + 1, term: node.term, size: 1, membership };
  }

  #snapshotOf(id: string): RaftSnapshot {
    const { log, commitIndex } = this.node(id);
    const index = Math.max(commitIndex, log.snapshotIndex);
    return { start: log.start, index, membership: log.membershipAt(index) };
  }

  #takeEffects(from: string): void {
    const { node, memory, unsynced } = this.#peer(from);
    for (const effect of node.takeEffects()) {
      if (effect.kind === "append") for (const entry of effect.entries) memory.set(entry.index, entry);
      if (effect.kind === "send") this.envelopes.push({ from, to: effect.to, message: effect.message });
      else if (effect.kind !== "sendSnapshot") unsynced.push(effect);
      else
        this.envelopes.push({
          from,
          to: effect.to,
          message: { kind: "snapshot", term: node.term, snapshot: this.#snapshotOf(from) },
        });
    }
  }

  #check({ id, log, term, role, commitIndex }: RaftNode<RaftEntry, RaftSnapshot>): void {
    if (role === "leader") {
      assert.equal(this.leaders.get(term) ?? id, id, `term ${term} has two leaders`);
      this.leaders.set(term, id);
      const { index, seenInTerm } = this.#highest;
      const holdsIt = index <= log.start.index || log.termAt(index) === this.committed.get(index);
      assert(holdsIt || seenInTerm >= term, `${id} leads without the committed entry ${index}`);
    }
    for (let index = log.start.index + 1; index <= commitIndex; index++) {
      const own = log.termAt(index) ?? 0;
      assert.equal(this.committed.get(index) ?? own, own, `${id} committed another entry ${index}`);
      this.committed.set(index, own);
      if (index > this.#highest.index) this.#highest = { index, seenInTerm: term };
    }
  }
}
