// How large a message may be, headers and payload together.

const MIB = 1024 * 1024;

export const MESSAGE_SIZE = {
  /** The most that a station may allow. */
  max: 64 * MIB,
  /** What a new station allows. */
  initial: 8 * MIB,
  /** What a station of storage format 1 allows, which has no such setting. */
  format1: MIB,
  /** A schema check parses a payload in one step, so a station with a schema allows no more than this. */
  checkedMax: 8 * MIB,
} as const;

export function maxMessageSizeOf(settings: { readonly maxMessageSize?: number | undefined }): number {
  return settings.maxMessageSize ?? MESSAGE_SIZE.format1;
}
