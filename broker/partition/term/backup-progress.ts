/** How far a partition's backup has come, for the parts of its leader that delete what the backup may need. */
export interface BackupProgress {
  /** The backup needs no tiered object that ends by this sequence. */
  readonly expiredBefore: number;
  /** An upload that is under way has yet to read the log from this index on. */
  readonly unreadFrom: number;
  /** Whether the backup holds the state as of this index, or a later one. */
  covers(index: number): boolean;
  /** Whether the cluster is backed up at all. */
  readonly isEnabled: boolean;
  /** Whether the cluster's recovery point is so old that nothing should be kept on disk for the backup's sake. */
  readonly isStalled: boolean;
  /** Whether the backup holds every partition's changes up to this time. */
  clusterCovers(timeMs: number): boolean;
  /** Has the present state saved soon, and not only by the recovery point. */
  hurry(): void;
}

export interface CatalogBackup {
  /**
   * Whether the group of a removed route or webhook may go. If it left the backup before its owner, a restore would bring
   * the owner back without a position, to send every message again.
   */
  hasOwnerRemoval(group: object): boolean;
}

export const NO_BACKUP: BackupProgress = {
  expiredBefore: Infinity,
  unreadFrom: Infinity,
  covers: () => true,
  isEnabled: false,
  isStalled: false,
  clusterCovers: () => true,
  hurry() {},
};
