// Decides whether a user who may only read the station may consume as a group. An acknowledgement takes a message from all
// of the group's members, so a stranger must get neither to pull nor to settle.

import { BrokerError, hasCode } from "../base/errors.ts";
import { matchesPattern } from "../catalog/state/index.ts";
import type { Dispatchers } from "./delivery/dispatchers.ts";
import type { GroupWriter } from "./group-writer.ts";
import type { PartitionRequests } from "./rpc/requests.ts";
import type { GroupSettings } from "./state/index.ts";
import type { LedPartition } from "./term/led-partition.ts";

export function isSharedWith(
  { owner, sharedWith }: Pick<GroupSettings, "owner" | "sharedWith">,
  user: string,
): boolean {
  return !sharedWith || owner === user || sharedWith.some((pattern) => matchesPattern(pattern, user));
}

export class GroupSharing {
  readonly #led: LedPartition;
  readonly #groups: GroupWriter;
  readonly #dispatchers: Dispatchers;

  constructor(led: LedPartition, groups: GroupWriter, dispatchers: Dispatchers) {
    this.#led = led;
    this.#groups = groups;
    this.#dispatchers = dispatchers;
  }

  /** Undefined if the reader is known to be allowed. A missing group is for the request itself to report. */
  admit({ group, reader, mayClaim }: PartitionRequests["admit"]["request"]): Promise<void> | undefined {
    const settings = this.#led.state.groups.get(group)?.settings;
    if (reader === undefined || (settings && isSharedWith(settings, reader))) return undefined;
    return this.#decide(group, reader, mayClaim);
  }

  async #decide(name: string, reader: string, mayClaim: boolean): Promise<void> {
    // A leader that has been replaced unawares may not know that the group is shared by now.
    const { group, watch } = await this.#dispatchers.confirmed(name);
    if (group.settings.isDeclared) {
      const isUnused = mayClaim && group.deliveredThrough < group.start && watch.lastPulledAtMs === 0;
      if ((await this.#isAdmittedByFirst(name, reader, isUnused)) ?? isUnused) await this.#groups.claim(name, reader);
    }
    if (isSharedWith(group.settings, reader)) return;
    const { station } = this.#led.address;
    const users = [...(group.settings.sharedWith ?? []), reader].join(",");
    const problem = `User "${reader}" may not consume as group "${name}", which user "${group.settings.owner}" created.`;
    const command = `railhead group edit ${station} ${name} --shared-with '${users}'`;
    throw new BrokerError("PermissionDenied", `${problem} Use another group, or have it shared: ${command}`);
  }

  /** The first partition decides between readers that come together. Undefined if this is it, or it lacks the group. */
  async #isAdmittedByFirst(group: string, reader: string, mayClaim: boolean): Promise<true | undefined> {
    const { address } = this.#led;
    if (address.partition === 1) return undefined;
    try {
      await address.sibling(1).ask("admit", () => ({ group, reader, mayClaim }));
      return true;
    } catch (error) {
      if (hasCode(error, "GroupNotFound")) return undefined;
      throw error;
    }
  }
}
