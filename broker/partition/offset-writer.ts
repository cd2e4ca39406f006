// Commits and reads the offsets of Kafka's groups, and gives a group its place here as soon as a member is assigned the partition.

import { isDeepStrictEqual } from "node:util";
import { BrokerError, hasCode } from "../base/errors.ts";
import { FIRST_FORMAT_VERSION } from "../base/format-version.ts";
import type { CatalogReplica } from "../catalog/replica.ts";
import type { GroupWriter } from "./group-writer.ts";
import { FetchedRanges } from "./read/fetched-ranges.ts";
import { resolve } from "./read/positions.ts";
import type { PartitionRequests } from "./rpc/requests.ts";
import { type Fence, type Group, type GroupSettings, isBefore, kafkaGroupSettings, offsetOf } from "./state/index.ts";
import { commit, confirm, type LedPartition } from "./term/led-partition.ts";

type Request<Method extends keyof PartitionRequests> = PartitionRequests[Method]["request"];

export class OffsetWriter {
  readonly fetched = new FetchedRanges();
  readonly #led: LedPartition;
  readonly #catalog: CatalogReplica;
  readonly #groups: GroupWriter;
  /** The latest of each group's commits that changed nothing, and so were not written. */
  readonly #unwritten = new WeakMap<Group, Fence>();
  #writing = 0;

  constructor(led: LedPartition, catalog: CatalogReplica, groups: GroupWriter) {
    this.#led = led;
    this.#catalog = catalog;
    this.#groups = groups;
  }

  /** Resolves with false if a later change has been approved by another coordinator, or has removed the group. */
  async commit({ group: name, commit: offset, fence, owner, consumer }: Request<"commitOffset">): Promise<boolean> {
    const led = this.#led;
    const group = led.state.groups.get(name);
    if (group?.fence?.epoch === fence.epoch) {
      if (isBefore(fence, this.#unwritten.get(group))) return true;
      // Idle consumers commit the same offsets every few seconds, which would fill the log and the backup.
      if (this.#writing === 0 && isDeepStrictEqual(group.commit, offset)) {
        this.#unwritten.set(group, fence);
        await confirm(led);
        return true;
      }
    }
    const growth = offset.metadata.length - (group?.commit?.metadata.length ?? 0);
    if (growth > 0 && !led.platform.memory.stateMayGrow(growth))
      throw new BrokerError("LimitExceeded", "The broker has no memory for the metadata of offsets. Raise its limit.");
    const readFrom = this.fetched.startOf(consumer, offset.sequence, led.platform.clock.monotonic());
    const propose = (settings: GroupSettings) =>
      commit(led, { op: "commitOffset", group: name, settings, commit: offset, fence, readFrom });
    return this.#counting(() => this.#groups.admit(name, kafkaGroupSettings(owner), propose));
  }

  async edit({ group, to, fence }: Request<"editOffset">): Promise<boolean> {
    const led = this.#led;
    const sequence = to && led.state.sequenceAt(await resolve(led, to));
    return this.#counting(() => commit(led, { op: "editOffset", group, sequence, fence }));
  }

  async read(name: string): Promise<PartitionRequests["committedOffset"]["reply"]> {
    await confirm(this.#led);
    const { contents, groups } = this.#led.state;
    return offsetOf(contents, groups.get(name));
  }

  syncCatalog(): Promise<void> {
    return this.#catalog.sync();
  }

  /** Undefined if the provisional groups here are those that the catalog's assignments call for. */
  followAssignments(): Promise<void> | undefined {
    const { missing, unwanted } = this.#differences();
    return missing.length + unwanted.length > 0 ? this.#follow() : undefined;
  }

  async #follow(): Promise<void> {
    const led = this.#led;
    await this.#catalog.sync();
    const { missing, unwanted } = this.#differences();
    await Promise.all(unwanted.map(async (group) => commit(led, { op: "unassignGroup", group })));
    let refusal: BrokerError | undefined;
    for (const { name: group, owner } of missing) {
      try {
        await this.#groups.admit(group, kafkaGroupSettings(owner), (settings) =>
          commit(led, { op: "assignGroup", group, settings }),
        );
      } catch (error) {
        // One that has no room must not keep the others out.
        if (!(error instanceof BrokerError) || hasCode(error, "NotLeader")) throw error;
        refusal = error;
      }
    }
    if (refusal) throw refusal;
  }

  /** A provisional group stays while its members use the station, or it has offsets in the station's other partitions. */
  #differences(): { missing: { name: string; owner: string }[]; unwanted: string[] } {
    const { address, state } = this.#led;
    const { kafkaGroups } = this.#catalog.state;
    const consumers = kafkaGroups.consumersOf(address.station);
    const missing = [];
    const unwanted = [];
    for (const [name, assignees] of consumers ?? []) {
      const record = assignees.has(address.partition) && !state.groups.has(name) && kafkaGroups.all.get(name);
      if (record && this.#isReady) missing.push(record);
    }
    for (const { name, settings } of state.groups.values()) {
      if (!settings.isProvisional || consumers?.has(name)) continue;
      if (!kafkaGroups.all.get(name)?.stations.includes(address.station)) unwanted.push(name);
    }
    return { missing, unwanted };
  }

  get #isReady(): boolean {
    return this.#led.state.formatVersion > FIRST_FORMAT_VERSION && !this.#groups.awaitsInheritance;
  }

  async #counting(write: () => Promise<number | undefined>): Promise<boolean> {
    this.#writing++;
    try {
      return (await write()) === 1;
    } finally {
      this.#writing--;
    }
  }
}
