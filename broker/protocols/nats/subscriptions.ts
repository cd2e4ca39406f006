// The subscriptions of one connection, where the server's own answers and pushes to it find their way.

import type { Words } from "../../base/binary/words.ts";
import { bytesOf, DOT, equals, find, wordsFrom } from "../../base/binary/byte-ranges.ts";
import type { Limits } from "./limits.ts";

const ANY_TOKEN = 0x2a;
const ANY_TAIL = 0x3e;

export interface Subscription {
  readonly id: string;
  /** The id with a space on each side, as it stands in a message's first line. */
  readonly spacedId: Words;
  readonly subject: string;
  /** Set where the subject has wildcards. */
  readonly pattern: Buffer | undefined;
  readonly queue: string | undefined;
  received: number;
  /** It ends once it has received this many. */
  receivedMax: number;
}

export class Subscriptions {
  readonly #limits: Pick<Limits, "subscriptions" | "wildcardSubscriptions">;
  readonly #onEnded: (subscription: Subscription) => void;
  readonly #byId = new Map<string, Subscription>();
  readonly #literals = new Map<string, Subscription[]>();
  /** How many literal subjects have each length. Most look-ups end here, before a string is made. */
  readonly #literalLengths = new Map<number, number>();
  #wildcards: Subscription[] = [];
  #matched: Subscription[] = [];
  /** The last subject that had a subscription of its own, until any begins or ends. */
  #lastLiteral: { readonly subject: Buffer; readonly matched: Subscription[] } | undefined;

  constructor(
    limits: Pick<Limits, "subscriptions" | "wildcardSubscriptions">,
    onEnded: (subscription: Subscription) => void,
  ) {
    this.#limits = limits;
    this.#onEnded = onEnded;
  }

  get(id: string): Subscription | undefined {
    return this.#byId.get(id);
  }

  /** Returns the reason if it is refused. An id that is in use keeps its subscription. */
  add(subject: string, queue: string | undefined, id: string): string | undefined {
    if (this.#byId.has(id)) return undefined;
    const tokens = subject.split(".");
    if (tokens.includes("") || tokens.slice(0, -1).includes(">")) {
      return "Invalid Subject: no token may be empty, and > must come last";
    }
    const pattern = tokens.includes("*") || tokens.includes(">") ? bytesOf(subject) : undefined;
    const { subscriptions, wildcardSubscriptions } = this.#limits;
    if (this.#byId.size >= subscriptions || (pattern && this.#wildcards.length >= wildcardSubscriptions)) {
      return `Maximum Subscriptions Exceeded: the limit is ${subscriptions}, ${wildcardSubscriptions} with wildcards`;
    }
    const subscription = {
      id,
      spacedId: wordsFrom(` ${id} `),
      subject,
      pattern,
      queue,
      received: 0,
      receivedMax: Infinity,
    };
    this.#byId.set(id, subscription);
    this.#lastLiteral = undefined;
    if (pattern) this.#wildcards.push(subscription);
    else this.#setLiterals(subject, [...(this.#literals.get(subject) ?? []), subscription]);
    return undefined;
  }

  /** Ends it once it has received this many messages in all. */
  remove(id: string, afterMessages: number): void {
    const subscription = this.#byId.get(id);
    if (subscription === undefined) return;
    subscription.receivedMax = afterMessages;
    if (subscription.received >= afterMessages) this.#end(subscription);
  }

  /** Counts one message for the subscription, unless it has ended. */
  take(subscription: Subscription): boolean {
    if (subscription.received >= subscription.receivedMax) return false;
    if (++subscription.received >= subscription.receivedMax) this.#end(subscription);
    return true;
  }

  /** Those that a message to this subject goes to: one of each queue group, and all others. */
  match(source: Buffer, start: number, end: number): readonly Subscription[] {
    const last = this.#lastLiteral;
    if (last !== undefined && equals(source, start, end, last.subject)) return last.matched;
    let only: Subscription | undefined;
    let count = 0;
    for (const subscription of this.#wildcards) {
      if (subscription.pattern === undefined || !matches(subscription.pattern, source, start, end)) continue;
      only = subscription;
      count++;
    }
    const hasLength = this.#literalLengths.has(end - start);
    const literals = hasLength ? this.#literals.get(source.toString("latin1", start, end)) : undefined;
    if (only !== undefined && count === 1 && literals === undefined) {
      // A client's one inbox for requests takes nearly every answer, so its list is kept.
      if (this.#matched[0] !== only) this.#matched = [only];
      return this.#matched;
    }
    const matched = onePerQueue([...this.#matchWildcards(source, start, end), ...(literals ?? [])]);
    if (literals?.[0]) this.#lastLiteral = { subject: bytesOf(literals[0].subject), matched };
    return matched;
  }

  /** Apart from `match`, where a closure over the arguments would cost an allocation on every call. */
  #matchWildcards(source: Buffer, start: number, end: number): Subscription[] {
    return this.#wildcards.filter(({ pattern }) => pattern && matches(pattern, source, start, end));
  }

  #end(subscription: Subscription): void {
    const { id, subject, pattern } = subscription;
    const isOther = (other: Subscription): boolean => other !== subscription;
    this.#byId.delete(id);
    this.#lastLiteral = undefined;
    if (pattern) this.#wildcards = this.#wildcards.filter(isOther);
    else this.#setLiterals(subject, this.#literals.get(subject)?.filter(isOther) ?? []);
    this.#onEnded(subscription);
  }

  #setLiterals(subject: string, subscriptions: Subscription[]): void {
    const change = subscriptions.length - (this.#literals.get(subject)?.length ?? 0);
    const sameLength = (this.#literalLengths.get(subject.length) ?? 0) + change;
    if (subscriptions.length > 0) this.#literals.set(subject, subscriptions);
    else this.#literals.delete(subject);
    if (sameLength > 0) this.#literalLengths.set(subject.length, sameLength);
    else this.#literalLengths.delete(subject.length);
  }
}

function onePerQueue(subscriptions: Subscription[]): Subscription[] {
  const queues = new Set<string>();
  return subscriptions.filter(({ queue }) => queue === undefined || (!queues.has(queue) && queues.add(queue)));
}

function matches(pattern: Buffer, source: Buffer, start: number, end: number): boolean {
  let at = start;
  for (let place = 0; place < pattern.length; place++) {
    if (at >= end) return false;
    const byte = pattern[place];
    if ((byte === ANY_TOKEN || byte === ANY_TAIL) && isWholeToken(pattern, place)) {
      if (byte === ANY_TAIL) return true;
      at = find(source, at, end, DOT);
    } else if (source[at++] !== byte) {
      return false;
    }
  }
  return at === end;
}

function isWholeToken(pattern: Buffer, place: number): boolean {
  return (place === 0 || pattern[place - 1] === DOT) && (place === pattern.length - 1 || pattern[place + 1] === DOT);
}
