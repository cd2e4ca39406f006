// Calls a handler with a group's messages, a limited number of calls at a time, and answers for it. Order by key is the
// broker's work: only there can it hold across members, retries and restarts.

import { StreamConsumer } from "../consume/consumer.ts";
import { batchLimitsOf, type BatchLimits, graceOf } from "../consume/limits.ts";
import type { Delivery } from "../consume/message.ts";
import type { ConsumerOptions, Message } from "../data-types.ts";
import { RailheadError } from "../errors.ts";
import { KEY_HEADER } from "../headers.ts";
import { option } from "../options.ts";
import type { ClientContext } from "../produce/producer.ts";
import { atMost, deferred, type Deferred, onAbort } from "../waiting.ts";
import { policiesOf } from "./group-policy.ts";
import type { BatchWorkerOptions, Handler, Worker } from "./types.ts";

const CONCURRENCY_MAX = 10_000;
const PREFETCH_DEFAULT_MAX = 100_000;
/** For a group without a backoff, where a short outage would otherwise use up every delivery. */
const RETRY_DELAY_MS = { first: 1000, max: 60_000 };

type Work<Value> =
  | { readonly kind: "message"; readonly handler: Handler<Message<Value>> }
  | { readonly kind: "batch"; readonly handler: Handler<Message<Value>[]> };

function logFailure(error: unknown, [first, ...others]: readonly Message[]): void {
  const more = others.length > 0 ? `, and ${others.length} more` : "";
  const place = `message ${first?.sequence} in partition ${first?.partition} of station "${first?.station}"${more}`;
  console.error(`The handler failed on ${place}:`, error);
}

/** The group is managed by Kubernetes, or is another user's. */
function explainUnordered(cause: unknown): never {
  if (!(cause instanceof RailheadError && ["Conflict", "PermissionDenied"].includes(cause.code))) throw cause;
  const remedy = `Set its orderBy to ${KEY_HEADER}, or pass the option orderByKey: false.`;
  throw new RailheadError(cause.code, `The group cannot be ordered by key. ${remedy} ${cause.message}`, { cause });
}

export class HandlerWorker<Value> implements Worker {
  readonly station: string;
  readonly group: string;
  readonly closed: Promise<void>;
  readonly #context: ClientContext;
  readonly #options: BatchWorkerOptions<Value>;
  readonly #work: Work<Value>;
  readonly #concurrency: number;
  readonly #batch: BatchLimits;
  readonly #graceMs: number;
  readonly #running = new Set<Promise<void>>();
  /** Aborts when closing begins. */
  readonly #stop = new AbortController();
  /** Aborts when closing no longer waits for the handler. */
  readonly #abandon = new AbortController();
  readonly #ended = deferred();
  #consumer: StreamConsumer<Value>;
  #hasBackoff = false;
  #dispatching: Promise<void> | undefined;
  #freeSlot: Deferred | undefined;
  #failure: unknown;
  #closing: Promise<void> | undefined;
  #unlisten = (): void => undefined;

  constructor(context: ClientContext, station: string, options: BatchWorkerOptions<Value>, work: Work<Value>) {
    if (typeof work.handler !== "function")
      throw new RailheadError("InvalidArgument", "The handler must be a function.");
    this.station = station;
    this.group = options.group;
    this.#context = context;
    this.#options = options;
    this.#work = work;
    this.#concurrency = option("concurrency", options.concurrency, 1, 1, CONCURRENCY_MAX);
    this.#batch = batchLimitsOf(work.kind === "batch" ? options.batch : { size: 1 });
    this.#graceMs = graceOf(options);
    this.#consumer = this.#newConsumer(options.policy);
    this.closed = this.#ended.promise.then(() => {
      if (this.#failure) throw this.#failure as Error;
    });
  }

  async open(): Promise<void> {
    const { signal, policy, orderByKey = true } = this.#options;
    this.#unlisten = onAbort(signal, () => void this.close());
    if (signal?.aborted) this.#stop.abort();
    try {
      await this.#consumer.open();
      const policies = await policiesOf(this.#context.pool, this, this.#stop.signal);
      this.#hasBackoff = policies.some(({ backoffMs }) => backoffMs.length > 0);
      if (orderByKey && policy?.orderBy === undefined && !policies.some(({ orderBy }) => orderBy)) {
        // No message has been asked for yet.
        await this.#consumer.close();
        this.#consumer = this.#newConsumer({ ...policy, orderBy: KEY_HEADER });
        await this.#consumer.open().catch(explainUnordered);
      }
    } catch (error) {
      await this.close();
      throw error;
    }
    this.#dispatching = this.#dispatch().catch((error: unknown) => {
      this.#failure = error;
      void this.close();
    });
  }

  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  async #close(): Promise<void> {
    this.#unlisten();
    // This closes the consumer too, which waits as long and then nacks what is still unanswered.
    this.#stop.abort();
    this.#freeSlot?.resolve();
    const drain = async (): Promise<void> => {
      await this.#dispatching;
      await Promise.all(this.#running);
    };
    await atMost(this.#graceMs, drain());
    if (this.#running.size > 0) this.#abandon.abort(new RailheadError("Cancelled", "The worker was closed."));
    await this.#consumer.close();
    this.#context.onClosed();
    this.#ended.resolve();
  }

  #newConsumer(policy: ConsumerOptions["policy"]): StreamConsumer<Value> {
    // More would wait here while other members are idle.
    const { prefetch = Math.min(this.#concurrency * this.#batch.size, PREFETCH_DEFAULT_MAX) } = this.#options;
    const options = { ...this.#options, policy, prefetch, signal: this.#stop.signal };
    return new StreamConsumer({ ...this.#context, onClosed: () => undefined }, this.station, options);
  }

  async #dispatch(): Promise<void> {
    while (!this.#stop.signal.aborted) {
      const messages = await this.#consumer.nextBatch(this.#batch);
      if (messages.length === 0) return;
      const call = this.#call(messages).finally(() => {
        this.#running.delete(call);
        this.#freeSlot?.resolve();
      });
      this.#running.add(call);
      if (this.#running.size >= this.#concurrency && !this.#stop.signal.aborted)
        await (this.#freeSlot = deferred()).promise;
    }
  }

  async #call(messages: Delivery<Value>[]): Promise<void> {
    const [work, { spans }, { signal }] = [this.#work, this.#context, this.#abandon];
    const first = messages[0] as Delivery<Value>;
    const unanswered = () => (signal.aborted ? [] : messages.filter(({ isAnswered }) => !isAnswered));
    const run = async (): Promise<void> => {
      try {
        // A copy, since the handler may reorder or empty it.
        await (work.kind === "batch" ? work.handler([...messages], { signal }) : work.handler(first, { signal }));
      } catch (error) {
        const reason = error instanceof Error ? error.message : typeof error === "string" ? error : "";
        for (const message of unanswered()) void message.nack(this.#retryDelayMs(message), reason);
        throw error;
      }
      for (const message of unanswered()) void message.ack();
    };
    try {
      await (spans ? spans.process(this, work.kind === "batch" ? messages : first, run) : run());
    } catch (error) {
      // What the listener throws is its own uncaught exception.
      if (!signal.aborted) queueMicrotask(() => (this.#options.onFailure ?? logFailure)(error, messages));
    }
  }

  /** 0 leaves it to the group's backoff. */
  #retryDelayMs({ deliveryCount }: Message<Value>): number {
    return this.#hasBackoff ? 0 : Math.min(RETRY_DELAY_MS.first * 2 ** (deliveryCount - 1), RETRY_DELAY_MS.max);
  }
}
