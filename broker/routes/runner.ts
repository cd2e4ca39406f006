// Runs one route in one partition, for one term of its leader: it reads a step of messages, decides on them and has them
// written. While it waits for messages it holds no memory, and wakes no Raft group.

import { BrokerError, toBrokerError } from "../base/errors.ts";
import type { Lease } from "../base/memory/pool.ts";
import { groupOfRoute } from "../base/group-names/route-group.ts";
import { holdOn, type StoredRoute } from "../catalog/state/index.ts";
import { confirm } from "../partition/term/led-partition.ts";
import type { RouteSource } from "../partition/term/routing.ts";
import { sleep } from "../platform/sleep.ts";
import type { EncryptionDependencies } from "../webhooks/encryption.ts";
import { destinationNamed } from "./batches.ts";
import { evaluate } from "./evaluation.ts";
import { FunctionCalls } from "./functions/call.ts";
import { FunctionCaller } from "./functions/caller.ts";
import type { FunctionLimiter } from "./functions/limiter.ts";
import { ensureRouteGroup } from "./group.ts";
import { HeldUp } from "./held-up.ts";
import { accessOf } from "./owner.ts";
import { awaitsReconciling, reconcile } from "./reconcile.ts";
import { type Read, type ReadLimits, StepReader } from "./step-reader.ts";
import { type RouteCounts, StepWriter, type Unfinished, type WriterDependencies } from "./step-writer.ts";
import { bytesOfOutcome, type Messages } from "./step.ts";

const STEP = { maxMessages: 8192, maxBytes: 1024 * 1024 };
/** While the memory for routes is spent, so that those which are held up cannot stop the others. */
const SMALL_STEP_BYTES = 16 * 1024;
/** After this long, slow expressions end a step early, so that their results are written. */
const EVALUATION_MS = 1000;
/**
 * A step costs three commits, whatever its size. So after one of this many messages the next waits a moment for more,
 * unless a full step is there already.
 */
const LINGER = { afterMessages: 100, ms: 15 };
const RETRY_MS = { afterElection: 100, afterRefusal: 1000, max: 10_000 };
/** Each try puts its sequences into the log, so only so many are tried while a destination refuses them. */
const PROBE_MESSAGES = 16;
/** Trouble that may pass by itself is reported once it has lasted this long. */
const FAILING_MS = 30_000;

export type RunnerDependencies = WriterDependencies & EncryptionDependencies;

/** What a route's runners on one broker share. */
export interface SharedState {
  readonly counts: RouteCounts;
  readonly limiter: FunctionLimiter;
}

interface Decided extends Unfinished {
  readonly messages: Messages;
  readonly next: number | undefined;
}

/** One version of the route, until that is changed or the runner stops. */
interface Version {
  readonly route: StoredRoute;
  readonly ended: AbortController;
  caller?: FunctionCaller;
}

export class Runner {
  readonly #deps: RunnerDependencies;
  readonly #source: RouteSource;
  readonly #shared: SharedState;
  #version: Version;
  #isStopped = false;
  #trouble: { readonly error: BrokerError; readonly sinceMs: number } | undefined;
  /** Set while it waits for messages. */
  #wake: (() => void) | undefined;

  constructor(deps: RunnerDependencies, source: RouteSource, route: StoredRoute, shared: SharedState) {
    this.#deps = deps;
    this.#source = source;
    this.#shared = shared;
    this.#version = { route, ended: new AbortController() };
  }

