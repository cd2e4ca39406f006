// The commands that change a route's group in the partition that it reads. They are of format 2.

import { type DeadLetterState, removeGroupFrom } from "../dead-letters/dead-letter-rules.ts";
import type { EntryInfo, RouteCommand } from "../commands.ts";
import { Group } from "../group.ts";
import { RouteHistory } from "./route-history.ts";

export function applyRouteCommand(
  state: DeadLetterState & { readonly groups: Map<string, Group> },
  { index }: EntryInfo,
  command: RouteCommand,
): void {
  const group = state.group(command);
  if (!group) return;
  if (command.op === "beginRouteStep" && !command.isBackedUp) return void (group.routeStep = command.step);
  const history = (group.routeHistory ??= new RouteHistory());
  if (command.op === "beginRouteStep") {
    group.routeStep = { ...command.step, period: history.period };
    for (const { station, gaps } of command.step.writes) history.addSent(station, gaps);
  } else if (command.op === "setRoutePeriod") {
    history.advanceTo(command.period);
    if (command.reconciledFloor === undefined) return;
    history.reconciledFloor = command.reconciledFloor;
    // A new object makes the leader work out afresh which messages the group has yet to settle.
    state.groups.set(group.name, new Group(group.snapshot()));
  } else if (command.op === "releaseDeadLetters") {
    for (const sequence of command.sequences) {
      const deadLetter = history.keptDeadLetters.has(sequence) && state.deadLetters.withCopyKey(sequence);
      history.keptDeadLetters.remove(sequence, sequence + 1);
      if (deadLetter) removeGroupFrom(state, deadLetter, group.name);
    }
  } else {
    const { copies, gone } = state.contents;
    for (const range of command.lost)
      for (const sequence of history.keptDeadLetters.slice(...range).firstValues(Infinity))
        if (state.deadLetters.hasCopyKey(sequence)) group.revive(sequence, index);
    for (const range of [...command.lost, ...command.stored]) history.keptDeadLetters.remove(...range);
    for (const range of command.lost) for (const kept of gone.expired.gaps(...range)) group.settled.remove(...kept);
    for (const range of command.stored) {
      group.settle(...range);
      // A dead letter that was resent, and then stored.
      for (const deadLetter of copies.keys(...range).flatMap((key) => state.deadLetters.withCopyKey(key) ?? []))
        removeGroupFrom(state, deadLetter, group.name);
    }
  }
}
