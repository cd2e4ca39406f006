// Messages with keys and subjects, for scenarios.

import { hasCode } from "../base/errors.ts";
import type { MessageExtras, PartitionRef, Session, StoredMessage } from "../contract/index.ts";
import { CALLBACK_RECEIPTS, type PublishOutcome } from "./client.ts";

/** A text of null is a tombstone. */
export type Keyed = readonly [key: string | undefined, text: string | null, extras?: MessageExtras];

export interface KeyedValue {
  readonly sequence: number;
  readonly key: string | undefined;
  readonly text: string | null;
}

export async function put(
  session: Session,
  target: PartitionRef,
  messages: readonly Keyed[],
): Promise<PublishOutcome[]> {
  const producer = await session.messages.producer(target, CALLBACK_RECEIPTS);
  const send = ([key, text, extras]: Keyed): Promise<PublishOutcome> => {
    const bytes = Buffer.from(text ?? "");
    const parts = { ...(key !== undefined && { key: Buffer.from(key) }), ...(text === null && { tombstone: true }) };
    return new Promise((tell) => producer.send(bytes, 0, 0, bytes.length, undefined, tell, { ...parts, ...extras }));
  };
  return Promise.all(messages.map(send));
}

function valueOf({ sequence, key, tombstone, payload }: StoredMessage): KeyedValue {
  return { sequence, key: key?.toString(), text: tombstone ? null : payload.toString() };
}

export async function lastOf({ messages }: Session, station: string, key: string): Promise<KeyedValue | undefined> {
  try {
    return valueOf(await messages.last(station, { key: Buffer.from(key) }));
  } catch (error) {
    if (hasCode(error, "MessageNotFound")) return undefined;
    throw error;
  }
}

/** All that a reader without a group is given. */
export async function browseAll({ messages }: Session, target: PartitionRef): Promise<KeyedValue[]> {
  const all: KeyedValue[] = [];
  for (let sequence = 1; ;) {
    const page = await messages.browse(target, { from: { sequence }, limit: 1000 });
    all.push(...page.messages.map(valueOf));
    if ((sequence = page.next) > page.lastSequence) return all;
  }
}
