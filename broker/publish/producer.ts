// Checks each message before it joins a batch: rights, size, timing and schema. One that fails is never stored,
// unless the station only observes its schema.

import { ANY_MESSAGE, type SizeLimit, sizeLimitOf, sizeRefusal } from "./size-limit.ts";
import { BrokerError, toBrokerError } from "../base/errors.ts";
import { GZIP_FIRST_BYTE, isGzipBlock, isLargeGzip } from "../base/message/gzip.ts";
import { takeKeyCondition } from "../base/message/key-condition.ts";
import { isTombstoneBlock, partsProblem, timestampInBlock } from "../base/message/record-headers.ts";
import { looksFramed } from "../base/message/schema-frame.ts";
import { streamRefusal } from "../base/refusals/stream-refusals.ts";
import { activeVersionOf } from "../catalog/state/index.ts";
import {
  OmissionCause,
  RECORD_HEADER_BYTES,
  type RecordWriter,
  type Timing,
  timingAttribute,
} from "../partition/state/index.ts";
import type { Access } from "../auth/access.ts";
import { type MessageExtras, type Producer, type Receipts, type Counters } from "../contract/index.ts";
import type { Traffic, Clients } from "../connections/clients.ts";
import type { GuardedPlatform } from "../replication/index.ts";
import type { CatalogReplica } from "../catalog/replica.ts";
import type { PendingWrites } from "../partition/rpc/pending-writes.ts";
import type { PartitionAddress } from "../partition/rpc/address.ts";
import type { PublishRate } from "../quotas/publish-rate.ts";
import type { Quotas } from "../quotas/quotas.ts";
import { refusalFor } from "./forwarder.ts";
import { FrameChecks } from "./frame-checks.ts";
import { contentNow } from "./gzip-checks.ts";
import { HeldMessages, type Judged } from "./held-messages.ts";
import { MessageAttributes } from "./message-attributes.ts";
import { argumentRefusal, placingRefusal } from "./refusals.ts";
import { blockWithParts, hasParts, needsFormat2 } from "./record-parts.ts";
import { auditRollup, purgeRefusal, StreamChecks } from "./stream-checks.ts";
import { subjectIn } from "./subject-header.ts";
import { MayHave, ownHeadersIn, timingOf } from "./timing-headers.ts";
import type { SchemaCheck, Verdict } from "./validators.ts";
import type { Publishing } from "./publishing.ts";

const CONTENT_TYPE = /\r\ncontent-type:([^\r\n]*)/i;

/** Where the messages that pass go, as in a `Forwarder`. */
interface Outlet<Tag> {
  readonly hasRoom: boolean;
  admit(receipts: Receipts<Tag>, tag: Tag): RecordWriter;
  drained(): Promise<void>;
}

export interface ProducerDependencies {
  readonly platform: GuardedPlatform;
  readonly catalog: CatalogReplica;
  readonly publishing: Publishing;
  readonly clients: Clients;
  readonly quotas: Quotas;
  readonly counters: Counters;
  readonly busy: PendingWrites;
}

export interface ProducerParts<Tag> {
  readonly deps: ProducerDependencies;
  readonly address: PartitionAddress;
  readonly access: Access;
  readonly receipts: Receipts<Tag>;
  readonly placedAmong?: number | undefined;
  /** In place of the broker's own forwarder to the partition. */
  readonly outlet?: Outlet<Tag>;
  /** A name for the message that is being checked, which it has again if its sender repeats it. */
  readonly nameOf?: (tag: Tag) => string;
  /** For a message that comes from another station: the deadlines that it has there, in place of its headers'. */
  readonly timingOf?: (tag: Tag) => Timing | undefined;
  /** A message that breaks the schema becomes no dead letter here, since the sender keeps it. */
  readonly dropsViolations?: boolean;
  /** The broker publishes with the user's rights, as for a route, so the user is not listed as a producer. */
  readonly isOnBehalf?: boolean;
}

