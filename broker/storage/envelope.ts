// The wrapping of everything stored but entries: a four-letter kind, the format version, a length and a checksum.
// The version is the lowest that can read the content, so that older brokers go on reading whatever has not changed.

import { crc32 } from "node:zlib";
import { BrokerError } from "../base/errors.ts";
import { FIRST_FORMAT_VERSION, FORMAT_VERSION } from "../base/format-version.ts";

export const ENVELOPE_BYTES = 16;

export const Magic = {
  volume: "RHVO",
  highestGroup: "RHHG",
  hardState: "RHBA",
  snapshot: "RHSN",
  syncMark: "RHSY",
  segment: "RHSG",
  index: "RHIX",
  keyFilters: "RHKF",
  journal: "RHJO",
  tiered: "RHTI",
} as const;
export type Magic = (typeof Magic)[keyof typeof Magic];

/** `version` is the first format that can read this content. */
export function seal(magic: Magic, content: Buffer, version = FIRST_FORMAT_VERSION): Buffer {
  const bytes = Buffer.allocUnsafe(ENVELOPE_BYTES + content.length);
  bytes.write(magic, 0, "latin1");
  bytes.writeUInt32LE(version, 8);
  bytes.writeUInt32LE(content.length, 12);
  content.copy(bytes, ENVELOPE_BYTES);
  bytes.writeUInt32LE(crc32(bytes.subarray(8)), 4);
  return bytes;
}

/** The size that the envelope at the start of `bytes` claims to have. */
export function envelopeBytes(bytes: Buffer): number {
  return ENVELOPE_BYTES + (bytes.length < ENVELOPE_BYTES ? 0 : bytes.readUInt32LE(12));
}

/** The format version of an envelope that `unseal` has accepted. */
export function envelopeVersion(bytes: Buffer): number {
  return bytes.readUInt32LE(8);
}

/** The content of the envelope that `bytes` begins with, or undefined if it is not intact. `name` is for the error. */
export function unseal(magic: Magic, bytes: Buffer, name: string): Buffer | undefined {
  if (bytes.length < ENVELOPE_BYTES || bytes.toString("latin1", 0, 4) !== magic) return undefined;
  const end = envelopeBytes(bytes);
  if (end > bytes.length || crc32(bytes.subarray(8, end)) !== bytes.readUInt32LE(4)) return undefined;
  const version = envelopeVersion(bytes);
  if (version > FORMAT_VERSION) {
    const problem = `${name} has format version ${version}, and this release reads up to version ${FORMAT_VERSION}.`;
    throw new BrokerError("Unsupported", `${problem} Run the release that wrote it, or a later one.`);
  }
  return bytes.subarray(ENVELOPE_BYTES, end);
}

export function describeCorruption(name: string, problem: string): string {
  return `${name} is corrupt: ${problem}. Nothing has been deleted.`;
}

export function corruptionError(name: string, problem: string): BrokerError {
  return new BrokerError("DataDamaged", describeCorruption(name, problem));
}
