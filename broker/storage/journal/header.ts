// What each of the journal's two files begins with. It is overwritten in place, in both, and lies within one sector.

import { decodeTrustedJson } from "../../base/bytes.ts";
import { encodeDocument } from "../document.ts";
import { Magic, unseal } from "../envelope.ts";

export const JOURNAL_PATHS = ["journal.0", "journal.1"] as const;
/** The format that brought the journal. */
export const JOURNAL_FORMAT_VERSION = 2;
/** The header has a block to itself, so that a bad block does not take both it and frames. */
export const FRAMES_START = 4096;

export interface JournalHeader {
  /** Rises with each change. Of two headers that differ, the later counts. */
  readonly revision: number;
  /** Goes into the checksum of each frame's header. */
  readonly salt: number;
  /** The size of each file. */
  readonly fileBytes: number;
  /** Earlier frames are in their segments, synced, and are never replayed. */
  readonly firstFrame: number;
  /** A lower bound on the last frame that was synced. */
  readonly syncedFrame: number;
}

export function encodeHeader(header: JournalHeader): Buffer {
  return Buffer.concat([encodeDocument(Magic.journal, header, JOURNAL_FORMAT_VERSION)], FRAMES_START);
}

/** The later of the intact headers, given the contents of the files. */
export function latestHeader(files: readonly (Buffer | undefined)[]): JournalHeader | undefined {
  const headers = JOURNAL_PATHS.flatMap((path, place) => {
    const bytes = files[place];
    const content = bytes && unseal(Magic.journal, bytes, path);
    return content ? decodeTrustedJson<JournalHeader>(content) : [];
  });
  return headers.toSorted((a, b) => b.revision - a.revision)[0];
}
