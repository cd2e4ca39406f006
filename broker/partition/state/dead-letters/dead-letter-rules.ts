// How dead letters come and go. Each step changes the dead letters, their groups and their copies together.

import { headersAt, recordEnd, timesAt } from "../batch.ts";
import type { FailedMessage, CopiedRecord, DeadLetterCommand, OfGroup, EntryInfo } from "../commands.ts";
import { copyKeyOf, type Failure, isResent, type StoredDeadLetter, redriveAtMs } from "./dead-letters.ts";
import type { DeadLetterStore } from "./dead-letter-store.ts";
import type { Group } from "../group.ts";
import type { PartitionContents } from "../contents.ts";
import type { Copy } from "../copies.ts";

/** One entry changes about this many dead letters at most, which takes a few milliseconds. */
export const DEAD_LETTERS_PER_ENTRY = 1000;

export interface DeadLetterState {
  readonly contents: PartitionContents;
  readonly deadLetters: DeadLetterStore;
  readonly groups: ReadonlyMap<string, Group>;
  group(reference: OfGroup): Group | undefined;
}

/** The records that follow a command, and where in the entry's body they begin. */
export interface TrailingRecords {
  readonly body: Buffer;
  readonly at: number;
}

interface Found {
  readonly copy: Copy;
  readonly messageBytes: number;
  readonly expiresAtMs: number;
}

export function locate(
  { index }: EntryInfo,
  records: readonly CopiedRecord[],
  { body, at: start }: TrailingRecords,
): Map<number, Found> {
  let at = start;
  return new Map(
    records.map(([key, timeMs]) => {
      const end = recordEnd(body, at);
      const found = {
        copy: { index, at, bytes: end - at, timeMs },
        messageBytes: end - headersAt(body, at),
        expiresAtMs: timesAt(body, at, timeMs)?.expiresAtMs ?? Infinity,
      };
      at = end;
      return [key, found];
    }),
  );
}

/** Returns how many dead letters it made, dropped or resent. */
export function applyDeadLetterCommand(
  state: DeadLetterState,
  entry: EntryInfo,
  command: DeadLetterCommand,
  trailing: TrailingRecords,
): number {
  const { deadLetters } = state;
  const before = deadLetters.nextNumber;
  if (command.op === "dropOrphans") return dropOrphans(state);
  if (command.op === "bury") {
    const group = state.group(command);
    const found = locate(entry, command.enclosures, trailing);
    for (const failed of command.burials)
      if (group) recordFailure(state, entry, group, failed, command.forward, found.get(failed.sequence));
  } else if (command.op === "violation") {
    const [found] = locate(entry, [[0, entry.timeMs]], trailing).values();
    const { report, reason: violation, forward: unforwarded } = command;
    if (found && !deadLetters.hasReport(report))
      addDeadLetter(state, entry, found, { sequence: 0, violation, report, groups: [], unforwarded });
  } else {
    const chosen = command.numbers.flatMap((number) => deadLetters.get(number) ?? []);
    if (command.op === "redrive")
      return chosen.filter((deadLetter) => redrive(state, deadLetter, entry, command)).length;
    if (command.op === "resendLetters")
      return chosen.filter((deadLetter) => resend(state, deadLetter, entry, command.groups)).length;
    if (command.op === "dropLetters") {
      const { groups } = command;
      if (groups) return chosen.filter((deadLetter) => dropFailures(state, deadLetter, groups)).length;
      const dropped = command.sparesResent ? chosen.filter((deadLetter) => !isResent(deadLetter)) : chosen;
      for (const deadLetter of dropped) remove(state, deadLetter);
      if (command.isDiscard) deadLetters.discarded += dropped.length;
      return dropped.length;
    }
    for (const deadLetter of chosen)
      keepIfWanted(state, { ...deadLetter, unforwarded: false, ...(command.isCopied && { isCopied: true }) });
    return chosen.length;
  }
  for (let surplus = deadLetters.surplus(); surplus; surplus = deadLetters.surplus()) {
    remove(state, surplus);
    deadLetters.discarded++;
  }
  return deadLetters.nextNumber - before;
}

/** Removes a group from a dead letter, which goes with its last group unless it has yet to be forwarded. */
export function removeGroupFrom(state: DeadLetterState, deadLetter: StoredDeadLetter, group: string): void {
  const groups = deadLetter.groups.filter(({ name }) => name !== group);
  if (groups.length < deadLetter.groups.length) keepIfWanted(state, { ...deadLetter, groups });
}

/** Drops some of the dead letters that have lost their last group, and all in format 1. Returns how many it looked at. */
export function dropOrphans(state: DeadLetterState): number {
  const { deadLetters } = state;
  const numbers = deadLetters.orphans.firstValues(deadLetters.isFormat1 ? Infinity : DEAD_LETTERS_PER_ENTRY);
  deadLetters.orphans.remove(0, (numbers.at(-1) ?? 0) + 1);
  for (const deadLetter of numbers.flatMap((number) => deadLetters.get(number) ?? [])) keepIfWanted(state, deadLetter);
  return numbers.length;
}

