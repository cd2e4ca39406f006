// How an import sets positions and adds dead letters. Its messages are copied batches. All of this is of format 2.

import type { EntryInfo } from "../commands.ts";
import {
  addDeadLetter,
  type DeadLetterState,
  locate,
  type TrailingRecords,
} from "../dead-letters/dead-letter-rules.ts";
import { Group } from "../group.ts";
import { RangeSet } from "../sets/range-set.ts";
import type { ImportCommand, ImportState } from "./commands.ts";

interface Importing extends DeadLetterState {
  imported: ImportState | undefined;
  readonly groups: Map<string, Group>;
}

const BEGUN: ImportState = { isOpen: false, keepFrom: 0, lastViolation: 0 };

const REPORT_PREFIX = "import ";

/** The source's id of a dead letter that was imported without a sequence. */
export function importedIdOf({ report }: { readonly report: string }): number | undefined {
  return report.startsWith(REPORT_PREFIX) ? Number(report.slice(REPORT_PREFIX.length)) : undefined;
}

export function applyImportCommand(
  state: Importing,
  entry: EntryInfo,
  command: ImportCommand,
  trailing: TrailingRecords,
): void {
  if (command.op === "setImport") state.imported = { ...BEGUN, ...state.imported, ...command.changes };
  else if (command.op === "importPosition") setPosition(state, entry, command);
  else addImportedDeadLetter(state, entry, command, trailing);
}

/** As in a reset, the group gets a new id. Once the partition is open, its own consumers' progress stays. */
function setPosition(state: Importing, { index }: EntryInfo, command: ImportCommand & { op: "importPosition" }): void {
  const before = state.group(command);
  if (!before) return;
  const { name, createdAtMs, settings, policy } = before;
  const { start } = command;
  const settled = state.contents.gone.expired.slice().addAll(new RangeSet([...command.settled]));
  settled.add(0, start);
  if (state.imported?.isOpen) settled.addAll(before.settled);
  const group = Group.begin({ name, id: index, createdAtMs, settings, policy, start, settled: settled.snapshot() });
  group.leaveFormat1(state.contents.nextSequence);
  group.delivered(group.firstUnsettled - 1, []);
  group.fence = before.fence;
  group.members = before.members;
  group.firstId = before.firstId;
  state.groups.set(name, group);
  state.deadLetters.forgetResends(name);
}

/** It is never forwarded, since the source's dead-letter station has its copy already. */
function addImportedDeadLetter(
  state: Importing,
  entry: EntryInfo,
  { id, sequence, createdAtMs, storedAtMs, violation, failures }: ImportCommand & { op: "importDeadLetter" },
  trailing: TrailingRecords,
): void {
  const { imported, deadLetters } = state;
  const [found] = locate(entry, [[sequence, storedAtMs]], trailing).values();
  if (!imported || !found || (sequence === 0 && id <= imported.lastViolation)) return;
  if (sequence === 0) state.imported = { ...imported, lastViolation: id };
  const present = sequence > 0 ? deadLetters.withCopyKey(sequence) : undefined;
  const groups = failures
    .filter(({ name }) => !present?.groups.some((failure) => failure.name === name))
    .map((failure) => ({ ...failure, resent: false, failedAtMs: createdAtMs, redrives: 0 }));
  if (present) return deadLetters.put({ ...present, groups: [...present.groups, ...groups] });
  const facts = {
    sequence,
    violation,
    report: sequence === 0 ? `${REPORT_PREFIX}${id}` : "",
    groups,
    unforwarded: false,
  };
  addDeadLetter(state, { ...entry, timeMs: createdAtMs }, found, facts);
}
