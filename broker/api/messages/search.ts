// A search through a station's partitions, one step for each call, and a message's journey. The cursor holds all that
// a search remembers, so any broker can take the next step, and one that is given up leaves nothing behind.

import { z } from "zod";
import type { LastMessage, SearchQuery } from "../../../model/types.ts";
import type { Access } from "../../auth/access.ts";
import { checkInteger } from "../../base/arguments.ts";
import { BrokerError, toBrokerError } from "../../base/errors.ts";
import { headerFields } from "../../base/message/header-block.ts";
import { TIMESTAMP_MS_MAX } from "../../base/message/record-headers.ts";
import { isSubjectPattern } from "../../base/message/subjects.ts";
import { withPassedVersions } from "../../catalog/schema-stamps.ts";
import { type Messages, PULLED_BYTES_MAX } from "../../contract/index.ts";
import type { PartitionAddress } from "../../partition/rpc/address.ts";
import { BUCKET_HOLD_MS } from "../../partition/rpc/requests.ts";
import { type LeaderQuery, NUMBERS_PER_GROUP, SEARCH_ANSWER_BYTES } from "../../partition/rpc/search-requests.ts";
import { headersAt, idAt, recordEnd, schemaAt } from "../../partition/state/index.ts";
import type { PullDependencies } from "../../consume/pull.ts";
import type { GroupsDependencies } from "../groups/groups.ts";
import type { StreamsDependencies } from "../stations/streams.ts";
import { addressesOf } from "./addresses.ts";
import { BROWSED_MAX, messageAt } from "./browsed-page.ts";
import { readCursor, writeCursor } from "./cursors.ts";
import { producerIn } from "./dead-letters.ts";
import { decodedFieldTest } from "./decoded-fields.ts";

const PARTITIONS_AT_ONCE = 8;
const CONDITIONS_MAX = 16;
const QUERY_BYTES_MAX = 64 * 1024;
/** Enough for an election, and for a read from the bucket. */
const CALL = { timeoutMs: 5000 + BUCKET_HOLD_MS, holdMs: BUCKET_HOLD_MS };

const whole = z.int().min(0);
/** The Raft group of partition 1, the number of partitions to search, and those that are left. An end of 0 is not begun. */
const cursorShape = z.tuple([whole, whole, z.array(z.tuple([whole, whole, whole, whole])).max(4096)]);
type Place = [partition: number, start: number, next: number, end: number];

interface PartitionStep {
  readonly place: Place;
  readonly messages: readonly LastMessage[];
  readonly searched: number;
  readonly undecoded: number;
  readonly problem?: string | undefined;
}

function parseQuery({ key, ...query }: SearchQuery): LeaderQuery {
  const { subject, headers = [], fields = [], fromMs = 0, toMs = TIMESTAMP_MS_MAX } = query;
  const refuse = (problem: string): never => {
    throw new BrokerError("InvalidArgument", problem);
  };
  checkInteger("The time to search from in milliseconds", fromMs, 0, TIMESTAMP_MS_MAX);
  checkInteger("The time to search until in milliseconds", toMs, 0, TIMESTAMP_MS_MAX);
  if (toMs < fromMs) refuse("The search ends before it begins. Swap the start time and the end time.");
  if (subject !== undefined && !isSubjectPattern(subject)) refuse("The subject to search for is not a valid pattern.");
  if (headers.length + fields.length > CONDITIONS_MAX)
    refuse(`A search may have at most ${CONDITIONS_MAX} header and field conditions.`);
  if (fields.some(({ path }) => path.split(".").includes("")))
    refuse('A field is named by a path with dots between its names, such as "customer.id".');
  const parsed = { ...query, keyBase64: key && Buffer.from(key).toString("base64") };
  if (JSON.stringify(parsed).length > QUERY_BYTES_MAX)
    refuse(`A search's query may have at most ${QUERY_BYTES_MAX} bytes.`);
  return parsed;
}

/** Each partition's stay in order even where its times go back, since the next step goes on from the first left out. */
function mergeByTime(steps: readonly PartitionStep[]): LastMessage[] {
  const ranked = steps.flatMap(({ messages }) => {
    let latestMs = 0;
    return messages.map((message) => ({ message, rank: (latestMs = Math.max(latestMs, message.timeMs)) }));
  });
  return ranked.sort((a, b) => a.rank - b.rank).map(({ message }) => message);
}

