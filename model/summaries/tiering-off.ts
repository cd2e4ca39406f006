// What switching a station's tiering off does, for the questions that the command line and the console ask first.

const PAUSES =
  "tiering only pauses: what is in the bucket stays readable, and later messages stay on the brokers' disks past " +
  "their retention, so the disks fill. Enable tiering again to resume uploads.";
const EXPIRES = "messages past the retention limits are deleted, and no longer uploaded.";

/** `hasHistory` says whether every partition has messages in the bucket, or none has. Undefined is either. */
export function describeTieringOff(hasHistory: boolean | undefined): string {
  if (hasHistory === undefined) return `In a partition with messages in the bucket, ${PAUSES} In any other, ${EXPIRES}`;
  return hasHistory
    ? `Nothing is deleted, since ${PAUSES}`
    : `The bucket holds none of its messages yet, so ${EXPIRES}`;
}

export function hasHistoryIn(partitions: readonly { readonly tieredBytes: number }[]): boolean | undefined {
  const answers = new Set(partitions.map(({ tieredBytes }) => tieredBytes > 0));
  return answers.size === 1 ? answers.has(true) : undefined;
}
