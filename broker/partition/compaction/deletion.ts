// Deletes the messages whose subject fits a pattern, one step at a request.

import { subjectMatches } from "../../base/message/subjects.ts";
import { scan } from "../read/scan.ts";
import type { PartitionRequests } from "../rpc/requests.ts";
import { recordEnd, subjectAt } from "../state/index.ts";
import { commit, type LedPartition } from "../term/led-partition.ts";

const STEP = { deleted: 10_000, messages: 200_000, bytes: 32 * 1024 * 1024 };

type Purge = PartitionRequests["purgeSubject"];

export async function purgeSubject(led: LedPartition, request: Purge["request"]): Promise<Purge["reply"]> {
  const pattern = request.subject.split(".");
  const sequences: number[] = [];
  const read = { messages: 0, bytes: 0 };
  const end = Math.min(request.before, led.state.contents.nextSequence);
  const next = await scan(led, request.from, end, (records, at, sequence) => {
    if (sequences.length === STEP.deleted || read.messages++ === STEP.messages || read.bytes >= STEP.bytes)
      return false;
    read.bytes += recordEnd(records, at) - at;
    const subject = subjectAt(records, at);
    if (subject !== undefined && subjectMatches(pattern, subject.split("."))) sequences.push(sequence);
    return true;
  });
  const count = sequences.length > 0 ? await commit(led, { op: "deleteMessages", sequences }) : 0;
  return { count: count ?? 0, next: next < end ? next : request.before };
}
