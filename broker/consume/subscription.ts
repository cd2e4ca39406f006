// Feeds one consumer from all of a station's partitions, never beyond its credit. A partition that has a backlog takes
// its turn at the credit. An idle one is watched by a pull that reserves none, and gives back what then finds none.

import { BrokerError, hasCode, toBrokerError } from "../base/errors.ts";
import { parseName } from "../catalog/state/index.ts";
import { RangeSet, type Run } from "../partition/state/index.ts";
import type { Cancel } from "../platform/interfaces.ts";
import type { Access } from "../auth/access.ts";
import type {
  Answers,
  GroupInfo,
  GroupRef,
  Messages,
  Pulled,
  ReleasingAckWriter,
  Counters,
} from "../contract/index.ts";
import { PULLED_BYTES_MAX, type Subscriber, type Subscription, type SubscriptionRequest } from "../contract/index.ts";
import type { Replicator } from "../replication/index.ts";
import type { CatalogReplica } from "../catalog/replica.ts";
import type { Clients } from "../connections/clients.ts";
import type { PartitionDirectory } from "../partition/rpc/directory.ts";
import type { PartitionAddress } from "../partition/rpc/address.ts";
import { Credit } from "./credit.ts";
import { firstOf } from "./first-of.ts";
import { joinGroup } from "./join-group.ts";
import { type PartitionConsumer, StationReader } from "./station-reader.ts";

const WATCH_MS = 60_000;

export interface SubscriptionDependencies {
  readonly replicator: Replicator;
  readonly catalog: CatalogReplica;
  readonly partitions: PartitionDirectory;
  readonly clients: Clients;
  readonly counters: Counters;
}

interface Parts {
  readonly deps: SubscriptionDependencies;
  readonly access: Access;
  readonly messages: Messages;
}

export async function subscribe(
  parts: Parts,
  request: SubscriptionRequest,
  subscriber: Subscriber,
): Promise<Subscription> {
  const addresses = await parts.deps.partitions.current(parts.access, "read", request.station);
  const subscription = new StationSubscription(parts, request, addresses[0] as PartitionAddress, subscriber);
  try {
    const { station, group, member, options } = request;
    if (options) await joinGroup(parts.messages, { station, group, member, options, partitions: addresses.length });
    await subscription.check();
  } catch (error) {
    subscription.close({ isGraceful: request.options !== undefined });
    throw error;
  }
  subscription.begin();
  return subscription;
}

class StationSubscription implements Subscription {
  ackWaitMs = 0;
  readonly #parts: Parts;
  readonly #first: PartitionAddress;
  readonly #group: string;
  readonly #subscriber: Subscriber;
  /** From the first credit until a stop. */
  #flow: { readonly credit: Credit; readonly reader: StationReader } | undefined;
  #halted: Promise<unknown> = Promise.resolve();
  #isOver = false;
  readonly #ackWriters = new Map<number, { readonly groupToken: string; readonly ackWriter: ReleasingAckWriter }>();
  readonly #client: { readonly connection: string; readonly name: string };
  readonly #cancels: Cancel[];

  constructor(parts: Parts, { group, member }: SubscriptionRequest, first: PartitionAddress, subscriber: Subscriber) {
    this.#parts = parts;
    this.#first = first;
    this.#group = parseName("group", group);
    this.#subscriber = subscriber;
    const connection = `${parts.access.username}/${member.connectionId}`;
    this.#client = { connection, name: parseName("consumer", member.name) };
    this.#cancels = [parts.messages.connected(member.connectionId)];
  }

