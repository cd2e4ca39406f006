// The push consumers of one connection. A subscription to a consumer's deliver subject is fed by pulls that its own broker
// makes, so messages take the same way as those of a pull, and a queue group's members share them as pulls do.
// Outside a queue group the core gives every subscriber each message.

import { setImmediate as nextTurn } from "node:timers/promises";
import { bytesOf, SPACE } from "../../../../../base/binary/byte-ranges.ts";
import { hasCode } from "../../../../../base/errors.ts";
import type { ConsumerRef } from "../../../../../contract/index.ts";
import { CRLF, HMSG } from "../../../frame-writer.ts";
import type { Subscription } from "../../../subscriptions.ts";
import type { JetStreamContext } from "../../context.ts";
import { toMs } from "../../durations.ts";
import { failureOf } from "../../errors.ts";
import { nameOf } from "../info.ts";
import { sequenceOffsetOf } from "../scope.ts";
import { FlowControl } from "./flow-control.ts";
import { CALL_MESSAGES_MAX, CALL_WAIT_MS_MAX, OpenConsumer } from "./open-consumer.ts";
import { TIMER_MS_MAX } from "./pull-request.ts";

/** What a client holds for a message beside its bytes, as far as flow control goes. */
const MESSAGE_OVERHEAD_BYTES = 256;
const AMPLE_BYTES = 1024 * 1024;
/** For one connection: the consumers that push to a subscription which has one already. */
const SHARING_FEEDS_MAX = 1024;

interface Watched {
  readonly cancel: () => void;
  /** By consumer. One that the user may not read stays, so that it is refused once. */
  readonly feeds: Map<string, Feed>;
}

export class Pushes {
  readonly #context: JetStreamContext;
  readonly #watched = new Map<Subscription, Watched>();
  readonly #byId = new Map<number, Feed>();
  #lastId = 0;
  #sharingFeeds = 0;

  constructor(context: JetStreamContext) {
    this.#context = context;
  }

  /** As in NATS, a subscription with wildcards does not count as a consumer's subscriber. */
  subscribed(subscription: Subscription): void {
    if (subscription.pattern) return;
    const feeds = new Map<string, Feed>();
    const subject = Buffer.from(subscription.subject, "latin1").toString();
    let isRefused = false;
    let cancel: (() => void) | undefined;
    cancel = this.#context.session.consumers.watchPushes(subject, subscription.queue ?? "", (target) => {
      const key = `${target.station} ${target.partition} ${target.name}`;
      if (isRefused || feeds.has(key)) return;
      if (feeds.size > 0 && this.#sharingFeeds >= SHARING_FEEDS_MAX) {
        isRefused = true;
        cancel?.();
        const problem = `On one connection, ${SHARING_FEEDS_MAX} consumers may share a deliver_subject with another.`;
        return this.#context.connection.writer.forbidSubscription(
          subscription,
          `${problem} This subscription receives from no more consumers.`,
        );
      }
      if (feeds.size > 0) this.#sharingFeeds++;
      const id = ++this.#lastId;
      const feed = new Feed(this.#context, subscription, subject, id);
      feeds.set(key, feed);
      this.#byId.set(id, feed);
      void feed.run(target).then((mayRetry) => this.#byId.delete(id) && mayRetry && this.#forget(feeds, key));
    });
    if (isRefused) cancel();
    this.#watched.set(subscription, { cancel, feeds });
  }

  subscriptionEnded(subscription: Subscription): void {
    const watched = this.#watched.get(subscription);
    this.#watched.delete(subscription);
    if (!watched) return;
    watched.cancel();
    for (const [key, feed] of watched.feeds) {
      feed.end();
      this.#forget(watched.feeds, key);
    }
  }

  #forget(feeds: Watched["feeds"], key: string): void {
    if (feeds.delete(key) && feeds.size > 0) this.#sharingFeeds--;
  }

  onFlowControlAnswer(subject: string): void {
    const { id, request } = FlowControl.parse(subject);
    this.#byId.get(id)?.flowControl?.onAnswer(request);
  }

  endAll(): void {
    for (const subscription of this.#watched.keys()) this.subscriptionEnded(subscription);
  }
}

/** One consumer's messages on their way to one subscription. */
class Feed {
  flowControl: FlowControl | undefined;
  readonly #context: JetStreamContext;
  readonly #subscription: Subscription;
  readonly #subject: string;
  readonly #id: number;
  /** An abort signal warns of a leak above ten listeners, so each loop has its own. */
  readonly #ending = { attending: new AbortController(), feeding: new AbortController() };
  #heartbeat: NodeJS.Timeout | undefined;
  #last = { number: 0, sequence: 0 };

  constructor(context: JetStreamContext, subscription: Subscription, subject: string, id: number) {
    this.#context = context;
    this.#subscription = subscription;
    this.#subject = subject;
    this.#id = id;
  }

