// Decides when Slack hears of incidents. One post is under way at a time, and all that happens meanwhile, or while Slack
// is away, joins the next. Nothing is kept on disk, and no timer runs while there is nothing to tell.

import type { Incident, Logger } from "../../contract/index.ts";
import { Digest } from "./digest.ts";
import { messageOf, type SlackMessage } from "./message.ts";
import type { Outcome } from "./webhook.ts";

/** A flood counts as over after this much quiet. */
const QUIET_MS = 5000;
const HOLD_POLL_MS = 1000;
const ANSWER_MS = 10_000;
const LAST_ANSWER_MS = 2000;
const BACKOFF_MS_MAX = 10 * 60_000;
const RETRY_AFTER_MS_MAX = 24 * 3_600_000;

export interface NotifierOptions {
  readonly title: string;
  readonly kinds: readonly Incident["kind"][];
  /** The least time between two messages, and the most that one is held back for a flood to end. */
  readonly intervalMs: number;
  readonly logger: Logger;
  /** While it says so, incidents gather and nothing is posted. */
  readonly isHeld?: () => boolean;
  readonly post: (message: SlackMessage, signal: AbortSignal) => Promise<Outcome>;
}

export type SlackTotals = Record<Outcome["result"], number>;

export class Notifier {
  readonly totals: SlackTotals = { sent: 0, throttled: 0, failed: 0, refused: 0 };
  readonly #options: NotifierOptions;
  #digest = new Digest();
  /** When the digest got its first incident, and its latest. */
  #firstAtMs = 0;
  #latestAtMs = 0;
  #nextPostAtMs = 0;
  /** From Slack's Retry-After, which holds even when the broker stops. */
  #retryAtMs = 0;
  #failuresInRow = 0;
  #timer: NodeJS.Timeout | undefined;
  #posting: { readonly done: Promise<void>; readonly stop: AbortController } | undefined;
  #isClosing = false;

  constructor(options: NotifierOptions) {
    this.#options = options;
  }

  add(incident: Incident): void {
    if (!this.#options.kinds.includes(incident.kind)) return;
    this.#latestAtMs = performance.now();
    if (this.#digest.isEmpty) this.#firstAtMs = this.#latestAtMs;
    this.#digest.add(incident);
    this.#plan();
  }

  /** Makes one last attempt to tell what waits. It takes two seconds at most. */
  async close(): Promise<void> {
    this.#isClosing = true;
    clearTimeout(this.#timer);
    let isLate = false;
    const deadline = setTimeout(() => {
      isLate = true;
      this.#posting?.stop.abort();
    }, LAST_ANSWER_MS);
    await this.#posting?.done;
    const mayPost = !isLate && performance.now() >= this.#retryAtMs && !this.#options.isHeld?.();
    if (!this.#digest.isEmpty && mayPost) await this.#post();
    clearTimeout(deadline);
    if (this.#digest.isEmpty) return;
    this.#options.logger.warn(Object.fromEntries(this.#digest.totals), "These notifications were not sent to Slack.");
  }

  #plan(): void {
    if (this.#isClosing || this.#posting || this.#digest.isEmpty) return;
    const gatheredAtMs = Math.min(this.#latestAtMs + QUIET_MS, this.#firstAtMs + this.#options.intervalMs);
    const dueAtMs = Math.max(gatheredAtMs, this.#nextPostAtMs, this.#retryAtMs);
    const waitMs = this.#options.isHeld?.() ? HOLD_POLL_MS : dueAtMs - performance.now();
    clearTimeout(this.#timer);
    // A timer may fire a little early, so the time is looked at again.
    if (waitMs > 0) this.#timer = setTimeout(() => this.#plan(), Math.ceil(waitMs));
    else void this.#post();
  }

  #post(): Promise<void> {
    const { title, post } = this.#options;
    const [digest, firstAtMs] = [this.#digest, this.#firstAtMs];
    this.#digest = new Digest();
    const stop = new AbortController();
    const deadline = setTimeout(() => stop.abort(), ANSWER_MS);
    const done = post(messageOf(title, digest), stop.signal).then((outcome) => {
      clearTimeout(deadline);
      this.#posting = undefined;
      if (this.#settle(outcome)) {
        digest.addAll(this.#digest);
        [this.#digest, this.#firstAtMs] = [digest, firstAtMs];
      }
      this.#plan();
    });
    this.#posting = { done, stop };
    return done;
  }

  /** Returns whether the message is to be tried again. */
  #settle(outcome: Outcome): boolean {
    const { intervalMs, logger } = this.#options;
    const nowMs = performance.now();
    this.totals[outcome.result]++;
    if (outcome.result === "sent" || outcome.result === "refused") {
      this.#failuresInRow = 0;
      this.#nextPostAtMs = nowMs + intervalMs;
      if (outcome.result === "refused")
        logger.error({ reason: outcome.reason }, "Slack rejected a notification. Check RAILHEAD_SLACK_WEBHOOK_URL.");
      return false;
    }
    const backoffMs = Math.min(1000 * 2 ** this.#failuresInRow++, BACKOFF_MS_MAX);
    const retryAfterMs = Math.min(outcome.retryAfterMs ?? 0, RETRY_AFTER_MS_MAX);
    this.#nextPostAtMs = nowMs + backoffMs;
    this.#retryAtMs = nowMs + retryAfterMs;
    const fields = { reason: outcome.reason, retryInMs: Math.max(backoffMs, retryAfterMs) };
    logger.warn(fields, "Sending a notification to Slack failed.");
    return true;
  }
}