  begin(): void {
    const { deps, access } = this.#parts;
    const { connection, name } = this.#client;
    const { station } = this.#first;
    deps.clients.add(connection, { station, role: "consumer", name, user: access.username, group: this.#group });
    this.#cancels.push(deps.catalog.onChange(() => this.#follow()));
    this.#follow();
  }

  grant(messages: number, bytes: number): void {
    if (this.#isOver) return;
    if (this.#flow) return this.#flow.credit.grant(messages, bytes);
    const credit = new Credit();
    const reader = new StationReader(
      (partition, request, signal) => this.#parts.messages.pull(this.#target(partition), request, signal),
      (partition) => this.#consumerOf(partition, credit),
    );
    this.#flow = { credit, reader };
    credit.grant(messages, bytes);
    this.#follow();
  }

  async settle(partition: number, groupToken: string, answers: Answers): Promise<void> {
    const known = this.#ackWriters.get(partition);
    const ackWriter =
      known?.groupToken === groupToken
        ? known.ackWriter
        : await this.#parts.messages.ackWriter(this.#target(partition), groupToken);
    this.#ackWriters.set(partition, { groupToken, ackWriter });
    for (let wait = ackWriter.congestion(); wait; wait = ackWriter.congestion()) await wait;
    for (const { sequence, count } of answers.acks) for (let at = 0; at < count; at++) ackWriter.ack(sequence + at);
    // An extension would hold back for another ack timeout what the consumer has given back since.
    const released = new RangeSet();
    for (const { sequence, count } of answers.releases) released.add(sequence, sequence + count);
    for (const { sequence, count } of answers.extensions)
      for (let at = 0; at < count; at++) if (!released.has(sequence + at)) ackWriter.extend(sequence + at);
    for (const { sequence, delayMs, reason } of answers.nacks) ackWriter.nack(sequence, delayMs, reason);
    for (const { sequence, reason } of answers.terminations) ackWriter.terminate(sequence, reason);
    ackWriter.release(answers.releases.map(({ deliveryCount, ...range }) => ({ ...range, deliveries: deliveryCount })));
    if (answers.again) ackWriter.noteRepeat();
    await ackWriter.confirmed({ unhurried: answers.unhurried });
  }

  async check(): Promise<void> {
    const partitions = this.#first.current?.placements ?? [undefined];
    const ask = (place: number): Promise<GroupInfo> => this.#parts.messages.groupInfo(this.#target(place + 1));
    // One partition that has no leader must not keep the consumer from the others.
    const info = await ask(0).catch((error: unknown) => {
      if (!hasCode(error, "Unavailable")) throw error;
      return Promise.any(partitions.slice(1).map((_, place) => ask(place + 1))).catch(() => Promise.reject(error));
    });
    this.ackWaitMs = info.ackWaitMs;
  }

  async stop(): Promise<void> {
    this.#halt();
    await this.#halted;
  }

  close({ isGraceful }: { isGraceful: boolean }): void {
    const { connection, name } = this.#client;
    this.#isOver = true;
    this.#halt();
    if (isGraceful)
      this.#parts.deps.clients.remove(connection, { station: this.#first.station, role: "consumer", name });
    for (const cancel of this.#cancels.splice(0)) cancel();
  }

  #halt(): void {
    this.#flow?.credit.close();
    this.#flow?.reader.stop();
    this.#halted = Promise.all([this.#halted, this.#flow?.reader.finished()]).then(() => undefined);
    this.#flow = undefined;
  }

  #target(partition: number): GroupRef {
    return { station: this.#first.station, partition, group: this.#group };
  }

  #follow(): void {
    const station = this.#first.current;
    const refusal = station ? this.#parts.access.refusal("read", station.name) : this.#first.removed;
    if (refusal) return this.#fail(refusal);
    this.#flow?.reader.addAll(station?.placements.length ?? 0);
  }

  #fail(error: BrokerError): void {
    if (this.#isOver) return;
    this.#isOver = true;
    this.#halt();
    this.#subscriber.fail(error);
  }

  #consumerOf(partition: number, credit: Credit): PartitionConsumer {
    let hasBacklog = true;
    return {
      nextPull: async () => {
        const maxMessages = await credit.turn(hasBacklog);
        if (credit !== this.#flow?.credit) return undefined;
        if (this.#parts.deps.replicator.stopped)
          throw new BrokerError("Unavailable", "This broker is stopping. Connect to another broker.");
        // Each pull costs a round among the replicas, so it takes all that it may.
        return { maxMessages, waitMs: hasBacklog ? 0 : WATCH_MS, ampleBytes: PULLED_BYTES_MAX };
      },
      take: async (pulled, { maxMessages }) => {
        const count = credit.spend(pulled.count, hasBacklog ? maxMessages : 0);
        hasBacklog = count < pulled.count || (count > 0 && pulled.pending > 0);
        const released = count < pulled.count ? this.#release(partition, pulled, count) : undefined;
        const delivered = count > 0 ? this.#subscriber.deliver(partition, firstOf(pulled, count)) : 0;
        const [bytes] = await Promise.all([delivered, released]);
        credit.spendBytes(bytes);
      },
      onFailure: (error) => {
        this.#fail(toBrokerError(error));
        return false;
      },
    };
  }

  /** Gives back all but the first `kept`, so that this delivery of them does not count. */
  async #release(partition: number, pulled: Pulled, kept: number): Promise<void> {
    const runs: { -readonly [Field in keyof Run]: Run[Field] }[] = [];
    let place = 0;
    pulled.forEach((_source, _start, _payloadStart, _end, sequence, _timeMs, deliveries) => {
      const last = runs.at(-1);
      if (place++ < kept) return;
      if (last?.deliveries === deliveries && last.sequence + last.count === sequence) last.count++;
      else runs.push({ sequence, count: 1, deliveries });
    });
    this.#parts.deps.counters.messagesDelivered -= pulled.count - kept;
    const ackWriter = await this.#parts.messages.ackWriter(this.#target(partition), pulled.groupToken);
    ackWriter.release(runs);
    // A group that has been reset meanwhile has nothing to take back.
    await ackWriter
      .confirmed()
      .catch((error: unknown) => (hasCode(error, "GroupNotFound") ? undefined : Promise.reject(error)));
  }
}