  end(): void {
    clearInterval(this.#heartbeat);
    for (const controller of Object.values(this.#ending)) controller.abort();
    this.flowControl?.release();
  }

  /** Never rejects. Resolves with whether another feed may be tried for this consumer. */
  async run(target: ConsumerRef): Promise<boolean> {
    const { connection, session, naming } = this.#context;
    try {
      const [reader, station] = await Promise.all([
        session.consumers.open(target, this.#ending.attending.signal),
        session.stations.get(target.station),
      ]);
      const name = nameOf(this.#context, { ...reader.definition, name: target.name });
      const consumer = new OpenConsumer(
        this.#context,
        naming.streamOfConsumer(station, target.partition),
        name,
        reader,
      );
      if (!this.#isWanted(consumer)) return true;
      // A client that has reconnected compares a heartbeat with the last message that it got before.
      const { deliveries = 0, partition = 1, sequence = 0 } = reader.delivered ?? {};
      this.#last = { number: deliveries, sequence: sequenceOffsetOf(consumer.stream, partition) + sequence };
      const { idle_heartbeat = 0, flow_control } = consumer.settings;
      if (flow_control) this.flowControl = new FlowControl(consumer.stream.name, name, this.#id);
      if (idle_heartbeat > 0)
        this.#heartbeat = setInterval(() => this.#sendHeartbeat(), Math.min(toMs(idle_heartbeat), TIMER_MS_MAX));
      await Promise.race([this.#attend(consumer), this.#feed(consumer)]);
    } catch (thrown) {
      const error = failureOf(connection, thrown);
      if (error.code !== "PermissionDenied") return true;
      connection.writer.forbidSubscription(this.#subscription, error.message);
      return false;
    } finally {
      this.end();
    }
    return true;
  }

  #isWanted({ reader }: OpenConsumer): boolean {
    const { pushSubject, pushQueue } = reader.definition.rules;
    return (
      !this.#ending.feeding.signal.aborted &&
      pushSubject === this.#subject &&
      pushQueue === (this.#subscription.queue ?? "")
    );
  }

  async #attend(consumer: OpenConsumer): Promise<void> {
    while (this.#isWanted(consumer)) {
      await consumer.reader.attend(this.#ending.attending.signal).catch((error: unknown) => {
        if (!hasCode(error, "Unavailable")) throw error;
      });
      await nextTurn();
    }
  }

  async #feed(consumer: OpenConsumer): Promise<void> {
    const { connection } = this.#context;
    const { flowControl } = this;
    const subscription = this.#subscription;
    const { signal } = this.#ending.feeding;
    const receivers = (): Subscription[] => (signal.aborted ? [] : [subscription]);
    while (this.#isWanted(consumer)) {
      const wait = flowControl?.stalledOn ? flowControl.answer() : connection.congestion();
      if (wait) {
        await wait;
        continue;
      }
      const maxMessages = Math.min(CALL_MESSAGES_MAX, subscription.receivedMax - subscription.received);
      const request = { maxMessages, waitMs: CALL_WAIT_MS_MAX, ampleBytes: AMPLE_BYTES };
      for (const delivery of await consumer.reader.read(request, signal)) {
        this.#last = await consumer.send(delivery, receivers, false);
        this.#heartbeat?.refresh();
        const reply = flowControl?.sent(delivery.bytesMax + MESSAGE_OVERHEAD_BYTES * delivery.count);
        if (reply) this.#sendStatus("FlowControl Request", reply);
      }
      // Answers from memory must not keep the event loop from its other work.
      await nextTurn();
    }
  }

  #sendHeartbeat(): void {
    if (this.#context.connection.congestion() !== undefined) return;
    const { number, sequence } = this.#last;
    const stalledOn = this.flowControl?.stalledOn;
    const stalled = stalledOn ? `\r\nNats-Consumer-Stalled: ${stalledOn}` : "";
    this.#sendStatus(`Idle Heartbeat\r\nNats-Last-Consumer: ${number}\r\nNats-Last-Stream: ${sequence}${stalled}`);
  }

  /** To this subscription alone, since the connection may have other members of its queue group. */
  #sendStatus(text: string, reply?: string): void {
    const { writer } = this.#context.connection;
    const { output } = writer;
    if (!writer.headers || this.#ending.feeding.signal.aborted) return;
    if (!writer.begin(this.#subscription, HMSG, bytesOf(this.#subscription.subject))) return;
    const block = bytesOf(`NATS/1.0 100 ${text}\r\n\r\n`);
    if (reply) output.bytes(bytesOf(`${reply} `));
    output.integer(block.length);
    output.byte(SPACE);
    output.integer(block.length);
    output.words(CRLF);
    output.bytes(block);
    output.words(CRLF);
  }
}