export class CheckedProducer<Tag> implements Producer<Tag> {
  readonly #parts: ProducerParts<Tag>;
  readonly #outlet: Outlet<Tag>;
  readonly #traffic: Pick<Traffic, "messages">;
  readonly #rate: PublishRate | undefined;
  readonly #attributes = new MessageAttributes();
  /** The next seven are as of this version of the catalog. */
  #catalogVersion = -1;
  #refusal: BrokerError | undefined;
  #check: SchemaCheck | undefined;
  #remembersIds = false;
  #observes = false;
  #sizeLimit = ANY_MESSAGE;
  #isFormat1 = false;
  #streamChecks = new StreamChecks();
  /** Made when the first message has to wait. */
  #held: HeldMessages<Tag> | undefined;
  /** Made for the first payload that has a registry's frame. */
  #frameChecks: FrameChecks | undefined;
  /** What `#needsPool` has made of a small gzip payload, for the `#take` that follows it at once. */
  #content: ReturnType<typeof contentNow> | undefined;
  /** The headers of the message that is being checked, for `#contentType`. */
  readonly #headers: { source: Buffer | undefined; start: number; end: number } = {
    source: undefined,
    start: 0,
    end: 0,
  };
  readonly #contentType = (): string | undefined => {
    const { source, start, end } = this.#headers;
    return source && contentTypeIn(source, start, end);
  };

  constructor(parts: ProducerParts<Tag>) {
    this.#parts = parts;
    this.#outlet = parts.outlet ?? parts.deps.publishing.forwarderTo(parts.address);
    this.#traffic = parts.isOnBehalf
      ? { messages: 0 }
      : parts.deps.clients.trafficOf(parts.address.station, parts.access.username);
    this.#rate = parts.deps.quotas.publishRateOf(parts.access, parts.address.station);
  }

  get open(): boolean {
    this.#refresh();
    return this.#refusal?.code !== "StationNotFound";
  }

  /** What holds for every message now. A caller that can follow these itself calls `countWhole` in place of `send`. */
  get rules(): { refusal: BrokerError | undefined; sizeLimit: SizeLimit; hasSchema: boolean } {
    this.#refresh();
    const { deps, access, address } = this.#parts;
    const refusal = this.#refusal ?? deps.quotas.storedBytesRefusal(access, address);
    return { refusal, sizeLimit: this.#sizeLimit, hasSchema: this.#check !== undefined };
  }

  countWhole({ count, length }: RecordWriter): void {
    this.#rate?.charge(length - count * RECORD_HEADER_BYTES);
    this.#traffic.messages += count;
  }

  send(
    source: Buffer,
    start: number,
    payloadStart: number,
    end: number,
    id: string | undefined,
    tag: Tag,
    extras?: MessageExtras,
  ): boolean {
    if (extras && hasParts(extras)) {
      const block = blockWithParts(source.subarray(start, payloadStart), extras);
      source = Buffer.concat([block, source.subarray(payloadStart, end)]);
      [start, payloadStart, end] = [0, block.length, source.length];
    }
    this.#rate?.charge(end - start);
    const isReady = this.#isReady();
    const awaitsFormat = this.#isFormat1 && needsFormat2(source.subarray(start, payloadStart));
    const awaitsAudit = extras?.directives?.rollup === "all";
    if (
      !this.#held?.size &&
      isReady &&
      !awaitsFormat &&
      !awaitsAudit &&
      !this.#needsPool(source, start, payloadStart, end)
    ) {
      this.#take(source, start, payloadStart, end, id, tag, extras);
      return this.#outlet.hasRoom && !this.#rate?.isThrottled;
    }
    const message = Buffer.from(source.subarray(start, end));
    const held = {
      message,
      payloadStart: payloadStart - start,
      id,
      tag,
      extras: extras && { ...extras },
      awaitsFormat,
      awaitsAudit,
    };
    (this.#held ??= this.#newHeld()).add(held);
    return false;
  }

  async drained(): Promise<void> {
    await this.checked();
    const throttled = this.#rate?.wait();
    if (throttled) await throttled;
    await this.#outlet.drained();
  }

  /** Resolves once every message that it was sent has passed or been refused. */
  async checked(): Promise<void> {
    while (this.#held?.size) await this.#held.released;
  }

  #isReady(): boolean {
    this.#refresh();
    return !this.#check || (this.#check.validate !== undefined && this.#parts.deps.publishing.pacer.hasTime);
  }

  #newHeld(): HeldMessages<Tag> {
    return new HeldMessages(this.#parts.deps, {
      check: () => this.#check,
      isReady: () => this.#isReady(),
      needsPool: ({ message, payloadStart }) => this.#needsPool(message, 0, payloadStart, message.length),
      judgeInPool: (check, { message, payloadStart }) => {
        const { deps, access } = this.#parts;
        const contentType = () => contentTypeIn(message, 0, payloadStart);
        const [payload, frames] = [message.subarray(payloadStart), this.#frames];
        if (!isGzipBlock(message, 0, payloadStart))
          return frames.judgeLater(check, payload, contentType, deps.publishing.pacer);
        const gzip = { payload, contentType, maxBytes: this.#sizeLimit.bytes, frames };
        return deps.publishing.gzipChecks.judgeInPool(access.username, check, gzip);
      },
      audit: async ({ extras = {} }) => {
        this.#refresh();
        const { deps, access, address } = this.#parts;
        const checked = this.#refusal ?? this.#streamChecks.check(extras);
        return checked instanceof BrokerError ? checked : auditRollup(deps.catalog, access, address);
      },
      take: ({ message, payloadStart, id, tag, extras, judged, refusal }) => {
        if (refusal) this.#refuse(tag, refusal);
        else this.#take(message, 0, payloadStart, message.length, id, tag, extras, judged);
      },
    });
  }

  #needsPool(source: Buffer, start: number, payloadStart: number, end: number): boolean {
    this.#content = undefined;
    if (!this.#check || this.#refusal) return false;
    const isLarge = isLargeGzip(end - payloadStart);
    const mayBeGzip = isLarge || source[payloadStart] === GZIP_FIRST_BYTE;
    if (!mayBeGzip && !looksFramed(source, payloadStart, end)) return false;
    const isGzip = isGzipBlock(source, start, payloadStart);
    if (isGzip && isLarge) return true;
    const payload = source.subarray(payloadStart, end);
    const content = isGzip ? this.#decompress(payload) : payload;
    const contentType = () => contentTypeIn(source, start, payloadStart);
    if (
      Buffer.isBuffer(content) &&
      looksFramed(content) &&
      this.#frames.needsPreparing(this.#check, content, contentType)
    )
      return true;
    if (isGzip) this.#content = content;
    return false;
  }

  #decompress(payload: Buffer): ReturnType<typeof contentNow> {
    const { pacer } = this.#parts.deps.publishing;
    const beganMs = pacer.begin();
    const content = contentNow(payload, this.#sizeLimit.bytes);
    pacer.charge(beganMs);
    return content;
  }

  get #frames(): FrameChecks {
    return (this.#frameChecks ??= new FrameChecks(this.#parts.deps.catalog, this.#parts.access));
  }

  #refuse(tag: Tag, refusal: BrokerError): void {
    this.#parts.deps.counters.messagesRefused++;
    this.#parts.receipts.refused(tag, refusal);
  }

  #take(
    source: Buffer,
    start: number,
    payloadStart: number,
    end: number,
    id: string | undefined,
    tag: Tag,
    extras: MessageExtras | undefined,
    judged?: Judged,
  ): void {
    const { receipts, deps } = this.#parts;
    let refusal =
      this.#refusal ?? sizeRefusal(this.#sizeLimit, end - start, payloadStart - start) ?? argumentRefusal(id, extras);
    refusal ??= deps.quotas.storedBytesRefusal(this.#parts.access, this.#parts.address);
    let timing: Timing | undefined;
    const own = refusal ? 0 : ownHeadersIn(source, start, payloadStart);
    const timestampMs = own & MayHave.timestamp ? timestampInBlock(source, start, payloadStart) : undefined;
    if (own !== 0 && (own !== MayHave.timestamp || timestampMs === undefined)) {
      try {
        const problem = partsProblem(source, start, payloadStart, end);
        if (problem !== undefined) throw new BrokerError("InvalidArgument", problem);
        ({ timing, extras } = this.#directives(source.subarray(start, payloadStart), extras));
        const condition = takeKeyCondition(source.subarray(start, payloadStart));
        if (condition) {
          extras = { ...extras, expectedKeySequence: condition.expectedKeySequence };
          source = Buffer.concat([condition.headers, source.subarray(payloadStart, end)]);
          [start, payloadStart, end] = [0, condition.headers.length, source.length];
        }
      } catch (error) {
        refusal = toBrokerError(error);
      }
    }
    // A leader of format 1 would ignore the condition.
    if (this.#isFormat1 && extras?.expectedKeySequence !== undefined) refusal ??= refusalFor(OmissionCause.unkeyed, 0);
    if (this.#isFormat1 && extras?.directives) refusal ??= refusalFor(OmissionCause.unkeyed, 0);
    if (!refusal && extras) {
      const checked = this.#streamChecks.check(extras);
      if (checked instanceof BrokerError) refusal = checked;
      else extras = checked;
      if (extras.directives?.rollup === "all")
        refusal ??= purgeRefusal(this.#parts.access, this.#parts.address.station);
    }
    // A tombstone has no value that a schema could describe.
    const check = refusal || (payloadStart === end && isTombstoneBlock(source, start, end)) ? undefined : this.#check;
    let passed: Buffer | undefined;
    if (check) {
      const verdict = judged?.check === check ? judged.verdict : this.#judge(check, source, start, payloadStart, end);
      if (Buffer.isBuffer(verdict)) passed = verdict;
      else {
        const message = source.subarray(start, end);
        const failure =
          typeof verdict === "string"
            ? this.#violation(check, verdict, message, payloadStart - start, tag, extras?.subject)
            : verdict;
        if (this.#observes) deps.counters.schemaViolationsObserved++;
        else refusal = failure;
      }
    }
    this.#content = undefined;
    if (refusal) return this.#refuse(tag, refusal);
    this.#traffic.messages++;
    const writer = this.#outlet.admit(receipts, tag);
    writer.noteUser(this.#parts.access.username);
    const { placedAmong } = this.#parts;
    if (placedAmong !== undefined) writer.placedAmong = Math.min(placedAmong, writer.placedAmong ?? placedAmong);
    let attributes = extras ? this.#attributes.of(extras, passed) : passed;
    if (extras?.directives) attributes = this.#streamChecks.attributesOf(extras.directives, attributes, writer);
    timing = this.#parts.timingOf?.(tag) ?? timing;
    if (timing) {
      attributes = Buffer.concat([attributes ?? [], timingAttribute(timing)].flat());
      writer.hasTimings = true;
      if (timing.atMs + timing.afterMs > 0) deps.counters.messagesScheduled++;
    }
    writer.add(source, start, payloadStart, end, this.#remembersIds && id !== "" ? id : undefined, attributes);
    if (timestampMs !== undefined) writer.noteTimestamp(timestampMs);
    if ((extras?.expectedLastSequence ?? extras?.expectedKeySequence) !== undefined) writer.hasExpectations = true;
  }

  /** What the headers ask of the broker. The subject that a NATS client published to comes before the header's. */
  #directives(
    headers: Buffer,
    extras: MessageExtras | undefined,
  ): { timing: Timing | undefined; extras: MessageExtras | undefined } {
    const { address, deps } = this.#parts;
    const settings = address.current?.settings;
    if (!settings) throw address.removed;
    const subject = extras?.subject ?? subjectIn(headers, settings.subjects);
    return {
      timing: timingOf(headers, settings, deps.platform.clock.now()),
      extras: subject === undefined ? extras : { ...extras, subject },
    };
  }

  #refresh(): void {
    const { deps, address, access } = this.#parts;
    if (this.#catalogVersion === deps.catalog.version) return;
    this.#catalogVersion = deps.catalog.version;
    const station = address.current;
    this.#refusal = station
      ? (access.refusal("write", station.name) ?? placingRefusal(station, this.#parts.placedAmong))
      : address.removed;
    if (station?.settings.stream?.sealed) this.#refusal ??= streamRefusal("sealed");
    if (station?.settings.copying?.mirror) this.#refusal ??= streamRefusal("mirrorReadOnly");
    this.#streamChecks = new StreamChecks(station?.settings);
    this.#remembersIds = (station?.settings.idempotencyWindowMs ?? 0) > 0;
    this.#isFormat1 = deps.catalog.state.formatVersion < 2;
    this.#observes = station?.settings.schemaMode === "observe";
    if (station) this.#sizeLimit = sizeLimitOf(station);
    const schema = station && deps.catalog.state.schemas.get(station.settings.schema);
    const version = schema && activeVersionOf(schema);
    if (version !== this.#check?.version) {
      this.#check = schema && version && deps.publishing.validators.checkFor(schema, version);
    }
  }

  #judge(check: SchemaCheck, source: Buffer, start: number, payloadStart: number, end: number): Verdict {
    const { pacer } = this.#parts.deps.publishing;
    const headers = this.#headers;
    headers.source = source;
    headers.start = start;
    headers.end = payloadStart;
    const payload = source.subarray(payloadStart, end);
    const content = isGzipBlock(source, start, payloadStart) ? (this.#content ?? this.#decompress(payload)) : payload;
    const beganMs = pacer.begin();
    const verdict = !Buffer.isBuffer(content)
      ? content
      : looksFramed(content)
        ? this.#frames.judge(check, content, this.#contentType)
        : check.judge(content, this.#contentType);
    pacer.charge(beganMs);
    headers.source = undefined;
    return verdict;
  }

  /** The error for a message that breaks the schema, which also becomes a dead letter. */
  #violation(
    check: SchemaCheck,
    reason: string,
    message: Buffer,
    payloadStart: number,
    tag: Tag,
    subject: string | undefined,
  ): BrokerError {
    const { deps, address, nameOf } = this.#parts;
    const text = `Schema validation failed against version ${check.version.version} of schema "${check.name}": ${reason}`;
    if (!this.#parts.dropsViolations)
      deps.publishing
        .keepViolation(address, message, payloadStart, text, { name: nameOf?.(tag), subject })
        .catch(deps.platform.halt);
    return new BrokerError("SchemaViolation", text);
  }
}

function contentTypeIn(source: Buffer, start: number, end: number): string | undefined {
  return CONTENT_TYPE.exec(source.toString("latin1", start, end))?.[1]?.trim();
}