export function searchOf(
  deps: GroupsDependencies & StreamsDependencies & PullDependencies,
  access: Access,
): Pick<Messages, "search" | "journey"> {
  const { catalog, partitions, platform } = deps;

  async function stepIn(
    address: PartitionAddress,
    [partition, start, next, end]: Place,
    query: LeaderQuery,
    limit: number,
    signal: AbortSignal | undefined,
  ): Promise<PartitionStep> {
    const request = { query, limit, range: end > 0 ? ([next, end] as const) : undefined };
    const { value, bytes } = await address.ask("search", () => request, { ...CALL, signal });
    const records = bytes[0] ?? Buffer.alloc(0);
    let at = 0;
    const stored = value.found.map(([sequence, timeMs]) => {
      const message = { partition, sequence, timeMs, id: idAt(records, at), ...messageAt(records, at) };
      at = recordEnd(records, at);
      return message;
    });
    const hasFields = decodedFieldTest(deps, access, address, query.fields ?? []);
    const messages: LastMessage[] = [];
    let { undecoded } = value;
    for (const [place, message] of (await withPassedVersions(catalog, address.station, stored)).entries()) {
      const isMatch = value.found[place]?.[2] ? await hasFields(message) : true;
      if (isMatch) messages.push(message);
      if (isMatch === undefined) undecoded++;
    }
    const unread = `Messages ${value.next} to ${value.end - 1} of partition ${partition} were not searched.`;
    const problem = value.problem === undefined ? undefined : `${unread} ${value.problem}`;
    const place: Place = [partition, end > 0 ? start : value.start, value.next, value.end];
    return { place, messages, searched: value.searched, undecoded, problem };
  }

  return {
    async search(station, { query: given, cursor, limit = 100 }, signal) {
      const addresses = await partitions.current(access, "browse", station);
      checkInteger("The number of messages to find", limit, 1, BROWSED_MAX);
      const query = parseQuery(given);
      const first = addresses[0] as PartitionAddress;
      const chosen = given.partition === undefined ? addresses : [first.sibling(given.partition)];
      const [raftGroup, total, places] = cursor
        ? readCursor(cursor, cursorShape)
        : [first.raftGroup, chosen.length, chosen.map(({ partition }): Place => [partition, 0, 0, 0])];
      if (raftGroup !== first.raftGroup)
        throw new BrokerError(
          "Conflict",
          "The cursor belongs to another station, or the station was recreated. Start the search again.",
        );
      const asked = places.splice(0, PARTITIONS_AT_ONCE);
      const askOne = (place: Place): Promise<PartitionStep> =>
        stepIn(first.sibling(place[0]), place, query, limit, signal).catch((error: unknown) => {
          if (signal?.aborted || !first.current) throw error;
          const part = place[3] > 0 ? `Partition ${place[0]}, from message ${place[2]} on,` : `Partition ${place[0]}`;
          const problem = `${part} was not searched. ${toBrokerError(error).message}`;
          return { place, messages: [], searched: 0, undecoded: 0, problem };
        });
      const askAll = () => Promise.all(asked.map(askOne));
      const steps = await platform.memory.output.run(asked.length * SEARCH_ANSWER_BYTES, askAll, signal);

      const messages = mergeByTime(steps);
      let bytes = 0;
      const surplusAt = messages.findIndex(({ headers, payload, key }, place) => {
        bytes += headers.length + payload.length + (key?.length ?? 0);
        return place >= limit || (place > 0 && bytes > PULLED_BYTES_MAX);
      });
      const surplus = surplusAt < 0 ? [] : messages.splice(surplusAt);
      const result = { messages, searched: 0, undecoded: 0, problems: [] as string[] };
      const left: Place[] = [];
      for (const { place, searched, undecoded, problem } of steps) {
        const [partition, start, next, end] = place;
        // What finds no room in this answer is found again by the next step.
        const again = Math.min(...surplus.filter((one) => one.partition === partition).map((one) => one.sequence));
        result.searched += Math.max(0, searched - Math.max(0, next - again));
        result.undecoded += undecoded;
        if (again < next) left.push([partition, start, again, end]);
        else if (problem !== undefined) result.problems.push(problem);
        else if (next < end) left.push(place);
      }
      left.push(...places);
      const undone = left.reduce(
        (sum, [, start, next, end]) => sum + (end > start ? (end - next) / (end - start) : 1),
        0,
      );
      const percent = Math.max(0, Math.min(100, Math.floor(100 * (1 - undone / Math.max(1, total)))));
      return { ...result, percent, cursor: left.length > 0 ? writeCursor([raftGroup, total, left]) : "" };
    },

    async journey(target, sequence) {
      checkInteger("The sequence", sequence, 1);
      const address = await addressesOf(deps, access)("browse", target);
      const { value, bytes } = await address.ask("journey", () => ({ sequence }), { holdMs: BUCKET_HOLD_MS });
      const [record] = bytes;
      if (!value || !record)
        throw new BrokerError("MessageNotFound", `There is no message ${sequence} in ${address.description}.`);
      const [passed] = await withPassedVersions(catalog, address.station, [{ schema: schemaAt(record, 0) }]);
      const id = address.raftGroup * NUMBERS_PER_GROUP + value.deadLetterNumber;
      return {
        user: value.user,
        producer: producerIn(headerFields(record.subarray(headersAt(record, 0)))),
        storedAtMs: value.storedAtMs,
        schema: passed?.schema,
        groups: value.groups
          .map(({ hasFailed, ...group }) => ({ ...group, deadLetterId: hasFailed ? id : 0 }))
          .sort((a, b) => (a.name < b.name ? -1 : 1)),
      };
    },
  };
}
