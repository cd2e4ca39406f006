// Makes a corrupt run anew: from another replica's ids, or else from the messages that the log still has. Replicas have
// different runs, so they ask each other for the ids of a range of sequences.

import { BrokerError, hasCode } from "../../base/errors.ts";
import { brokerOf, type PeerService, type Replica } from "../../replication/index.ts";
import { bodyOf, EntryKind } from "../../storage/index.ts";
import {
  bytesOf,
  type IdRun,
  IdTable,
  type MessageIds,
  rowsWhere,
  sequenceIn,
  untilMsIn,
  wordsOf,
} from "../state/index.ts";
import type { RunFiles } from "./run-files.ts";
import { type HashRange, pageOf } from "./run-layout.ts";

const READ_BYTES = 1024 * 1024;

/** The ids of these sequences and hashes that outlast `timeMs`. */
export interface RowsRequest extends Pick<IdRun, "firstSequence" | "lastSequence"> {
  readonly group: number;
  readonly hashes: HashRange;
  readonly timeMs: number;
}

export interface IdMethods {
  /** The reply is the replica's next sequence. If that lies beyond those that were asked for, its bytes are the rows. */
  readRows: { request: RowsRequest; reply: number };
}

export interface RepairParts {
  readonly replica: Replica;
  readonly ids: MessageIds;
  readonly files: RunFiles;
  readonly service: PeerService<IdMethods>;
  readonly tableRows: number;
}

export interface Repaired {
  readonly runs: readonly IdRun[];
  /** How many pages had ids of which no copy is left. */
  readonly lostPages: number;
}

/** Answers another replica. `files` holds the runs of `ids`. */
export async function readRows(ids: MessageIds, files: RunFiles, request: RowsRequest): Promise<Buffer[]> {
  const { firstSequence, lastSequence, hashes, timeMs } = request;
  const select = (rows: Int32Array): Buffer =>
    bytesOf(
      rowsWhere(rows, (at) => {
        const hash = (rows[at] ?? 0) >>> 0;
        if (hash < hashes[0] || hash > hashes[1] || untilMsIn(rows, at) <= timeMs) return false;
        return sequenceIn(rows, at) >= firstSequence && sequenceIn(rows, at) <= lastSequence;
      }),
    );
  const found = [...ids.sealed, ids.active].map(({ rows }) => select(rows));
  for (const run of ids.runs.filter((one) => one.firstSequence <= lastSequence && one.lastSequence >= firstSequence))
    for await (const rows of files.rowsOf(run, hashes)) found.push(select(rows));
  return found.filter(({ length }) => length > 0);
}

export class RunRepair {
  readonly #parts: RepairParts;
  readonly #run: IdRun;
  /** A replica that could not help may be able to later. */
  #mayGetCopy = false;
  #lostPages = 0;

  constructor(parts: RepairParts, run: IdRun) {
    this.#parts = parts;
    this.#run = run;
  }

  /** Fails with `Unavailable` rather than give up ids that another replica may have. */
  async repair(): Promise<Repaired> {
    const { replica, ids, files } = this.#parts;
    const { count, firstSequence, lastSequence } = this.#run;
    try {
      return { runs: [await files.write([(hashes) => this.#fromPeers(hashes)], count, ids.timeMs)], lostPages: 0 };
    } catch (error) {
      if (!hasCode(error, "DataDamaged")) throw error;
    }
    const firstInLog = Math.max(firstSequence, replica.log.start.nextSequence);
    const isInLog = firstInLog === firstSequence;
    if ((!isInLog && this.#mayGetCopy) || replica.log.end.nextSequence <= lastSequence) throw noCopyYet();
    const older = isInLog ? [] : [await files.write([(hashes) => this.#intact(hashes, firstInLog)], count, ids.timeMs)];
    return { runs: [...older, ...(await this.#fromLog(firstInLog))], lostPages: this.#lostPages };
  }

  async *#fromPeers(hashes: HashRange): AsyncGenerator<Int32Array> {
    const { replica, ids, service } = this.#parts;
    const { firstSequence, lastSequence } = this.#run;
    const request = { group: replica.group, firstSequence, lastSequence, hashes, timeMs: ids.timeMs };
    this.#mayGetCopy = false;
    for (const voter of replica.raft.membership.voters.filter((one) => one !== replica.raft.id)) {
      const reply = await service.callForBytes(brokerOf(voter), "readRows", request).catch((error: unknown) => {
        this.#mayGetCopy ||= !hasCode(error, "DataDamaged");
      });
      if (reply && reply.value > lastSequence) return yield* reply.bytes.map(wordsOf);
      // One that is too far behind for the log would get its ids from a snapshot, and so perhaps from this file.
      if (reply && reply.value >= replica.log.start.nextSequence) this.#mayGetCopy = true;
    }
    throw new BrokerError("DataDamaged", "No other replica has these message ids.");
  }

  /** The rows before a sequence, from the pages that can still be read. */
  async *#intact([firstHash, lastHash]: HashRange, beforeSequence: number): AsyncGenerator<Int32Array> {
    const run = this.#run;
    for (let page = pageOf(firstHash, run.pages); page <= pageOf(lastHash, run.pages); page++) {
      const rows = await this.#parts.files.readRows(run, page, page + 1).catch((error: unknown) => {
        if (!hasCode(error, "DataDamaged")) throw error;
        this.#lostPages++;
      });
      if (rows) yield rowsWhere(rows, (at) => sequenceIn(rows, at) < beforeSequence);
    }
  }

  async #fromLog(firstSequence: number): Promise<IdRun[]> {
    const { replica, ids, files, tableRows } = this.#parts;
    const { lastSequence } = this.#run;
    const runs: IdRun[] = [];
    let table = new IdTable();
    for (let next = firstSequence; next <= lastSequence;) {
      const entries = await replica.log.read("sequence", next, READ_BYTES);
      const last = entries.at(-1);
      if (!last || last.sequence + last.count <= next) throw noCopyYet();
      for (const entry of entries)
        if (entry.kind === EntryKind.messages) table.addBatch(ids.hasher, entry, bodyOf(entry));
      next = last.sequence + last.count;
      if (table.count < tableRows && next <= lastSequence) continue;
      const { rows, count } = table;
      const own = rowsWhere(
        rows,
        (at) => sequenceIn(rows, at) >= firstSequence && sequenceIn(rows, at) <= lastSequence,
      );
      runs.push(await files.write([() => [own]], count, ids.timeMs));
      table = new IdTable();
    }
    return runs;
  }
}

function noCopyYet(): BrokerError {
  return new BrokerError("Unavailable", "No replica that has the message ids of a corrupt file can be reached.");
}
