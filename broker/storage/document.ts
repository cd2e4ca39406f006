// Small JSON files that are replaced whole. After a crash the file is the old one or the new one.

import { posix } from "node:path";
import { decodeTrustedJson, encodeJson } from "../base/bytes.ts";
import { hasCode } from "../base/errors.ts";
import type { Disk } from "../platform/interfaces.ts";
import { corruptionError, type Magic, seal, unseal } from "./envelope.ts";

/** `version` is as for `seal`. */
export function encodeDocument(magic: Magic, value: unknown, version?: number): Buffer {
  return seal(magic, encodeJson(value), version);
}

export async function writeDocument(disk: Disk, path: string, encoded: Buffer): Promise<void> {
  const draft = `${path}.new`;
  const file = await disk.open(draft);
  await file.truncate(0);
  await file.write([encoded], 0);
  await file.sync();
  await file.close();
  await disk.rename(draft, path);
  await disk.syncDirectory(posix.dirname(path));
}

/** Undefined if the file is missing. */
export async function readDocument<Value>(disk: Disk, path: string, magic: Magic): Promise<Value | undefined> {
  const bytes = await disk.readFile(path);
  if (bytes === undefined) return undefined;
  const content = unseal(magic, bytes, path);
  if (content === undefined) throw corruptionError(path, "its checksum does not match");
  return decodeTrustedJson<Value>(content);
}

/** Undefined if the file is missing or corrupt. */
export function readIntactDocument<Value>(disk: Disk, path: string, magic: Magic): Promise<Value | undefined> {
  return readDocument<Value>(disk, path, magic).catch((error: unknown) => {
    if (hasCode(error, "DataDamaged")) return undefined;
    throw error;
  });
}
