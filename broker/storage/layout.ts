import { sortableName, writeUint64 } from "../base/bytes.ts";
import type { Disk } from "../platform/interfaces.ts";
import { ENVELOPE_BYTES, Magic, seal } from "./envelope.ts";

export const GROUPS_DIRECTORY = "groups";
export const SEGMENT_HEADER_BYTES = ENVELOPE_BYTES + 16;

/** The names of one Raft group's files. */
export class Layout {
  readonly group: number;
  readonly generation: number;
  readonly directory: string;
  readonly hardState: string;
  readonly snapshot: string;
  readonly syncMark: string;

  /** A broker that holds a group anew, having given it up before, has a later `generation`. */
  constructor(group: number, generation = 0) {
    this.group = group;
    this.generation = generation;
    this.directory = `${GROUPS_DIRECTORY}/${generation === 0 ? group : `${group}.${generation}`}`;
    // The name on disk is part of the stored format.
    this.hardState = `${this.directory}/ballot`;
    this.snapshot = `${this.directory}/snapshot`;
    this.syncMark = `${this.directory}/synced`;
  }

  segment(firstIndex: number): string {
    return `${this.directory}/${sortableName(firstIndex)}.seg`;
  }

  index(firstIndex: number): string {
    return `${this.directory}/${sortableName(firstIndex)}.idx`;
  }

  /** Names the group and the first index, so that a file in the wrong place is not believed. */
  segmentHeader(firstIndex: number): Buffer {
    const content = Buffer.alloc(16);
    writeUint64(content, this.group, 0);
    writeUint64(content, firstIndex, 8);
    return seal(Magic.segment, content);
  }
}

/** The replica that a folder in `GROUPS_DIRECTORY` holds, for each of these names that is one's. */
export function layoutsAmong(names: readonly string[]): Layout[] {
  return names
    .filter((name) => /^\d+(\.\d+)?$/.test(name))
    .map((name) => name.split(".").map(Number))
    .map(([group = 0, generation = 0]) => new Layout(group, generation));
}

export async function storedLayouts(disk: Disk): Promise<Layout[]> {
  return layoutsAmong(await disk.list(GROUPS_DIRECTORY));
}

/** The first indexes of the segments among these file names, ascending. */
export function segmentsAmong(names: readonly string[]): number[] {
  return names
    .filter((name) => /^\d+\.seg$/.test(name))
    .map((name) => Number.parseInt(name, 10))
    .sort((a, b) => a - b);
}
