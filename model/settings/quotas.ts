// A user's quotas, and the part of every shared limit that is kept for small users and for root. Root has no quotas.
// A quota that is not set has its default, so the table gives no `default` that would be stored.

import type { Settings, Values } from "./setting.ts";

export const DEFAULT_QUOTAS = { connections: 2000, partitions: 1000, groups: 2000, bytesPerSecond: 2 ** 30 } as const;

/** The default for `storedBytes` is this share of what all others leave of a disk, so no set of users can fill it. */
export const STORED_BYTES_SHARE = 0.75;

/** Shares of a limit that all users have together, such as the partitions of a cluster. */
export const RESERVED_SHARES = {
  /** The last of it is for root alone. */
  root: 0.025,
  /** The last of it is for root, and for users that hold no more than `small` of it. */
  smallUsers: 0.1,
  small: 0.005,
} as const;

export const USER_QUOTAS = {
  connections: {
    kind: "integer",
    omitsDefault: true,
    description: `Its connections to each broker, over all protocols. Left out: ${DEFAULT_QUOTAS.connections}.`,
    label: "The quota of connections",
    flag: ["--connections <count>", "the maximum connections to each broker"],
  },
  partitions: {
    kind: "integer",
    omitsDefault: true,
    description: `The partitions that it has made, in all stations. Left out: ${DEFAULT_QUOTAS.partitions}.`,
    label: "The quota of partitions",
    flag: ["--partitions <count>", "the maximum partitions that the user creates"],
  },
  groups: {
    kind: "integer",
    omitsDefault: true,
    description: `The consumer groups that it has made, in all stations. Left out: ${DEFAULT_QUOTAS.groups}.`,
    label: "The quota of groups",
    flag: ["--groups <count>", "the maximum consumer groups that the user creates"],
  },
  bytesPerSecond: {
    kind: "integer",
    unit: "bytes",
    min: 1024,
    omitsDefault: true,
    description:
      "What it publishes through each broker in a second. More is slowed, not refused. " +
      `Left out: ${DEFAULT_QUOTAS.bytesPerSecond / 2 ** 30}Gi.`,
    label: "The quota of bytes a second",
    flag: ["--bytes-per-second <size>", "the maximum publish rate through each broker"],
  },
  storedBytes: {
    kind: "integer",
    unit: "bytes",
    omitsDefault: true,
    description:
      "What the partitions that it has made hold on each broker's disk. " +
      `Left out: ${100 * STORED_BYTES_SHARE}% of what other partitions leave of that disk.`,
    label: "The quota of stored bytes",
    flag: ["--stored-bytes <size>", "the maximum size of the user's partitions on each broker's disk"],
  },
} as const satisfies Settings;

export type QuotaName = keyof typeof USER_QUOTAS;
export const QUOTA_NAMES = Object.keys(USER_QUOTAS) as readonly QuotaName[];

/** For the quotas whose default is a fixed number. */
export function quotaOf(quotas: Values<typeof USER_QUOTAS> | undefined, name: keyof typeof DEFAULT_QUOTAS): number {
  return quotas?.[name] ?? DEFAULT_QUOTAS[name];
}
