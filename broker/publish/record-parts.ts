// A message's key, tombstone, timestamp and binary headers on their way into its record.

import { headerFields } from "../base/message/header-block.ts";
import { headerBlockText } from "../base/message/header-lines.ts";
import { fieldsOfParts, isEncoded, isPartName, KEY_HEADER, type RecordParts } from "../base/message/record-headers.ts";

/** For `requireNewestFormat`. */
export const NEW_PARTS = "A message with a tombstone, a timestamp, or a binary key or header";

export function hasParts({ key, tombstone, timestampMs, binaryHeaders }: RecordParts): boolean {
  return key !== undefined || tombstone === true || timestampMs !== undefined || (binaryHeaders?.length ?? 0) > 0;
}

/** The header block with the parts added. Each takes the place of a header with its name. */
export function blockWithParts(block: Buffer, parts: RecordParts): Buffer {
  const added = fieldsOfParts(parts);
  const addedBlock = Buffer.from(headerBlockText(added));
  if (block.length === 0) return addedBlock;
  const replaced = added.filter(({ name }) => isPartName(name)).map(({ name }) => `${name.toLowerCase()}:`);
  const lines = block.toString("latin1").split("\r\n");
  const kept = lines.filter((line) => line !== "" && !replaced.some((name) => line.toLowerCase().startsWith(name)));
  return Buffer.concat([Buffer.from(kept.join("\r\n"), "latin1"), addedBlock.subarray(addedBlock.indexOf("\r\n"))]);
}

/** Whether a broker of format 1 would read the block otherwise. It knows a key only as text. */
export function needsFormat2(block: Buffer): boolean {
  if (!/\nrailhead-[th]|=\?/i.test(block.toString("latin1"))) return false;
  const isKey = (name: string): boolean => name.toLowerCase() === KEY_HEADER.toLowerCase();
  return headerFields(block).some((field) => isEncoded(field) || (isPartName(field.name) && !isKey(field.name)));
}
