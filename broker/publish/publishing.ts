// What all the producers on this broker share, so that their messages share batches.

import { transferMsOf } from "../replication/rpc/requests.ts";
import { messageOf } from "../base/errors.ts";
import { RecordWriter, subjectAttribute } from "../partition/state/index.ts";
import type { Incidents } from "../telemetry/incidents.ts";
import type { PartitionAddress } from "../partition/rpc/address.ts";
import { clipReason } from "../partition/rpc/reason.ts";
import { BatchBuffers } from "./batch-buffers.ts";
import { Forwarder, type ForwarderDependencies } from "./forwarder.ts";
import { GzipChecks } from "./gzip-checks.ts";
import { Pacer } from "./pacer.ts";
import { Validators } from "./validators.ts";
import { BatchSender } from "./whole-batches/batch-sender.ts";
import { BatchUnpacker } from "./whole-batches/batch-unpacker.ts";

/** Refused messages that are on their way to becoming dead letters hold at most this much. */
const REPORTS_BYTES_MAX = 16 * 1024 * 1024;
const REPORTS_MAX = 2048;

export interface PublishingDependencies extends ForwarderDependencies {
  readonly incidents: Incidents;
}

export class Publishing {
  readonly pacer: Pacer;
  readonly validators: Validators;
  readonly gzipChecks: GzipChecks;
  readonly buffers = new BatchBuffers();
  readonly unpacker: BatchUnpacker;
  readonly #deps: PublishingDependencies;
  readonly #forwarders = new Map<number, { readonly address: PartitionAddress; readonly forwarder: Forwarder }>();
  readonly #senders = new Map<number, { readonly address: PartitionAddress; readonly sender: BatchSender }>();
  readonly #reports = { count: 0, bytes: 0 };

  constructor(deps: PublishingDependencies) {
    this.#deps = deps;
    this.pacer = new Pacer(deps.platform.clock);
    this.validators = new Validators(this.pacer);
    this.unpacker = new BatchUnpacker(deps.platform, this.pacer, this.buffers);
    this.gzipChecks = new GzipChecks(deps.platform, this.pacer);
  }

  forwarderTo(address: PartitionAddress): Forwarder {
    const entry = this.#forwarders.get(address.raftGroup) ?? {
      address,
      forwarder: new Forwarder(this.#deps, address, this.buffers),
    };
    this.#forwarders.set(address.raftGroup, entry);
    return entry.forwarder;
  }

  senderTo(address: PartitionAddress): BatchSender {
    const entry = this.#senders.get(address.raftGroup) ?? {
      address,
      sender: new BatchSender(this.#deps, address, this.buffers),
    };
    this.#senders.set(address.raftGroup, entry);
    return entry.sender;
  }

  onCatalogChanged(): void {
    for (const [group, { address }] of this.#senders) if (!address.current) this.#senders.delete(group);
    for (const [group, { address }] of this.#forwarders) if (!address.current) this.#forwarders.delete(group);
  }

  /**
   * Makes a dead letter of a message that broke its schema, if the station says so. A failure is only counted.
   * Reports with the same name make one dead letter.
   */
  async keepViolation(
    address: PartitionAddress,
    message: Buffer,
    payloadStart: number,
    reason: string,
    { name, subject }: { name?: string | undefined; subject?: string | undefined } = {},
  ): Promise<void> {
    const { counters, platform, busy, incidents } = this.#deps;
    const reports = this.#reports;
    incidents.report("schemaViolation", address.station, clipReason(reason));
    if (!address.current?.settings.deadLetter.schemaViolations) return;
    if (reports.count >= REPORTS_MAX || reports.bytes >= REPORTS_BYTES_MAX) {
      counters.deadLettersDiscarded++;
      return;
    }
    const writer = new RecordWriter(0);
    writer.add(
      message,
      0,
      payloadStart,
      message.length,
      undefined,
      subject === undefined ? subject : subjectAttribute(subject),
    );
    const request = {
      report: name ?? platform.random.hex(8),
      reason: clipReason(reason) || "A client's schema check refused it.",
    };
    reports.count++;
    reports.bytes += writer.length;
    busy.add(writer);
    const lease = platform.memory.input.charge(writer.length);
    try {
      await address.ask("violation", () => request, { bytes: [writer.records], holdMs: transferMsOf(writer.length) });
    } catch (error) {
      counters.deadLettersDiscarded++;
      platform.logger.debug(
        { station: address.station, reason: messageOf(error) },
        "Cannot store a rejected message as a dead letter",
      );
    }
    reports.count--;
    reports.bytes -= writer.length;
    lease.release();
    busy.delete(writer);
  }
}
