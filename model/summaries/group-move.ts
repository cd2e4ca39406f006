// Counts what a reset does to a group, for the questions that the command line and the console ask first.

import type { Position } from "../types.ts";

/** Both are upper bounds, since a message above the group's floor may be acknowledged already. */
export interface Move {
  readonly skipped: number;
  readonly repeated: number;
}

interface Progress {
  readonly ackFloor: number;
  readonly deliveredSequence: number;
  /** The partition's. */
  readonly firstSequence: number;
}

type Browse = (request: { from: Position; before?: number; limit: number }) => Promise<{
  readonly messages: readonly { readonly sequence: number }[];
  readonly lastSequence: number;
  readonly count?: number | undefined;
}>;

/** In one partition. */
export async function moveOf(browse: Browse, part: Progress, to: Position): Promise<Move> {
  const page = await browse({ from: to, limit: 1 });
  const next = page.messages[0]?.sequence ?? page.lastSequence + 1;
  const countBetween = async (sequence: number, before: number): Promise<number> => {
    if (sequence >= before) return 0;
    // Brokers count only once all are upgraded.
    return (await browse({ from: { sequence }, before, limit: 1 })).count ?? before - sequence;
  };
  return {
    skipped: await countBetween(Math.max(part.ackFloor + 1, part.firstSequence), next),
    repeated: await countBetween(next, part.deliveredSequence + 1),
  };
}

export function sumOfMoves(moves: readonly Move[]): Move {
  const add = (total: Move, one: Move): Move => ({
    skipped: total.skipped + one.skipped,
    repeated: total.repeated + one.repeated,
  });
  return moves.reduce(add, { skipped: 0, repeated: 0 });
}

export function describeMove({ skipped, repeated }: Move): string {
  const messages = (count: number): string => `${count.toLocaleString("en-US")} message${count === 1 ? "" : "s"}`;
  const effects = [
    skipped > 0 && `skips up to ${messages(skipped)}`,
    repeated > 0 && `receives up to ${messages(repeated)} again`,
  ];
  return `The group ${effects.filter(Boolean).join(", and ") || "neither skips nor repeats a message"}.`;
}
