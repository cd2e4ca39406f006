// Browsing, test messages and dead letters.

import { BrokerError } from "../../base/errors.ts";
import type { HeaderField } from "../../base/message/header-block.ts";
import { keyIn, partitionOfKey } from "../../base/message/partition-key.ts";
import type { DeadLetterSelection, Position, Session } from "../../contract/index.ts";
import { ID_HEADERS, readMessageId } from "../../base/message/header-checks.ts";
import { invalid } from "../http/failures.ts";
import { operations } from "../operations.ts";
import type { Handlers } from "./calls.ts";
import { bytesOf, contentOf } from "./content.ts";
import type { Received } from "../../../model/routes.ts";

function startOf({ sequence, timeMs, limit }: Received<"GET /stations/:station/messages", "query">): Position {
  if (sequence !== undefined && timeMs !== undefined) throw invalid("Give either sequence or timeMs.");
  if (sequence !== undefined) return { sequence };
  return timeMs === undefined ? { last: limit } : { timeMs };
}

/** The Memphis SDKs expect the first two on every message, and a dead letter names its producer by them. */
function blockOf(username: string, headers: readonly HeaderField[]): Buffer {
  const own = ["$memphis_connectionId: console", `$memphis_producedBy: console-${username}`];
  return Buffer.from(
    ["NATS/1.0", ...own, ...headers.map(({ name, value }) => `${name}: ${value}`), "\r\n"].join("\r\n"),
  );
}

async function partitionFor(session: Session, station: string, key: Buffer | undefined): Promise<number> {
  if (key === undefined) return 1;
  const { partitions } = (await session.stations.get(station)).settings;
  await session.messages.beginPlacing(station, partitions);
  return partitionOfKey(key, partitions);
}

export const messageHandlers = {
  async "GET /stations/:station/messages"({ session, params: { station }, query }) {
    const { partition, limit } = query;
    const page = await operations.browseMessages(session, { station, partition, from: startOf(query), limit });
    const active = page.messages.some(({ schema }) => !schema)
      ? await session.stations.activeSchema(station)
      : undefined;
    const messages = page.messages.map(async (one) => ({
      ...one,
      partition,
      ...(await contentOf(session, one, active)),
    }));
    return { ...page, messages: await Promise.all(messages) };
  },
  async "POST /stations/:station/messages"({ session, params: { station }, body }) {
    const { headers, payload, partition = await partitionFor(session, station, keyIn(headers)) } = body;
    const block = blockOf(session.username, headers);
    const id = readMessageId(block, 0, block.length, ID_HEADERS);
    if (id instanceof BrokerError) throw id;
    const message = Buffer.concat([block, bytesOf(payload)]);
    return new Promise((resolve, reject) => {
      session.messages
        .producer<undefined>(
          { station, partition },
          {
            stored: (_tag, sequence, duplicate) => resolve({ partition, sequence, duplicate }),
            refused: (_tag, error) => reject(error),
          },
        )
        .then((producer) => producer.send(message, 0, block.length, message.length, id, undefined))
        .catch(reject);
    });
  },
  async "GET /stations/:station/dead-letters/:id"({ session, params: { station, id } }) {
    if (!/^\d{1,16}$/.test(id)) throw invalid("A dead letter's id is a whole number.");
    const deadLetter = await operations.getDeadLetter(session, { station, id: Number(id) });
    return { ...deadLetter, ...(await contentOf(session, deadLetter, await session.stations.activeSchema(station))) };
  },
  "POST /stations/:station/dead-letters/resend": ({ session, params, body }) =>
    operations.resendDeadLetters(session, { ...params, ids: selectionOf(body) }),
  "POST /stations/:station/dead-letters/drop": ({ session, params, body }) =>
    operations.dropDeadLetters(session, { ...params, ids: selectionOf(body) }),
} satisfies Partial<Handlers>;

function selectionOf({ ids, asOfMs }: { ids: number[] | "all"; asOfMs?: number | undefined }): DeadLetterSelection {
  return ids === "all" && asOfMs !== undefined ? { asOfMs } : ids;
}
