// What scenarios need to use a partition as a plain log.

import { Words } from "../base/binary/words.ts";
import { BrokerError } from "../base/errors.ts";
import { headerBlockText } from "../base/message/header-lines.ts";
import { fieldsOfParts } from "../base/message/record-headers.ts";
import type { PartitionRead, ProducerStamp, WholeBatch } from "../contract/index.ts";

export interface LogMessage {
  readonly text: string;
  readonly key?: string;
  readonly timestampMs?: number;
}

export function wholeBatch(given: readonly (string | LogMessage)[], producer?: ProducerStamp): WholeBatch {
  const laidOut = given.map((one) => {
    const { text, key, timestampMs }: LogMessage = typeof one === "string" ? { text: one } : one;
    const fields = fieldsOfParts({ key: key === undefined ? key : Buffer.from(key), timestampMs });
    const [headers, source] = [new Words(Buffer.from(headerBlockText(fields))), new Words(Buffer.from(text))];
    return { headers, headerBytes: headers.length, source, start: 0, end: source.length, timestampMs };
  });
  return {
    producer,
    count: given.length,
    open() {
      let place = 0;
      const next = (): boolean => place < laidOut.length && !!Object.assign(cursor, laidOut[place++]);
      const first = laidOut[0] as (typeof laidOut)[number];
      const cursor = { ...first, bytes: 0, count: laidOut.length, hasOwnHeaders: false, next };
      return cursor;
    },
  };
}

/** Each message's sequence and payload. It throws the error, if that is what the partition gave. */
export function messagesOf(read: PartitionRead | BrokerError | undefined): { sequence: number; text: string }[] {
  if (read instanceof BrokerError) throw read;
  const messages: { sequence: number; text: string }[] = [];
  read?.forEach((source, _start, payloadStart, end, sequence) =>
    messages.push({ sequence, text: source.toString("utf8", payloadStart, end) }),
  );
  return messages;
}
