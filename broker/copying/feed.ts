// Follows one partition of an origin, for one term of the leader that copies it: it waits for messages, fetches a step of
// them and has them stored. While it waits it holds no memory, and wakes neither partition's Raft group.

import type { Access } from "../auth/access.ts";
import { mappingsOf, type Source } from "../base/copy-settings.ts";
import { BrokerError, toBrokerError } from "../base/errors.ts";
import type { Lease } from "../base/memory/pool.ts";
import { streamSequenceOf } from "../base/message/stream-sequences.ts";
import type { CatalogReplica } from "../catalog/replica.ts";
import { fetch } from "../consume/fetch.ts";
import type { Position } from "../contract/index.ts";
import type { PartitionAddress } from "../partition/rpc/address.ts";
import { BUCKET_HOLD_MS } from "../partition/rpc/requests.ts";
import type { CopyTarget } from "../partition/term/copying.ts";
import { sleep } from "../platform/sleep.ts";
import type { Quotas } from "../quotas/quotas.ts";
import { LEADER_TIMEOUT_MS } from "../replication/rpc/requests.ts";
import { subjectMapperOf } from "./copy-batch.ts";
import { CopyWriter, STEP_BYTES } from "./copy-writer.ts";
import { sourceStamp } from "./headers.ts";

const STEP_MESSAGES = 4096;
/** The origin is asked again after this long, so that a leader which has lost the request is found out. */
const WAIT_MS = 5000;
const RETRY_MS = { afterElection: 100, afterRefusal: 1000 };

export interface FeedDependencies {
  readonly catalog: CatalogReplica;
  readonly quotas: Quotas;
}

export interface FeedPlan {
  readonly id: number;
  /** If the origin was restored from its archive: the id of the feed of the station that wrote the archive. */
  readonly predecessor: number | undefined;
  readonly source: Source;
  readonly origin: PartitionAddress;
  readonly isMirror: boolean;
}

export class Feed {
  /** How many of the origin's messages are yet to be copied, as of `heardAtMs`. */
  lag = 0;
  /** By the monotonic clock. */
  heardAtMs: number | undefined;
  problem: BrokerError | undefined;
  readonly #deps: FeedDependencies;
  readonly #target: CopyTarget;
  readonly #plan: FeedPlan;
  readonly #access: () => Access;
  readonly #writer: CopyWriter;
  readonly #stop = new AbortController();
  /** The origin has nothing to copy between the writer's position and this sequence. */
  #passedBefore = 1;

  /** `access` gives the owner's rights as they are now, and throws unless those allow the copying. */
  constructor(deps: FeedDependencies, target: CopyTarget, plan: FeedPlan, access: () => Access) {
    const { id, source, origin, isMirror } = plan;
    this.#deps = deps;
    this.#target = target;
    this.#plan = plan;
    this.#access = access;
    const stamp = isMirror ? undefined : sourceStamp(source, origin);
    this.#writer = new CopyWriter(target, { id, stamp, mapSubject: subjectMapperOf(source) });
  }

