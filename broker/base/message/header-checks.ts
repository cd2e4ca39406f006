// Checks the header block of a message that is about to be stored, and finds its idempotency key.
// Consumers get the block as it came, so one that their parser would choke on, or take for a status, is refused.

import { BrokerError } from "../errors.ts";
import { bytesOf, CR, equals, LF, SPACE, startsWith } from "../binary/byte-ranges.ts";

const VERSION = bytesOf("NATS/1.0");
const BLOCK_END = bytesOf("\r\n\r\n");
const FIRST_LINE = bytesOf("NATS/1.0\r\n");
const CONDITION_PREFIX = bytesOf("Nats-Expected-");
const COLON = 0x3a;
const TILDE = 0x7e;

/** The headers that hold a message's idempotency key. The first that has a value counts. */
export const ID_HEADERS = [bytesOf("msg-id"), bytesOf("Nats-Msg-Id")];
export const EMPTY_HEADER_BLOCK = bytesOf("NATS/1.0\r\n\r\n");

/** The value of the header that comes first in `idNames`, if there is one; or why the block is refused. */
export function readMessageId(
  source: Buffer,
  start: number,
  end: number,
  idNames: readonly Buffer[],
): string | undefined | BrokerError {
  if (start === end) return undefined;
  if (!startsWith(source, start, end, FIRST_LINE)) return malformed('begin with the line "NATS/1.0"');
  const linesEnd = end - 2;
  let id: string | undefined;
  let idRank = idNames.length;
  let at = start + FIRST_LINE.length;
  while (at < linesEnd) {
    const nameStart = at;
    while (at < linesEnd && isNameByte(source[at] ?? 0)) at++;
    if (at === nameStart || source[at] !== COLON) return malformed("have a name and a colon on each line");
    const nameEnd = at;
    while (at < linesEnd && source[at] !== CR && source[at] !== LF) at++;
    if (source[at] !== CR || source[at + 1] !== LF) return malformed("end each line with CR LF");
    if (startsWith(source, nameStart, nameEnd, CONDITION_PREFIX)) {
      return new BrokerError("Unsupported", "Conditional publishes (Nats-Expected-* headers) are not supported.");
    }
    for (let rank = 0; rank < idRank; rank++) {
      const name = idNames[rank];
      if (name === undefined || !equals(source, nameStart, nameEnd, name)) continue;
      const value = source.toString("utf8", nameEnd + 1, at).trim();
      if (value === "") continue;
      id = value;
      idRank = rank;
    }
    at += 2;
  }
  return at === linesEnd && source[at] === CR && source[at + 1] === LF ? id : malformed("end with an empty line");
}

/** The lesser check for a message that is not stored, which may have a status and any headers. */
export function framingRefusal(source: Buffer, start: number, end: number): BrokerError | undefined {
  if (start === end) return undefined;
  if (!startsWith(source, start, end, VERSION)) return malformed('begin with "NATS/1.0"');
  return equals(source, end - BLOCK_END.length, end, BLOCK_END) ? undefined : malformed("end with an empty line");
}

function isNameByte(byte: number): boolean {
  return byte > SPACE && byte <= TILDE && byte !== COLON;
}

function malformed(rule: string): BrokerError {
  return new BrokerError("InvalidArgument", `A header block must ${rule}.`);
}
