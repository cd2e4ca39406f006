// An export holds the content of a gzip payload, without the header that named the encoding. A payload that is corrupt or
// too large stays as it is stored, with that header.

import { BrokerError } from "../../base/errors.ts";
import { gunzipNow, isGzipBlock, isLargeGzip, SHOWN_CONTENT_BYTES_MAX, withoutGzip } from "../../base/message/gzip.ts";
import type { Compression } from "../../platform/interfaces.ts";
import type { ExportedMessage, Piece } from "./pieces.ts";

/** A piece is cut where decompression has added this much to it. */
const ADDED_BYTES_MAX = 2 * 1024 * 1024;
/** Corrupt payloads add nothing to a piece, and may still take milliseconds each. */
const PAYLOADS_PER_TURN = 8;

export type Gunzip = Compression["gunzip"];

async function decompressed(message: ExportedMessage, gunzip: Gunzip): Promise<ExportedMessage> {
  try {
    // Without a time limit, so that the same messages always give the same objects.
    const payload = await (isLargeGzip(message.payload.length) ? gunzip : gunzipNow)(
      message.payload,
      SHOWN_CONTENT_BYTES_MAX,
    );
    // A copy, since a small result keeps a large buffer alive.
    return { ...message, headers: withoutGzip(message.headers), payload: Buffer.from(payload) };
  } catch (error) {
    if (error instanceof BrokerError) return message;
    throw error;
  }
}

export async function* decompressedPieces(
  piece: Piece,
  gunzip: Gunzip,
  pause: () => Promise<void>,
): AsyncGenerator<Piece> {
  let { firstSequence } = piece;
  let messages: ExportedMessage[] = [];
  let addedBytes = 0;
  let count = 0;
  for (const stored of piece.messages) {
    if (addedBytes >= ADDED_BYTES_MAX) {
      yield { ...piece, firstSequence, endSequence: stored.sequence, count: messages.length, messages, addedBytes };
      [firstSequence, messages, addedBytes] = [stored.sequence, [], 0];
    }
    const isGzip = isGzipBlock(stored.headers);
    if (isGzip && ++count % PAYLOADS_PER_TURN === 0) await pause();
    const message = isGzip ? await decompressed(stored, gunzip) : stored;
    messages.push(message);
    addedBytes += message.payload.length - stored.payload.length;
  }
  const isWhole = firstSequence === piece.firstSequence;
  yield { ...piece, firstSequence, count: isWhole ? piece.count : messages.length, messages, addedBytes };
}
