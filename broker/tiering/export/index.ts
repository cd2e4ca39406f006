// Copies of messages for other programs to read. The same messages always give the same keys, so an export that is
// made again replaces itself, and each message is there once.

import type { ExportFormat, PlannedPiece } from "../../base/tier-ref.ts";
import type { Origin } from "../keys.ts";
import { decompressedPieces, type Gunzip } from "./decompression.ts";
import { memphisObjects } from "./memphis.ts";
import { type ExportedMessage, type ExportedObject, inPieces, inPlannedPieces, type Piece } from "./pieces.ts";

export { planPieces } from "./pieces.ts";
export type { ExportedMessage };

/** `pause` is awaited before each short stretch of work, so that the broker goes on serving. */
export async function* exportObjects(
  format: ExportFormat,
  origin: Origin,
  messages: Iterable<ExportedMessage>,
  pause: () => Promise<void>,
  gunzip: Gunzip,
  plan?: readonly PlannedPiece[],
): AsyncGenerator<ExportedObject> {
  async function* pieces(): AsyncGenerator<Piece> {
    for (const stored of plan ? inPlannedPieces(messages, plan) : inPieces(messages)) {
      for await (const piece of decompressedPieces(stored, gunzip, pause)) {
        await pause();
        yield piece;
      }
    }
  }
  if (format === "memphis") yield* memphisObjects(origin, pieces(), pause);
  if (format === "parquet") yield* (await import("./parquet.ts")).parquetObjects(origin, pieces());
}
