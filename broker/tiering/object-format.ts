// A run of messages as an object: a head with a table of blocks, and the blocks, each of whole log entries and
// compressed by itself. docs/internals/bucket-format.md gives the layout.

import { decodeTrustedJson, totalLength } from "../base/bytes.ts";
import { BrokerError } from "../base/errors.ts";
import type { TierRef } from "../base/tier-ref.ts";
import { decodeEntries, encodeDocument, type Entry, envelopeBytes, Magic, unseal } from "../storage/index.ts";
import type { Compression } from "../platform/interfaces.ts";
import type { Span } from "./keys.ts";

const BLOCK_BYTES = 1024 * 1024;
/** A block that does not shrink to this share is stored as it is, which spares every reader the work. */
const WORTHWHILE = 0.9;
/** Enough for the head of any usual object. */
export const HEAD_GUESS_BYTES = 8192;

interface StoredBlock extends Span {
  readonly lastTimeMs: number;
  readonly compression: string;
  /** As it is stored, and once it is expanded. */
  readonly bytes: number;
  readonly plainBytes: number;
}

export interface Block extends StoredBlock {
  readonly position: number;
}

export interface Head {
  readonly ref: TierRef;
  readonly blocks: readonly Block[];
}

interface StoredHead extends Span {
  readonly firstTimeMs: number;
  readonly blocks: readonly StoredBlock[];
}

/** `entries` hold messages, and there is at least one. */
export function spanOf(entries: readonly Entry[]): Span {
  const last = entries.at(-1);
  return { firstSequence: entries[0]?.sequence ?? 0, endSequence: (last?.sequence ?? 0) + (last?.count ?? 0) };
}

export async function encodeObject(
  key: string,
  entries: readonly Entry[],
  compression: Compression,
  span = spanOf(entries),
): Promise<{ ref: TierRef; body: Buffer }> {
  const blocks: StoredBlock[] = [];
  const contents: Buffer[] = [];
  for (const group of inBlocks(entries)) {
    const plain = (group.length === 1 ? group[0]?.bytes : undefined) ?? Buffer.concat(group.map(({ bytes }) => bytes));
    const packed = await compression.deflate(plain);
    const isPacked = packed.length <= WORTHWHILE * plain.length;
    // The copy lets go of the compressor's buffer, which is as large as its input.
    const content = isPacked ? Buffer.from(packed) : plain;
    const sizes = { bytes: content.length, plainBytes: plain.length };
    const lastTimeMs = group.at(-1)?.timeMs ?? 0;
    blocks.push({ ...spanOf(group), lastTimeMs, compression: isPacked ? "deflate" : "none", ...sizes });
    contents.push(content);
  }
  const stored: StoredHead = { ...span, firstTimeMs: entries[0]?.timeMs ?? 0, blocks };
  const head = encodeDocument(Magic.tiered, stored);
  const body = Buffer.concat([head, ...contents], head.length + totalLength(contents));
  return { ref: headOf(key, stored, head.length).ref, body };
}

function* inBlocks(entries: readonly Entry[]): Generator<Entry[]> {
  let block: Entry[] = [];
  let bytes = 0;
  for (const entry of entries) {
    block.push(entry);
    if ((bytes += entry.bytes.length) < BLOCK_BYTES) continue;
    yield block;
    [block, bytes] = [[], 0];
  }
  if (block.length > 0) yield block;
}

/** Undefined unless the bytes begin with an intact head. */
export function decodeHead(key: string, bytes: Buffer): Head | undefined {
  const content = unseal(Magic.tiered, bytes, `The object ${key}`);
  return content && headOf(key, decodeTrustedJson<StoredHead>(content), envelopeBytes(bytes));
}

function headOf(key: string, stored: StoredHead, headBytes: number): Head {
  const { firstSequence, endSequence, firstTimeMs } = stored;
  let end = headBytes;
  const blocks = stored.blocks.map((block) => ({ ...block, position: (end += block.bytes) - block.bytes }));
  const lastTimeMs = blocks.at(-1)?.lastTimeMs ?? firstTimeMs;
  return { ref: { key, level: 0, firstSequence, endSequence, firstTimeMs, lastTimeMs, bytes: end }, blocks };
}

/** Undefined unless the bytes hold just the block's messages, each entry intact. */
export async function decodeBlock(
  key: string,
  block: Block,
  bytes: Buffer,
  compression: Compression,
): Promise<Entry[] | undefined> {
  if (block.compression !== "none" && block.compression !== "deflate") {
    throw new BrokerError(
      "Unsupported",
      `The object ${key} is compressed with ${block.compression}. Upgrade this broker.`,
    );
  }
  const plain =
    block.compression === "none" ? bytes : await compression.inflate(bytes, block.plainBytes).catch(() => undefined);
  const entries = plain && decodeEntries(plain);
  const span = spanOf(entries ?? []);
  return span.firstSequence === block.firstSequence && span.endSequence === block.endSequence ? entries : undefined;
}
