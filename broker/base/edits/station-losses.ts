// Counts what a change to a station would delete, for the questions that the command line and the console ask first.

const PAGE_SIZE = 1000;

interface PartitionContents {
  readonly messages: number;
  readonly deadLetters: number;
  /** An earlier release leaves it out, and then the sequences give an upper bound. */
  readonly notInBucket?: number | undefined;
  readonly lastSequence: number;
  readonly tiering: { readonly uploadedSequence: number };
}

interface DeadLetterTimes {
  readonly id: number;
  readonly createdAtMs: number;
  readonly groups: readonly { readonly resent: boolean; readonly redriveAtMs: number }[];
}

export interface Contents {
  readonly messages: number;
  /** Those of the messages that only the brokers hold. */
  readonly notInBucket: number;
  readonly deadLetters: number;
}

export function contentsOf(partitions: readonly PartitionContents[]): Contents {
  const sum = (amountOf: (partition: PartitionContents) => number): number =>
    partitions.reduce((total, partition) => total + amountOf(partition), 0);
  return {
    messages: sum(({ messages }) => messages),
    notInBucket: sum(
      (one) => one.notInBucket ?? Math.min(one.messages, one.lastSequence - one.tiering.uploadedSequence),
    ),
    deadLetters: sum(({ deadLetters }) => deadLetters),
  };
}

/** How many dead letters an age limit would delete now. One that is still to be delivered again stays. */
export async function countExpiring(
  list: (page: { after: number; limit: number }) => Promise<readonly DeadLetterTimes[]>,
  maxAgeMs: number,
  nowMs: number,
): Promise<number> {
  const expires = ({ createdAtMs, groups }: DeadLetterTimes): boolean =>
    createdAtMs <= nowMs - maxAgeMs && !groups.some(({ resent, redriveAtMs }) => resent || redriveAtMs > 0);
  let count = 0;
  for (let after = 0; ;) {
    const page = await list({ after, limit: PAGE_SIZE });
    count += page.filter(expires).length;
    const last = page[PAGE_SIZE - 1];
    if (!last) return count;
    after = last.id;
  }
}
