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
    description: `The user's connections to each broker, across all protocols. Default: ${DEFAULT_QUOTAS.connections}.`,
    label: "The quota of connections",
    flag: ["--connections <count>", "maximum connections to each broker"],
  },
  partitions: {
    kind: "integer",
    omitsDefault: true,
    description: `The partitions that the user has created, across all stations. Default: ${DEFAULT_QUOTAS.partitions}.`,
    label: "The quota of partitions",
    flag: ["--partitions <count>", "maximum partitions created by the user"],
  },
  groups: {
    kind: "integer",
    omitsDefault: true,
    description: `The consumer groups that the user has created, across all stations. Default: ${DEFAULT_QUOTAS.groups}.`,
    label: "The quota of groups",
    flag: ["--groups <count>", "maximum consumer groups created by the user"],
  },
  bytesPerSecond: {
    kind: "integer",
    unit: "bytes",
    min: 1024,
    omitsDefault: true,
    description:
      "The bytes per second that the user publishes through each broker. Faster publishing is throttled, not " +
      `rejected. Default: ${DEFAULT_QUOTAS.bytesPerSecond / 2 ** 30}Gi.`,
    label: "The quota of bytes a second",
    flag: ["--bytes-per-second <size>", "maximum bytes per second published through each broker"],
  },
  storedBytes: {
    kind: "integer",
    unit: "bytes",
    omitsDefault: true,
    description:
      "The disk space on each broker for the partitions that the user has created. Default: " +
      `${100 * STORED_BYTES_SHARE}% of the space that other partitions do not use.`,
    label: "The quota of stored bytes",
    flag: ["--stored-bytes <size>", "maximum disk space of the user's partitions on each broker"],
  },
} as const satisfies Settings;

export type QuotaName = keyof typeof USER_QUOTAS;
export const QUOTA_NAMES = Object.keys(USER_QUOTAS) as readonly QuotaName[];

/** For the quotas whose default is a fixed number. */
export function quotaOf(quotas: Values<typeof USER_QUOTAS> | undefined, name: keyof typeof DEFAULT_QUOTAS): number {
  return quotas?.[name] ?? DEFAULT_QUOTAS[name];
}
