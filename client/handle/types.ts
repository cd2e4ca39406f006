// The public types of workers. docs/guides/typescript-client.md is their manual.

import type { BatchOptions, ConsumerOptions, Message } from "../data-types.ts";

export interface HandlerContext {
  /** Aborts when the worker has stopped waiting for this call, whose messages then go back to the group. */
  readonly signal: AbortSignal;
}

/** What it has not answered itself is acked when it returns, and nacked when it throws. */
export type Handler<Given> = (given: Given, context: HandlerContext) => unknown;

export interface WorkerOptions<Value = unknown> extends ConsumerOptions {
  /** How many calls of the handler may run at once. The default is 1. */
  readonly concurrency?: number | undefined;
  /**
   * By default a group that is ordered by no header becomes ordered by key, for all its members. With `false`, or with
   * a `policy.orderBy`, that is not done.
   */
  readonly orderByKey?: boolean | undefined;
  /** Hears what the handler throws, with the messages of that call. The default writes it to standard error. */
  readonly onFailure?: ((error: unknown, messages: readonly Message<Value>[]) => void) | undefined;
}

export interface BatchWorkerOptions<Value = unknown> extends WorkerOptions<Value> {
  readonly batch?: BatchOptions | undefined;
}

export interface Worker {
  readonly station: string;
  readonly group: string;
  /**
   * Resolves once the worker has closed. It rejects with what connecting again cannot fix, such as `GroupNotFound`,
   * which ends a process that does not handle it.
   */
  readonly closed: Promise<void>;
  /** Takes no more messages, and waits up to the option `graceMs` for the calls that are running. */
  close(): Promise<void>;
}
