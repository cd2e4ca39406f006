// A leader that has been deposed and does not know it would report a partition as saved while its successor takes writes.
// So a report counts only if a majority of the voters is still in the leader's term. The survey asks for their terms
// itself, because a round of Raft heartbeats would wake every quiescent partition.

import type { PartitionReport } from "./partition-backup.ts";

export interface SurveyReply {
  readonly broker: number;
  /** Of the partitions that the broker leads. */
  readonly reports: readonly PartitionReport[];
  /** Of all its replicas. */
  readonly terms: readonly (readonly [raftGroup: number, term: number])[];
}

/** A report keeps its time only if no later leader had been elected when the survey began. */
export function confirmedReports(replies: readonly SurveyReply[]): PartitionReport[] {
  const termsAt = new Map(replies.map(({ broker, terms }) => [broker, new Map(terms)]));
  const isConfirmed = ({ raftGroup, term, voters }: PartitionReport): boolean =>
    2 * voters.filter((broker) => termsAt.get(broker)?.get(raftGroup) === term).length > voters.length;
  return replies.flatMap(({ reports }) => reports).map((one) => (isConfirmed(one) ? one : { ...one, savedAtMs: 0 }));
}
