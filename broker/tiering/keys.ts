// The keys of the bucket's objects. docs/internals/bucket-format.md gives the layout.

import { sortableName } from "../base/bytes.ts";

/** All that the bucket holds of one station, which no other station or cluster writes to. */
export interface ArchiveId {
  readonly station: string;
  /** The cluster's id, and a number that the cluster never uses again. */
  readonly id: string;
}

export interface Origin extends ArchiveId {
  readonly partition: number;
}

export interface Span {
  readonly firstSequence: number;
  /** One above its last. */
  readonly endSequence: number;
}

export const STATIONS_FOLDER = "stations/";

export const archiveFolder = ({ station, id }: ArchiveId): string => `${STATIONS_FOLDER}${station}/${id}/`;
export const settingsFolder = (archive: ArchiveId): string => `${archiveFolder(archive)}settings/`;
export const manifestFolder = (origin: Origin): string => `${archiveFolder(origin)}${origin.partition}/manifest/`;
export const messagesFolder = (origin: Origin): string => `${archiveFolder(origin)}${origin.partition}/messages/`;
export const indexFolder = (origin: Origin): string => `${archiveFolder(origin)}${origin.partition}/index/`;

const spanName = (span: Span): string => `${sortableName(span.firstSequence)}-${sortableName(span.endSequence - 1)}`;

/** Tells apart the objects of one span, where they may lack messages. */
export interface KeyVersion {
  /** Of the leader that wrote it. */
  readonly term: number;
  readonly nonce: string;
}

const suffixOf = (version: KeyVersion | undefined): string => (version ? `.${version.term}-${version.nonce}` : "");

export const messagesKey = (origin: Origin, span: Span, version?: KeyVersion): string =>
  `${messagesFolder(origin)}${spanName(span)}${suffixOf(version)}.tier`;
export const pageKey = (origin: Origin, span: Span, version?: KeyVersion): string =>
  `${indexFolder(origin)}${spanName(span)}${suffixOf(version)}.json`;

export const isOwnKey = (archive: ArchiveId, key: string): boolean => key.startsWith(archiveFolder(archive));

/** Whose folder an object of messages, or a page, lies in. */
export function originOfKey(key: string): Origin | undefined {
  const [, station, id = "", partition] = /^stations\/([^/]+)\/([^/]+)\/(\d+)\//.exec(key) ?? [];
  return station === undefined ? undefined : { station, id, partition: Number(partition) };
}

/** 0 for a key without a version. */
export const termOfKey = (key: string): number => Number(/\.(\d+)-[0-9a-f]+\.\w+$/.exec(key)?.[1] ?? 0);

/** Every folder below the station's is a Hive partition, so that its archives read as one table. */
export function parquetKey({ station, id, partition }: Origin, date: string, span: Span): string {
  return `parquet/${station}/archive=${id}/date=${date}/${partition}-${spanName(span)}.parquet`;
}

export function memphisKey({ station, id, partition }: Origin, firstSequence: number, count: number): string {
  return `memphis/global/${station}$${partition}/${id}-${sortableName(firstSequence)}(${count}).json`;
}

/** Undefined for a key that is not one of ours. */
export function spanOfKey(key: string): Span | undefined {
  const [, first, last] = /\/(\d{16})-(\d{16})(?:\.\d+-[0-9a-f]+)?\.(?:tier|json)$/.exec(key) ?? [];
  return last === undefined ? undefined : { firstSequence: Number(first), endSequence: Number(last) + 1 };
}