  /** Why its messages wait, or "". */
  get problem(): string {
    const { error, sinceMs = Infinity } = this.#trouble ?? {};
    return error && (!error.retryable || this.#deps.platform.clock.monotonic() - sinceMs >= FAILING_MS)
      ? error.message
      : "";
  }

  follow(route: StoredRoute): void {
    if (route.revision === this.#version.route.revision) return;
    this.#endVersion();
    this.#version = { route, ended: new AbortController() };
  }

  onApplied(): void {
    this.#wake?.();
  }

  stop(): void {
    this.#isStopped = true;
    this.#endVersion();
  }

  /** Resolves after `stop`. */
  async run(): Promise<void> {
    while (!this.#isStopped) {
      const version = this.#version;
      const { signal } = version.ended;
      try {
        await this.#route(version);
      } catch (thrown) {
        if (!signal.aborted) await this.#pauseAfter(toBrokerError(thrown), signal);
      }
    }
  }

  #endVersion(): void {
    this.#trouble = undefined;
    this.#version.ended.abort(new BrokerError("Unavailable", "The route has been changed or stopped."));
    this.#wake?.();
  }

  /** Resolves once the version has ended, or its group has been reconciled after a restore. */
  async #route(version: Version): Promise<void> {
    const {
      route,
      ended: { signal },
    } = version;
    const source = this.#source;
    await source.prepare();
    // A catalog that is behind would bring back a removed route's group, or take a destination for removed.
    await Promise.all([this.#deps.catalog.sync(), confirm(source)]);
    const { catalog, platform } = this.#deps;
    // Until a restore is done, any partition may have to begin again from its backup.
    while (catalog.state.restored?.isDone === false && !signal.aborted)
      await sleep(platform.clock, RETRY_MS.afterElection, signal);
    if (signal.aborted) return;
    if (!source.state.groups.has(groupOfRoute(route))) await ensureRouteGroup(route, source.address);
    const group = source.state.groups.get(groupOfRoute(route));
    if (!group) throw new BrokerError("Unavailable", "The route's group is being created.");
    if (awaitsReconciling(catalog.state, route, group)) return reconcile(this.#deps, source, route, group);
    const writer = new StepWriter(this.#deps, source, group, route.id, this.#shared.counts);
    const reader = new StepReader(source, group);
    await writer.recover();
    while (!signal.aborted) {
      const isSuspended = route.settings.paused || holdOn(this.#deps.catalog.state, route.function) !== "";
      if (reader.hasWork && !isSuspended) await this.#drain(version, reader, writer);
      else {
        this.#trouble = undefined;
        await new Promise<void>((wake) => (this.#wake = wake));
        this.#wake = undefined;
      }
    }
  }

  /** Routes steps for as long as the next one can be decided while the last is written. */
  async #drain(version: Version, reader: StepReader, writer: StepWriter): Promise<void> {
    const {
      route,
      ended: { signal },
    } = version;
    const { catalog, platform } = this.#deps;
    const pool = platform.memory.webhooks;
    const access = accessOf(catalog.state, route);
    // Without this, a function would be called again and again for results that cannot be written.
    const only =
      route.settings.selectStation === "" && route.settings.to.length === 1 ? route.settings.to[0] : undefined;
    const destination = only && destinationNamed(catalog.state, route, access, only);
    if (destination instanceof BrokerError) throw destination;
    if (route.function) {
      const { limiter } = this.#shared;
      const parts = {
        limiter,
        settings: route.function.settings,
        partition: this.#source.address.partition,
        random: platform.random,
      };
      version.caller ??= new FunctionCaller({ ...parts, calls: new FunctionCalls(this.#deps, route, route.function) });
    }
    const limits = (): ReadLimits => ({
      maxMessages: Math.min(STEP.maxMessages, (route.settings.filter === "" && version.caller?.wanted) || Infinity),
      maxBytes: pool.isSpent ? SMALL_STEP_BYTES : STEP.maxBytes,
    });
    let [lease, leaseAhead] = [pool.open(), pool.open()];
    let ahead: Promise<Decided> | undefined;
    try {
      lease.resize(limits().maxBytes);
      const first = await reader.readFirst(access, limits(), signal);
      if (first?.owed.size === 0) return await sleep(platform.clock, RETRY_MS.afterElection, signal);
      for (let step = first && (await this.#decide(version, first, lease)); step; step = await ahead) {
        const { next, messages } = step;
        const fullStep = Math.min(STEP.maxMessages, (messages.count * STEP.maxBytes) / (messages.records.length || 1));
        ahead = undefined;
        if (
          next !== undefined &&
          !version.caller &&
          !pool.isSpent &&
          !signal.aborted &&
          reader.mayReadAhead(next, fullStep)
        ) {
          const held = leaseAhead;
          ahead = reader.readFrom(next, access, limits(), signal).then((read) => this.#decide(version, read, held));
          // It is awaited once the write has ended.
          ahead.catch(() => undefined);
        }
        await this.#write(version, writer, step);
        lease.resize(0);
        [lease, leaseAhead] = [leaseAhead, lease];
        if (!ahead && !version.caller && messages.count >= LINGER.afterMessages)
          await sleep(platform.clock, LINGER.ms, signal);
      }
    } finally {
      lease.release();
      leaseAhead.release();
    }
  }

  async #decide(
    { route, caller, ended: { signal } }: Version,
    { messages, owed, next }: Read,
    lease: Lease,
  ): Promise<Decided> {
    const { catalog, platform } = this.#deps;
    // The messages, and their batches.
    lease.resize(2 * messages.records.length);
    // A change to the route or to a right, made before these messages were published, is then known here.
    await catalog.sync();
    signal.throwIfAborted();
    accessOf(catalog.state, route);
    const endMs = platform.clock.monotonic() + EVALUATION_MS;
    const isWanted = (): boolean => !signal.aborted && platform.clock.monotonic() < endMs;
    const evaluated = await evaluate(platform.sandbox, route, this.#source.address.partition, messages, isWanted);
    const outcomes = caller ? await caller.decide(messages, evaluated, signal) : evaluated;
    lease.resize(outcomes.reduce<number>((sum, outcome) => sum + 2 * bytesOfOutcome(outcome), lease.bytes));
    const end = messages.sequences[outcomes.length];
    const places = outcomes.map((_, place) => place);
    return { messages, outcomes, places, owed: owed.slice(0, end), next: next && (end ?? next) };
  }

  /** What has to wait keeps its outcome, so that a full destination costs no further calls of a function. */
  async #write({ route, ended: { signal } }: Version, writer: StepWriter, step: Decided): Promise<void> {
    const { partition } = this.#source.address;
    let refusal: BrokerError | undefined;
    do {
      signal.throwIfAborted();
      const access = accessOf(this.#deps.catalog.state, route);
      refusal = await writer.write(
        { route, access, partition, messages: step.messages },
        step,
        refusal ? PROBE_MESSAGES : Infinity,
      );
      if (refusal) await this.#pauseAfter(refusal, signal);
    } while (step.places.length > 0);
    this.#trouble = undefined;
  }

  async #pauseAfter(error: BrokerError, signal: AbortSignal): Promise<void> {
    if (signal.aborted) return;
    const { clock, logger } = this.#deps.platform;
    const { station, partition } = this.#source.address;
    const wasFailing = this.problem !== "" && error.code === this.#trouble?.error.code;
    this.#trouble = { error, sinceMs: this.#trouble?.sinceMs ?? clock.monotonic() };
    const fields = { route: this.#version.route.name, station, partition, reason: error.message };
    if (this.problem !== "" && !wasFailing) logger.warn(fields, "A route is blocked");
    const leastMs = error.retryable ? RETRY_MS.afterElection : RETRY_MS.afterRefusal;
    const backoffMs = Math.min(Math.max(leastMs, (clock.monotonic() - this.#trouble.sinceMs) / 4), RETRY_MS.max);
    const waitMs = error instanceof HeldUp ? error.waitMs : backoffMs;
    await sleep(clock, Math.ceil(waitMs), signal);
  }
}
