// What a station's stream rules ask of its groups: a limit on their number, and in a work queue, subjects of their own.

import { patternsOverlap } from "../base/message/subjects.ts";
import { streamRefusal } from "../base/refusals/stream-refusals.ts";
import { isInternalGroup } from "../base/group-names/route-group.ts";
import type { GroupSettings } from "./state/index.ts";
import type { LedPartition } from "./term/led-partition.ts";

export class GroupRules {
  readonly #led: LedPartition;
  /** The settings that have been proposed and are not yet applied, by group. */
  readonly #proposed = new Map<string, GroupSettings>();

  constructor(led: LedPartition) {
    this.#led = led;
  }

  /** Throws unless the group may have these settings. `propose` gets them as they are to be stored. */
  admit<Result>(
    group: string,
    given: GroupSettings,
    propose: (settings: GroupSettings) => Promise<Result>,
  ): Promise<Result> {
    const { address, state } = this.#led;
    const { workQueue = false, maxGroups = 0 } = address.current?.settings.stream ?? {};
    if (!workQueue && maxGroups === 0) return propose(given);
    const all = new Map([...[...state.groups].map(([name, one]) => [name, one.settings] as const), ...this.#proposed]);
    const isNew = !all.delete(group) && !isInternalGroup(group);
    if (isNew && maxGroups > 0 && [...all.keys()].filter((name) => !isInternalGroup(name)).length >= maxGroups)
      throw streamRefusal("tooManyGroups");
    if (workQueue && all.size > 0 && given.filters.length === 0) throw streamRefusal("queueTaken");
    if (workQueue && [...all.values()].some((other) => shareSubjects(given, other)))
      throw streamRefusal("subjectsTaken");
    const settings = workQueue ? { ...given, removesSettled: true as const } : { ...given };
    const applied = propose(settings);
    this.#proposed.set(group, settings);
    return applied.finally(() => this.#proposed.get(group) === settings && this.#proposed.delete(group));
  }
}

function shareSubjects({ filters }: GroupSettings, { filters: others }: GroupSettings): boolean {
  const overlaps = (filter: string): boolean =>
    others.some((one) => patternsOverlap(one.split("."), filter.split(".")));
  return others.length === 0 || filters.some(overlaps);
}
