// `railhead consume`. A message is acknowledged only after standard output has taken it and, if that is a pipe, it has been read.

import { fstatSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { hasCode, RailheadError, type AdminClient, type GroupRef, type Station } from "../../client/index.ts";
import { counted, sumOf } from "../output/format.ts";
import { policyChangesOf, type PolicyOptions } from "../group/policy.ts";
import { groupsOf, type GroupPart } from "../group/summary.ts";
import { choosePartitions, findStation, requireOnePartition } from "../lookup.ts";
import { EXIT_BAD_NEWS, remark, type OutputOptions } from "../output/output.ts";
import { interruption, withProgress } from "../output/terminal.ts";
import { startOf, type StartOptions } from "../values.ts";
import { follow, type Round } from "./following.ts";
import { writeUntilRead } from "./pipe.ts";
import { printerFor, type Printer } from "./view.ts";

const PULLED_MAX = 500;
/** A batch for a pipe grows while its reader takes less time than this, so a slow one stays within the ack timeout. */
const PIPED_BATCH_MS = 1000;
const WAIT_MS = 2000;
/** 0 would mean the group's backoff, which is for messages that have failed. */
const HAND_BACK_MS = 1;
const NEW_GROUP = { ackWaitMs: 30_000, maxDeliveries: 0 };

interface Options extends OutputOptions, StartOptions, Pick<PolicyOptions, "filter"> {
  readonly group: string;
  readonly partition?: number;
  readonly limit?: number;
  readonly follow?: true;
}

class Consumer {
  /** How many messages have been printed and acknowledged. */
  count = 0;
  readonly #client: AdminClient;
  readonly #station: Station;
  readonly #options: Options;
  readonly #print: Printer;
  readonly #signal = interruption();
  readonly #isPiped = fstatSync(process.stdout.fd).isFIFO();
  #batchSize = this.#isPiped ? 1 : PULLED_MAX;

  constructor(client: AdminClient, station: Station, options: Options) {
    this.#client = client;
    this.#station = station;
    this.#options = options;
    const toPipe = (data: string | Buffer): Promise<boolean> => writeUntilRead(data, this.#signal);
    this.#print = printerFor(client, station, options.output, this.#isPiped ? toPipe : undefined);
  }

  /** Makes the group where it is missing. */
  async join(): Promise<void> {
    const { group, partition, fromSequence } = this.#options;
    const { name } = this.#station;
    const start = startOf(this.#options);
    requireOnePartition("--from-sequence", fromSequence, choosePartitions(this.#station, partition));
    const policy = policyChangesOf(this.#options);
    const [existing] = await this.#parts();
    if (!existing) {
      await this.#client.groups.ensure(name, group, {
        ...NEW_GROUP,
        start: start ?? { sequence: 1 },
        policy,
        partition,
      });
      remark(`Created group ${group}. When it is no longer needed: railhead group delete ${name} ${group}`);
    } else if (start !== undefined) {
      const remedy = `Omit the start option, or reset the group: railhead group reset ${name} ${group}`;
      throw new RailheadError(
        "Conflict",
        `Group "${group}" already exists, and continues from its position. ${remedy}`,
      );
    } else if (policy.headerFilter && !isDeepStrictEqual(policy.headerFilter, existing.policy.headerFilter)) {
      const remedy = `Omit --filter, or change it: railhead group edit ${name} ${group}`;
      throw new RailheadError("Conflict", `Group "${group}" exists, and does not have this filter. ${remedy}`);
    }
  }

  follow(): Promise<void> {
    let parts: GroupPart[] = [];
    let outcome: Round = "idle";
    return follow(this.#signal, async () => {
      // Partitions may have been added.
      if (outcome === "idle") parts = await this.#parts();
      if (parts.length === 0) throw new RailheadError("GroupNotFound", `Group "${this.#options.group}" was deleted.`);
      return (outcome = await this.#round(parts, parts.length === 1 ? WAIT_MS : 0));
    });
  }

  /** An empty answer may only mean that a leader was missing or is still skipping, so the leaders are asked what is left. */
  async catchUp(): Promise<void> {
    const pendingIn = (parts: readonly GroupPart[]): number => sumOf(parts, ({ pending }) => pending);
    let all = await this.#parts();
    let parts = all;
    for (let isLastTry = false; parts.length > 0;) {
      const before = pendingIn(parts);
      const outcome = await this.#round(parts, isLastTry ? WAIT_MS : 0);
      if (outcome === "done") return;
      if (outcome === "idle") parts = (all = await this.#parts()).filter(({ pending }) => pending > 0);
      if (outcome === "idle" && isLastTry && pendingIn(parts) >= before) break;
      isLastTry = outcome === "idle";
    }
    const later = sumOf(all, ({ scheduled, delayed }) => scheduled + delayed);
    if (later > 0) remark(`Left for later, as scheduled or delayed: ${counted(later, "message")}.`);
    if (parts.length === 0) return;
    const left = counted(pendingIn(parts), "message");
    remark(`The group holds back ${left}. See: railhead group show ${this.#station.name} ${this.#options.group}`);
    process.exitCode = EXIT_BAD_NEWS;
  }

  async #parts(): Promise<GroupPart[]> {
    const { name } = this.#station;
    const { group, partition } = this.#options;
    const groups = groupsOf(name, await this.#client.stations.partitions(name, { signal: this.#signal }));
    const parts = groups.find((one) => one.name === group.toLowerCase())?.partitions ?? [];
    return parts.filter((part) => part.partition === (partition ?? part.partition));
  }

  async #round(parts: readonly GroupPart[], waitMs: number): Promise<Round> {
    const before = this.count;
    for (const { partition, name: group } of parts) {
      if (!(await this.#take({ station: this.#station.name, partition, group }, waitMs))) return "done";
    }
    return this.count > before ? "busy" : "idle";
  }

  /** False once there is to be no more. */
  async #take(target: GroupRef, waitMs: number): Promise<boolean> {
    const { messages: calls } = this.#client;
    const { limit = Infinity } = this.#options;
    const request = { maxMessages: Math.min(this.#batchSize, limit - this.count), waitMs };
    const { messages, groupToken } = await calls.pullBatch(target, request, { signal: this.#signal });
    if (messages.length === 0) return true;
    const sequences = messages.map(({ sequence }) => sequence);
    const beganMs = performance.now();
    let isWritten = false;
    try {
      isWritten = await this.#print(messages.map((message) => ({ partition: target.partition, ...message })));
    } finally {
      const settlement = isWritten
        ? { acks: sequences }
        : { nacks: sequences.map((sequence) => ({ sequence, delayMs: HAND_BACK_MS })) };
      await calls.settleBatch(target, { groupToken, ...settlement });
    }
    if (isWritten) this.count += messages.length;
    const factor = performance.now() - beganMs < PIPED_BATCH_MS ? 2 : 1 / 2;
    if (this.#isPiped) this.#batchSize = Math.min(PULLED_MAX, Math.ceil(factor * messages.length));
    return isWritten && this.count < limit && !this.#signal.aborted;
  }
}

export async function consume(client: AdminClient, name: string, options: Options): Promise<void> {
  const consumer = new Consumer(client, await findStation(client, name), options);
  const describe = (): string => `Consumed ${counted(consumer.count, "message")}`;
  try {
    await consumer.join();
    const work = options.follow ? consumer.follow() : consumer.catchUp();
    // Progress would be drawn among the messages, also where a pipe leads them to the terminal.
    await (fstatSync(process.stdout.fd).isFile() ? withProgress(describe, work) : work);
  } catch (error) {
    if (!hasCode(error, "Cancelled")) throw error;
  }
  if (process.stderr.isTTY) remark(`${describe()}.`);
}
