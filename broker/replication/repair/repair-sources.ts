// The `repair` peer service: brokers ask each other for good copies of a Raft group's entries, and for a summary of
// their replicas. A broker answers from its files, so a replica that is too corrupt to open still helps the others.

import { MESSAGE_SIZE } from "../../../model/settings/index.ts";
import {
  type Attachment,
  decodeEntries,
  type PieceSource,
  type EntryPlace,
  type SnapshotFile,
  type StoredLog,
  type RecordSpan,
} from "../../storage/index.ts";
import type { HardState, EntryId } from "../../raft/index.ts";
import { type PeerRpc, type PeerService, ReplyWithBytes } from "../rpc/peer-rpc.ts";
import { transferMsOf } from "../rpc/requests.ts";
import type { Member } from "../peers/member.ts";
import type { Replica } from "../replica.ts";
import type { SnapshotContent } from "../replica-store.ts";

const TIMEOUT_MS = 5000;
/** A lost frame should not cost the pieces that came before it. */
const PIECE_ATTEMPTS = 3;
const READ_BYTES = 1024 * 1024;

export interface ReplicaSummary {
  /** The highest term in the broker's files; 0 if it holds nothing of the group. */
  readonly term: number;
  /** The rest is known only of a replica that is open. */
  readonly open?: {
    /** The replica id. This key and `forgetful` are spelled as they are on the wire. */
    readonly seat: Member;
    readonly last: EntryId;
    readonly lastSequence: number;
    readonly appliedIndex: number;
    readonly voters: readonly Member[];
    /** As `HardState.recovering`. */
    readonly forgetful: boolean;
    /** A majority has just confirmed it. */
    readonly leads: boolean;
  };
}

interface RepairMethods {
  /** The reply's bytes are the entries, and its value is the place of the first. */
  readSpan: { request: { group: number; at: EntryPlace }; reply: EntryPlace | null };
  /** The reply's bytes are the piece's blocks. `reader` is the broker that asks. */
  readPiece: { request: { group: number; reader: number; attachment: Attachment; piece: number }; reply: boolean };
  /** A broker of format 1 names no `reader`. */
  readSnapshot: { request: { group: number; reader?: number }; reply: SnapshotFile<SnapshotContent> | null };
  summarize: { request: { group: number }; reply: ReplicaSummary };
  canRead: { request: { group: number; from: number; through: number }; reply: boolean };
}

export interface RepairHost {
  readonly broker: number;
  readonly peerRpc: PeerRpc;
  readonly peers: { readonly known: readonly number[] };
  isReachable(broker: number): boolean;
  replicaOf(group: number): Replica | undefined;
  filesOf(group: number): Promise<StoredLog | undefined>;
}

export class RepairSources {
  readonly #host: RepairHost;
  readonly #service: PeerService<RepairMethods>;
  /** By group, the first index of the last span that timed out. It may hold a message of the largest size. */
  readonly #timedOut = new Map<number, number>();