  /** The last of the origin's sequences that was copied, or 0. */
  get sequence(): number {
    return (this.#writer.position ?? 1) - 1;
  }

  stop(): void {
    this.#stop.abort(new BrokerError("Unavailable", "The copying has stopped."));
  }

  /** Resolves after `stop`, once none of its writes is under way. */
  async run(): Promise<void> {
    const { signal } = this.#stop;
    while (!signal.aborted) {
      try {
        await this.#target.prepare();
        await this.#inheritPosition();
        await this.#follow();
      } catch (thrown) {
        if (signal.aborted) return;
        const error = toBrokerError(thrown);
        this.#report(error);
        await sleep(
          this.#target.platform.clock,
          error.retryable ? RETRY_MS.afterElection : RETRY_MS.afterRefusal,
          signal,
        );
      }
    }
  }

  /** The archive may end before what was copied. The restored origin then gives those sequences to new messages. */
  async #inheritPosition(): Promise<void> {
    const { predecessor, origin } = this.#plan;
    const reached = predecessor === undefined ? undefined : this.#target.state.sourcePositions.get(predecessor);
    if (reached === undefined || this.#writer.position !== undefined) return;
    const options = { holdMs: BUCKET_HOLD_MS, signal: this.#stop.signal };
    const { value: restoredEnd } = await origin.ask("restoredEnd", () => ({}), options);
    await this.#writer.beginAt(Math.min(reached, restoredEnd));
  }

  async #follow(): Promise<void> {
    const { signal } = this.#stop;
    for (let waitMs = 0; !signal.aborted; waitMs = WAIT_MS) {
      if (!(await this.#hasMore(waitMs))) continue;
      do {
        await this.#deps.quotas.publishRateOf(this.#access())?.wait();
        // For the fetched records and for their copies.
        const lease = await this.#target.platform.memory.input.acquire(2 * STEP_BYTES, signal);
        await this.#step(lease).finally(() => lease.release());
        this.problem = undefined;
      } while (this.lag > 0);
    }
  }

  get #from(): Position {
    const { source, origin } = this.#plan;
    const { position } = this.#writer;
    if (position !== undefined) return { sequence: Math.max(position, this.#passedBefore) };
    if (source.startSequence === 0 && source.startTimeMs > 0) return { timeMs: source.startTimeMs };
    const base = source.partition === 0 ? streamSequenceOf(origin.partition, 0) : 0;
    return { sequence: Math.max(source.startSequence - base, this.#passedBefore) };
  }

  async #hasMore(waitMs: number): Promise<boolean> {
    const from = this.#from;
    const sequence = "sequence" in from ? from.sequence : this.#passedBefore;
    const options = { holdMs: waitMs, timeoutMs: LEADER_TIMEOUT_MS + waitMs, signal: this.#stop.signal };
    const { value: last } = await this.#plan.origin.ask("awaitMessage", () => ({ sequence, waitMs }), options);
    this.heardAtMs = this.#target.platform.clock.monotonic();
    if (last >= sequence) return true;
    this.lag = 0;
    if (last >= this.sequence || !this.#plan.isMirror) this.problem = undefined;
    else {
      const problem = `Station "${this.#plan.origin.station}" has been recreated, and ends at sequence ${last}.`;
      const remedy = `The mirror gets only its messages after ${this.sequence}. Recreate the mirror to get them all.`;
      this.#report(new BrokerError("Conflict", `${problem} ${remedy}`));
    }
    return false;
  }

  async #step(lease: Lease): Promise<void> {
    const { catalog, quotas } = this.#deps;
    const { platform, address } = this.#target;
    const { source, origin } = this.#plan;
    const { signal } = this.#stop;
    const selection = { filters: mappingsOf(source).map(({ from }) => from) };
    const request = { from: this.#from, maxMessages: STEP_MESSAGES, maxBytes: STEP_BYTES, selection };
    const fetched = await fetch({ platform, access: this.#access(), address: origin }, request, signal);
    this.heardAtMs = platform.clock.monotonic();
    lease.resize(2 * fetched.bytesMax);
    this.lag = fetched.count + (fetched.pending ?? 0);
    // A right that was withdrawn, or a source that was removed, before these messages were published is then known here.
    if (fetched.count > 0) await catalog.sync();
    const isWhole = await this.#writer.write(fetched, (bytes) => {
      signal.throwIfAborted();
      const access = this.#access();
      const refusal = quotas.storedBytesRefusal(access, address);
      if (refusal) throw refusal;
      quotas.publishRateOf(access)?.charge(bytes);
    });
    if (!isWhole) return;
    this.lag -= fetched.count;
    this.#passedBefore = fetched.next;
  }

  #report(error: BrokerError): void {
    const { platform, address } = this.#target;
    const fields = { station: address.station, origin: this.#plan.origin.station, reason: error.message };
    if (!error.retryable && error.code !== this.problem?.code)
      platform.logger.warn(fields, "A mirror or source cannot copy messages");
    this.problem = error;
  }
}
