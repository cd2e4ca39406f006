// Lays pulled or fetched messages end to end, as the streams send them.

import type { Deliveries, Run } from "../../../proto/index.ts";
import { NO_WORDS, Words, wordsOf } from "../../base/binary/words.ts";
import type { Pulled } from "../../contract/index.ts";
import type { StampedRun } from "./stream-versions.ts";

export function pack(
  pulled: Pick<Pulled, "forEach">,
  room: Buffer,
): Pick<Deliveries, "messages" | "runs"> & { stamped: StampedRun[] } {
  const target = new Words(room);
  const [payloadLengths, headerLengths, runs]: [number[], number[], Run[]] = [[], [], []];
  let [from, at, headerBytes] = [NO_WORDS, 0, 0];
  const stamped: StampedRun[] = [];
  let run: Run | undefined;
  let runSchema: unknown;
  pulled.forEach((source, start, payloadStart, end, sequence, timeMs, deliveryCount, subject = "", schema) => {
    at = (from = wordsOf(source, from)).copy(start, end, target, at);
    payloadLengths.push(end - payloadStart);
    headerLengths.push(payloadStart - start);
    headerBytes += payloadStart - start;
    const isAlike = run?.timeMs === timeMs && run.deliveryCount === deliveryCount && runSchema === schema;
    if (run && isAlike && run.subject === subject && run.sequence + run.count === sequence) {
      run.count++;
      return;
    }
    run = {
      sequence,
      count: 1,
      timeMs,
      deliveryCount,
      schemaName: schema?.name ?? "",
      schemaVersion: 0,
      subject,
    };
    runSchema = schema;
    runs.push(run);
    if (schema) stamped.push({ run, stamp: schema });
  });
  const data = target.bytes.subarray(0, at);
  return { messages: { payloadLengths, headerLengths: headerBytes > 0 ? headerLengths : [], data }, runs, stamped };
}
