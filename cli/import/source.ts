// What an import needs of a source, in Railhead's terms. No call changes the source or consumes its messages.

import type { ExportedResource } from "../../crds/export.ts";
import type { RequestOf, ResponseOf } from "../../model/operations.ts";
import type { Schema, StationRequest, User } from "../../model/types.ts";

/** Gives the page that begins at this dead letter's number. */
export type DeadLetterKeys = (from: number) => Promise<ResponseOf<"exportDeadLetterKeys">>;

export type PortableGroup = RequestOf<"importGroup">["group"];
export type PortableBarrier = RequestOf<"importBarriers">["barriers"][number];
export type PortableDeadLetter = RequestOf<"importDeadLetters">["deadLetters"][number];

/** All the messages that there are from where the chunk before it ended to before `next`, packed. */
export interface Chunk {
  readonly messages: Buffer;
  readonly next: number;
}

export interface PartitionState {
  readonly firstSequence: number;
  readonly nextSequence: number;
  /** No group has settled a message from `nextSequence` on. */
  readonly groups: readonly PortableGroup[];
  /** How many it holds. */
  readonly messages: number;
  /** Only Railhead has them. */
  readonly barriers?: readonly PortableBarrier[];
  readonly keysMayHaveMoved?: boolean;
}

export interface SourcePartition {
  state(): Promise<PartitionState>;
  /** The last chunk's `next` is at least `end`. */
  read(from: number, end: number): AsyncGenerator<Chunk, void>;
  /** Sequences in this range whose messages it has removed, some at a time: pairs of a first one and the one after the last. */
  removals(from: number, end: number): AsyncGenerator<readonly number[], void>;
  /** Only Railhead can list all of them. */
  readonly deadLetterKeys?: DeadLetterKeys;
}

export interface SourceDeadLetter extends PortableDeadLetter {
  readonly station: string;
  readonly partition: number;
}

export interface SourceStation {
  readonly name: string;
  readonly settings: StationRequest;
  readonly annotation: string;
  /** Those settings may keep messages that the source's retention removes. */
  readonly keepsLonger?: boolean;
  readonly partitions: readonly SourcePartition[];
  readonly messages: number;
  readonly bytes: number;
  readonly deadLetters: number;
  /** Those of any one partition, for the plan and the manifests. */
  readonly groups: readonly PortableGroup[];
}

export interface SourceUser extends User {
  readonly password?: string | undefined;
  readonly passwordHash?: string | undefined;
  readonly scramKeys?: string | undefined;
}

export interface SourceSchema extends Schema {
  /** Only Railhead gives it: the schema as it is stored, which keeps its versions' numbers and ids. */
  readonly stored?: () => Promise<string>;
}

export interface Inventory {
  readonly stations: readonly SourceStation[];
  readonly schemas: readonly SourceSchema[];
  readonly users: readonly SourceUser[];
  /** Routes and webhooks. They must not run until the source has stopped, so they are only written as manifests. */
  readonly cutoverResources?: readonly ExportedResource[];
  /** Sentences for people. */
  readonly notCarried: readonly string[];
}

export type StationFilter = (station: string) => boolean;

export interface Source {
  /** Such as "NATS 2.12.1 at nats.example.com:4222". */
  readonly description: string;
  inventory(wants: StationFilter): Promise<Inventory>;
  /** In the order of their ids within each partition. `report` hears of those that cannot be found. */
  deadLetters(wanted: WantedDeadLetters, report: (notCarried: string) => void): AsyncIterable<SourceDeadLetter>;
  close(): Promise<void>;
}

export interface WantedDeadLetters {
  readonly stations: readonly SourceStation[];
  /** By id, how many groups each had when it was carried. A source may leave these out. */
  readonly carried: ReadonlyMap<number, number>;
}

/** The same call may succeed later. */
export class SourceUnavailable extends Error {}
