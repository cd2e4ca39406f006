// Shows a key-value bucket as NATS clients lay it out: a key is a subject, and a revision is a message.

import type { Answer } from "../../../model/routes.ts";
import { storeOf } from "../../../model/settings/index.ts";
import { headerFields } from "../../base/message/header-block.ts";
import { isLiteralSubject, isSubjectPattern } from "../../base/message/subjects.ts";
import type { FoundMessages, PartitionRef, Session, StoredMessage } from "../../contract/index.ts";
import { invalid } from "../http/failures.ts";
import type { Handlers } from "./calls.ts";
import { payloadOf } from "./content.ts";

type Revision = Answer<"GET /stations/:station/key-history">[number];

const PREVIEW_BYTES = 200;
/** The leader lists subjects unsorted, in pages of 512 KiB. One request reads at most this many pages. */
const SUBJECT_PAGES_MAX = 16;
/** NATS clients keep at most 64 revisions of a key. */
const REVISIONS_MAX = 1000;
const FROM_THE_START = { sequence: 1 };

async function bucketOf(session: Session, name: string): Promise<{ target: PartitionRef; root: string }> {
  const station = await session.stations.get(name);
  const store = storeOf(station);
  if (store?.kind !== "key-value store") throw invalid(`Station "${station.name}" is not a key-value bucket.`);
  if (station.settings.partitions > 1)
    throw invalid(`Station "${station.name}" has several partitions, so its keys cannot be listed. Search by subject.`);
  return { target: { station: station.name, partition: 1 }, root: `$KV.${store.bucket}.` };
}

function operationOf({ headers }: StoredMessage): Revision["operation"] {
  const fields = new Map(headerFields(headers).map(({ name, value }) => [name, value]));
  const marker = fields.get("KV-Operation") ?? fields.get("Nats-Marker-Reason");
  if (marker === "DEL" || marker === "Remove") return "delete";
  if (marker === "PURGE" || marker === "Purge") return "purge";
  return marker === "MaxAge" ? "expire" : "put";
}

function previewOf(value: Buffer): string | undefined {
  let end = Math.min(value.length, PREVIEW_BYTES);
  // Not in the middle of a UTF-8 character.
  while (end > PREVIEW_BYTES - 3 && ((value[end] ?? 0) & 0xc0) === 0x80) end--;
  const { encoding, data } = payloadOf(value.subarray(0, end));
  return encoding === "text" ? data : undefined;
}

async function revisionsOf(found: FoundMessages, root: string): Promise<Revision[]> {
  const revisions: Revision[] = [];
  for await (const message of found.read()) {
    const { subject = "", sequence, timeMs, payload } = message;
    const value = { valueBytes: payload.length, preview: previewOf(payload) };
    revisions.push({
      key: subject.slice(root.length),
      revision: sequence,
      timeMs,
      operation: operationOf(message),
      ...value,
    });
  }
  return revisions;
}

export const keyValueHandlers = {
  async "GET /stations/:station/keys"({ session, params, query: { prefix, after, limit } }) {
    const { target, root } = await bucketOf(session, params.station);
    const pattern = `${root}${prefix.slice(0, prefix.lastIndexOf(".") + 1)}>`;
    if (/[*>]/.test(prefix)) throw invalid("A key prefix is plain text. Remove the wildcard.");
    if (!isSubjectPattern(pattern)) return { keys: [], count: 0, next: "", isComplete: true };
    let [subjects, count, offset, isComplete] = [[] as string[], 0, 0, false];
    for (let page = 0; page < SUBJECT_PAGES_MAX && !isComplete; page++) {
      const listed = (await session.messages.contents(target, { subjects: { pattern, offset } })).subjects;
      const { counts = [], total = 0 } = listed ?? {};
      const matching = counts.map(([subject]) => subject).filter((subject) => subject.startsWith(root + prefix));
      subjects = [...subjects, ...matching.filter((subject) => subject > root + after)].sort().slice(0, limit + 1);
      count += matching.length;
      offset += counts.length;
      isComplete = offset >= total;
    }
    const next = subjects.splice(limit).length > 0 ? (subjects.at(-1)?.slice(root.length) ?? "") : "";
    if (subjects.length === 0) return { keys: [], count, next, isComplete };
    const found = await session.messages.findMany(target, {
      pick: "lastOfEach",
      subjects,
      from: FROM_THE_START,
      limit,
    });
    const keys = (await revisionsOf(found, root)).sort((a, b) => (a.key < b.key ? -1 : 1));
    return { keys, count, next, isComplete };
  },
  async "GET /stations/:station/key-history"({ session, params, query: { key } }) {
    const { target, root } = await bucketOf(session, params.station);
    const subject = root + key;
    if (!isSubjectPattern(subject) || !isLiteralSubject(subject))
      throw invalid("A key consists of names separated by dots, without spaces or wildcards.");
    const query = { pick: "batch", subject, from: FROM_THE_START, limit: REVISIONS_MAX } as const;
    const found = await session.messages.findMany(target, query);
    if (found.remaining > 0) throw invalid(`The key has more than ${REVISIONS_MAX} revisions. Search by its subject.`);
    return (await revisionsOf(found, root)).reverse();
  },
} satisfies Partial<Handlers>;