function keepIfWanted(state: DeadLetterState, deadLetter: StoredDeadLetter): void {
  if (deadLetter.sequence === 0 || deadLetter.groups.length > 0 || deadLetter.unforwarded)
    state.deadLetters.put(deadLetter);
  else remove(state, deadLetter);
}

function recordFailure(
  state: DeadLetterState,
  entry: EntryInfo,
  group: Group,
  failed: FailedMessage,
  forward: boolean,
  found: Found | undefined,
): void {
  const { sequence, reason, deliveries } = failed;
  const deadLetter = state.deadLetters.withCopyKey(sequence);
  const earlier = deadLetter?.groups.find(({ name }) => name === group.name);
  const others = deadLetter?.groups.filter((failure) => failure !== earlier) ?? [];
  // Some SDKs give a message up first and say why afterwards.
  if (group.settled.has(sequence)) {
    if (deadLetter && earlier && reason !== "")
      state.deadLetters.put({ ...deadLetter, groups: [...others, { ...earlier, reason }] });
    return;
  }
  group.settle(sequence, sequence + 1);
  group.outcomes?.givenUp.add([[sequence, sequence + 1]]);
  const failure: Failure = {
    name: group.name,
    reason: reason || "A consumer gave it up.",
    deliveries,
    resent: false,
    failedAtMs: entry.timeMs,
    redrives: earlier?.redrives ?? 0,
  };
  if (deadLetter && (found || earlier)) state.deadLetters.put({ ...deadLetter, groups: [...others, failure] });
  else if (found)
    addDeadLetter(state, entry, found, {
      sequence,
      violation: "",
      report: "",
      groups: [failure],
      unforwarded: forward,
    });
}

export function addDeadLetter(
  { deadLetters, contents }: DeadLetterState,
  entry: EntryInfo,
  found: Found,
  facts: Omit<StoredDeadLetter, "number" | "createdAtMs" | "bytes">,
): void {
  const deadLetter = {
    number: deadLetters.nextNumber++,
    createdAtMs: entry.timeMs,
    bytes: found.messageBytes,
    ...facts,
  };
  const { expiresAtMs } = found;
  deadLetters.put(Number.isFinite(expiresAtMs) ? { ...deadLetter, expiresAtMs } : deadLetter);
  contents.copies.set(copyKeyOf(deadLetter), found.copy);
}

function remove({ deadLetters, contents, groups }: DeadLetterState, deadLetter: StoredDeadLetter): void {
  const key = copyKeyOf(deadLetter);
  deadLetters.remove(deadLetter);
  if (!contents.isCarried(key)) contents.copies.delete(key);
  for (const { name, resent } of deadLetter.groups) if (resent) groups.get(name)?.settle(key, key + 1);
}

/** Spares those that are being resent. */
function dropFailures(state: DeadLetterState, deadLetter: StoredDeadLetter, names: readonly string[]): boolean {
  const groups = deadLetter.groups.filter(({ name, resent }) => resent || !names.includes(name));
  if (groups.length === deadLetter.groups.length) return false;
  if (groups.length > 0) state.deadLetters.put({ ...deadLetter, groups });
  else remove(state, deadLetter);
  return true;
}

function resend(
  { deadLetters, groups }: DeadLetterState,
  deadLetter: StoredDeadLetter,
  { index }: EntryInfo,
  names: readonly string[] | undefined,
): boolean {
  const chosen = deadLetter.groups.filter(({ name }) => names?.includes(name) ?? true);
  for (const { name, resent } of chosen) if (!resent) groups.get(name)?.revive(deadLetter.sequence, index);
  deadLetters.put({
    ...deadLetter,
    groups: deadLetter.groups.map((one) => (chosen.includes(one) ? { ...one, resent: true, redrives: 0 } : one)),
  });
  return chosen.length > 0;
}

function redrive(
  state: DeadLetterState,
  deadLetter: StoredDeadLetter,
  { index, timeMs }: EntryInfo,
  reference: OfGroup,
): boolean {
  const group = state.group(reference);
  const failure = deadLetter.groups.find(({ name }) => name === reference.group);
  if (!group || !failure || (redriveAtMs(deadLetter, failure, group.policy) ?? Infinity) > timeMs) return false;
  group.revive(deadLetter.sequence, index);
  const again = { ...failure, resent: true, redrives: (failure.redrives ?? 0) + 1 };
  state.deadLetters.put({ ...deadLetter, groups: deadLetter.groups.map((one) => (one === failure ? again : one)) });
  return true;
}