  constructor(host: RepairHost) {
    this.#host = host;
    this.#service = host.peerRpc.register<"repair", RepairMethods>("repair", TIMEOUT_MS, {
      async readSpan({ group, at }) {
        const span = await (await host.filesOf(group))?.spanFrom(at);
        return new ReplyWithBytes(span?.at ?? null, span?.entries.map(({ bytes }) => bytes) ?? []);
      },
      async readPiece({ group, reader, attachment, piece }) {
        const blocks = await (host.replicaOf(group)?.attachments.readPieceFor(reader, attachment, piece) ??
          (await host.filesOf(group))?.attachments.readPiece(attachment, piece));
        return new ReplyWithBytes(blocks !== undefined, blocks ? [blocks] : []);
      },
      async readSnapshot({ group, reader }) {
        const files = await host.filesOf(group);
        const snapshot = await files?.document<SnapshotFile<SnapshotContent>>("snapshot");
        const attachments = snapshot?.content.attachments;
        if (attachments && reader !== undefined) host.replicaOf(group)?.attachments.lease(reader, attachments);
        return snapshot ?? null;
      },
      summarize: ({ group }) => this.#summarize(group),
      canRead({ group, from, through }) {
        const replica = host.replicaOf(group);
        return replica !== undefined && canRead(replica, from, through);
      },
    });
  }

  /** The other brokers that can be heard. */
  get reachable(): number[] {
    const host = this.#host;
    return host.peers.known.filter((broker) => broker !== host.broker && host.isReachable(broker));
  }

  /** The broker's first intact entries at or after a place. The caller must check that they belong in its own log. */
  async span(broker: number, group: number, at: EntryPlace): Promise<RecordSpan | undefined> {
    const isRetry = this.#timedOut.get(group) === at.index;
    const extraMs = isRetry ? transferMsOf(MESSAGE_SIZE.max) : 0;
    const reply = await this.#service.callForBytes(broker, "readSpan", { group, at }, extraMs).catch(noAnswer);
    if (!reply) this.#timedOut.set(group, at.index);
    else if (isRetry && reply.value) this.#timedOut.delete(group);
    const entries = reply?.value && decodeEntries(Buffer.concat(reply.bytes));
    return reply?.value && entries ? { at: reply.value, entries } : undefined;
  }

  async snapshot(broker: number, group: number): Promise<SnapshotFile<SnapshotContent> | undefined> {
    const request = { group, reader: this.#host.broker };
    return (await this.#service.call(broker, "readSnapshot", request).catch(noAnswer)) ?? undefined;
  }

  /** The way to the attachments of a snapshot that the broker has sent. */
  pieces(broker: number, group: number): PieceSource {
    return async (attachment, piece) => {
      const request = { group, reader: this.#host.broker, attachment, piece };
      for (let attempt = 0; attempt < PIECE_ATTEMPTS && this.#host.isReachable(broker); attempt++) {
        const reply = await this.#service.callForBytes(broker, "readPiece", request).catch(noAnswer);
        if (reply) return reply.value ? reply.bytes[0] : undefined;
      }
      return undefined;
    };
  }

  /** Of every broker that answers, this one too. */
  async summaries(group: number): Promise<Map<number, ReplicaSummary>> {
    const summaries = new Map<number, ReplicaSummary>();
    for (const broker of [this.#host.broker, ...this.reachable]) {
      const summary = await this.#service.call(broker, "summarize", { group }).catch(noAnswer);
      if (summary) summaries.set(broker, summary);
    }
    return summaries;
  }

  /** Whether the broker's open replica can hand on whichever of these entries it has. */
  async canRead(broker: number, group: number, from: number, through: number): Promise<boolean> {
    return (await this.#service.call(broker, "canRead", { group, from, through }).catch(noAnswer)) === true;
  }

  async #summarize(group: number): Promise<ReplicaSummary> {
    const replica = this.#host.replicaOf(group);
    const files = await this.#host.filesOf(group);
    if (replica) return summaryOf(replica);
    return { term: (await files?.document<HardState>("hardState"))?.term ?? (await files?.lastIntact())?.term ?? 0 };
  }
}

const noAnswer = (): undefined => undefined;

async function summaryOf(replica: Replica): Promise<ReplicaSummary> {
  const { raft, leaderTerm } = replica;
  const leads = await (async () => {
    await leaderTerm?.confirm();
    return leaderTerm !== undefined && replica.leaderTerm === leaderTerm;
  })().catch(() => false);
  const { appliedIndex } = replica;
  const forgetful = raft.hardState.recovering === true;
  const open = {
    seat: raft.id,
    last: raft.log.last,
    lastSequence: replica.log.end.nextSequence - 1,
    appliedIndex,
    voters: raft.membership.voters,
    forgetful,
    leads,
  };
  return { term: raft.term, open };
}

async function canRead({ log }: Replica, from: number, through: number): Promise<boolean> {
  for (let index = from; index <= Math.min(through, log.end.index);) {
    const last = (await log.read("index", index, READ_BYTES)).at(-1);
    if (!last) return false;
    index = last.index + 1;
  }
  return true;
}
