import type { PlannedPiece } from "../../base/tier-ref.ts";

export interface ExportedMessage {
  readonly sequence: number;
  readonly timeMs: number;
  readonly subject: string | undefined;
  /** A NATS header block, or empty. */
  readonly headers: Buffer;
  readonly payload: Buffer;
}

export interface ExportedObject {
  readonly key: string;
  readonly body: Buffer;
}

/** Messages of one day, in order, few enough to be encoded without holding up the broker. */
export interface Piece extends PlannedPiece {
  readonly messages: readonly ExportedMessage[];
  /** What decompression has added to its payloads. */
  readonly addedBytes?: number;
}

// Memphis's keys depend on these, so an export that another release repeats must find them the same.
const PIECE_BYTES = 1024 * 1024;
const PIECE_MESSAGES = 2500;
const DAY_MS = 24 * 3_600_000;

export function* inPieces(all: Iterable<ExportedMessage>): Generator<Piece> {
  let messages: ExportedMessage[] = [];
  let bytes = 0;
  const dayOf = ({ timeMs }: ExportedMessage): number => Math.floor(timeMs / DAY_MS);
  for (const message of all) {
    const [first] = messages;
    if (first && (bytes >= PIECE_BYTES || messages.length === PIECE_MESSAGES || dayOf(first) !== dayOf(message))) {
      yield pieceOf(first, messages);
      [messages, bytes] = [[], 0];
    }
    messages.push(message);
    bytes += message.headers.length + message.payload.length;
  }
  if (messages[0]) yield pieceOf(messages[0], messages);
}

function pieceOf({ sequence, timeMs }: ExportedMessage, messages: readonly ExportedMessage[]): Piece {
  const date = new Date(timeMs).toISOString().slice(0, "YYYY-MM-DD".length);
  const endSequence = (messages.at(-1)?.sequence ?? sequence) + 1;
  return { firstSequence: sequence, endSequence, count: messages.length, date, messages };
}

export function planPieces(all: Iterable<ExportedMessage>): PlannedPiece[] {
  return Array.from(inPieces(all), ({ firstSequence, endSequence, count, date }) => ({
    firstSequence,
    endSequence,
    count,
    date,
  }));
}

/** `all` are some of the messages that the plan was made for. */
export function inPlannedPieces(all: Iterable<ExportedMessage>, plan: readonly PlannedPiece[]): Piece[] {
  const pieces = plan.map((piece) => ({ ...piece, messages: [] as ExportedMessage[] }));
  for (const message of all) pieces.find(({ endSequence }) => message.sequence < endSequence)?.messages.push(message);
  return pieces;
}
