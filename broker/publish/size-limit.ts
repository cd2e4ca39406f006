// Refuses a message that is too large, and says which limit it met.

import { maxMessageSizeOf, MESSAGE_SIZE } from "../../model/settings/index.ts";
import { BrokerError } from "../base/errors.ts";
import type { Station } from "../catalog/state/index.ts";
import { HEADER_BYTES_MAX } from "../contract/index.ts";

export interface SizeLimit {
  readonly bytes: number;
  readonly remedy: string;
}

export const ANY_MESSAGE: SizeLimit = {
  bytes: MESSAGE_SIZE.max,
  remedy: "Split it, or send a reference to the data.",
};
export const CHECKED_MESSAGE: SizeLimit = {
  bytes: MESSAGE_SIZE.checkedMax,
  remedy: "No larger message is checked against a schema. Split it, or send a reference to the data.",
};

export function sizeLimitOf({ name, settings }: Station): SizeLimit {
  const bytes = maxMessageSizeOf(settings);
  if (settings.schema !== "" && bytes >= CHECKED_MESSAGE.bytes) return CHECKED_MESSAGE;
  if (bytes === ANY_MESSAGE.bytes) return ANY_MESSAGE;
  return { bytes, remedy: `Split it, or raise maxMessageSize of station "${name}".` };
}

export function sizeRefusal(limit: SizeLimit, bytes: number, headerBytes = 0): BrokerError | undefined {
  if (headerBytes > HEADER_BYTES_MAX) {
    const problem = `A message's headers may have ${HEADER_BYTES_MAX} bytes; these have ${headerBytes}.`;
    return new BrokerError("MessageTooLarge", `${problem} Put large values in the payload.`);
  }
  if (bytes <= limit.bytes) return undefined;
  const problem = `A message may have ${limit.bytes} bytes with its headers; this one has ${bytes}.`;
  return new BrokerError("MessageTooLarge", `${problem} ${limit.remedy}`);
}
