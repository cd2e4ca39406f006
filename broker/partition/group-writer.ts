// Commits the definitions of a partition's consumer groups: their settings, policies and starting positions.

import { BrokerError } from "../base/errors.ts";
import { mismatches, requireExpected } from "../base/edits/expected.ts";
import { RESERVE_NOTE, shareLimit } from "../base/refusals/quotas.ts";
import { ROOT_USER } from "../catalog/state/index.ts";
import type { GroupDefinition, GroupSettings, PartitionCommand } from "./state/index.ts";
import { ConditionalCommits } from "../replication/conditional-commits.ts";
import { commit, confirm, type LedPartition } from "./term/led-partition.ts";
import type { PartitionRequests } from "./rpc/requests.ts";
import { beginningOf } from "./read/newest.ts";
import { GroupRules } from "./group-rules.ts";
import { resolve } from "./read/positions.ts";

export const GROUPS_MAX = 1000;

export class GroupWriter {
  readonly #led: LedPartition;
  readonly #rules: GroupRules;
  /** By group. */
  readonly #commits = new ConditionalCommits();
  /** By group, the command that may set who consumes, until it is applied or has failed. */
  readonly #sharingChanges = new Map<string, Promise<unknown>>();

  constructor(led: LedPartition) {
    this.#led = led;
    this.#rules = new GroupRules(led);
  }

  async put({ group, settings, policy, start, member }: PartitionRequests["putGroup"]["request"]): Promise<void> {
    const { state } = this.#led;
    this.#requireRoomFor(group, settings.owner);
    // A group that exists keeps its position, and should not wait for the bucket to look up another.
    const from = "timeMs" in start && state.groups.has(group) ? { sequence: 1 } : await resolve(this.#led, start);
    // Joins wait for that alone, and not for each other.
    while (this.#sharingChanges.has(group)) await Promise.allSettled([this.#sharingChanges.get(group)]);
    const propose = () => {
      // Whoever joins has read these a moment ago, and must not undo a change of who may consume.
      const present = state.groups.get(group)?.settings;
      const { owner, sharedWith, isDeclared } = present ?? settings;
      const kept = { ...settings, owner, sharedWith, isDeclared };
      const command = { op: "putGroup", group, settings: kept, policy, start: from, member } as const;
      return present ? this.#commitPut(command) : this.#commitSharing(command);
    };
    await this.#commits.commit(group, propose);
  }

  async create(request: PartitionRequests["createGroup"]["request"]): Promise<GroupDefinition | undefined> {
    const { group, settings, policy } = request;
    this.#requireRoomFor(group, settings.owner);
    const beginning = request.newest && (await beginningOf(this.#led, { ...request, filters: settings.filters }));
    const start = beginning ? { sequence: beginning.sequence } : await resolve(this.#led, request.start);
    // A leader that has been replaced unawares could still know a group that has been removed.
    await confirm(this.#led);
    let existing: GroupDefinition | undefined;
    const check = (): void => {
      const found = this.#led.state.groups.get(group);
      existing = found && { group, settings: found.settings, policy: found.policy };
    };
    const propose = async () =>
      existing
        ? undefined
        : this.#commitSharing({ op: "putGroup", group, settings, policy, start, only: beginning?.only });
    await this.#commits.commit(group, propose, check);
    return existing;
  }

  /** For a command that makes the group if it is missing. It throws unless the station has room for that. */
  admit<Result>(
    group: string,
    settings: GroupSettings,
    propose: (settings: GroupSettings) => Promise<Result>,
  ): Promise<Result> {
    this.#requireRoomFor(group, settings.owner);
    return this.#rules.admit(group, settings, propose);
  }

  #commitPut(command: Extract<PartitionCommand, { op: "putGroup" }>): Promise<unknown> {
    return this.#rules.admit(command.group, command.settings, (settings) =>
      commit(this.#led, { ...command, settings }),
    );
  }

  #commitSharing(command: Extract<PartitionCommand, { op: "putGroup" }>): Promise<unknown> {
    const changes = this.#sharingChanges;
    const applied = this.#commitPut(command).finally(() => {
      if (changes.get(command.group) === applied) changes.delete(command.group);
    });
    changes.set(command.group, applied);
    return applied;
  }

  #requireRoomFor(group: string, owner = ROOT_USER): void {
    const { state, address } = this.#led;
    const { groups } = state;
    if (groups.has(group)) return;
    const own = [...groups.values()].filter(({ settings }) => settings.owner === owner).length;
    if (groups.size < shareLimit(GROUPS_MAX, own + 1, owner === ROOT_USER)) return;
    const problem =
      groups.size >= GROUPS_MAX
        ? `Station "${address.station}" has ${GROUPS_MAX} consumer groups, which is the limit.`
        : `Station "${address.station}" may have ${GROUPS_MAX} consumer groups, and has ${groups.size}. ${RESERVE_NOTE}`;
    throw new BrokerError("LimitExceeded", `${problem} Use an existing group.`);
  }

  async update({ group, id, changes }: PartitionRequests["updateGroup"]["request"]): Promise<void> {
    const propose = async () => {
      const present = this.#led.state.group({ group, id });
      if (!present)
        throw new BrokerError("GroupNotFound", `Group "${group}" was reset or removed meanwhile. Try again.`);
      const settings = { ...present.settings, ...changes, ...(changes.sharedWith && { isDeclared: undefined }) };
      // A group that exists keeps its position, so the start has no effect.
      await this.#commitSharing({ op: "putGroup", group, settings, start: { sequence: 1 } });
    };
    // With a check, the proposal waits until the group's earlier commands have been applied.
    await this.#commits.commit(group, propose, () => {});
  }

  /** Shares a declared group with this user, unless another has come first. */
  async claim(group: string, user: string): Promise<void> {
    const propose = async () => {
      const present = this.#led.state.groups.get(group)?.settings;
      if (!present?.isDeclared) return;
      const settings = { ...present, sharedWith: [user], isDeclared: undefined };
      await this.#commitSharing({ op: "putGroup", group, settings, start: { sequence: 1 } });
    };
    await this.#commits.commit(group, propose, () => {});
  }

  remove({ group, id, revision }: PartitionRequests["removeGroup"]["request"]): Promise<unknown> {
    // `update` must see a removal that is under way, or its command would make the group again.
    return this.#commits.commit(group, () => commit(this.#led, { op: "removeGroup", group, id, revision }));
  }

  async setPolicy({ group, id, policy, expected }: PartitionRequests["setPolicy"]["request"]): Promise<void> {
    const check = (): void => {
      const present = this.#led.state.group({ group, id })?.policy;
      // A request that is sent again finds its own values.
      if (present && mismatches(present, policy).length > 0) requireExpected(`group "${group}"`, present, expected);
    };
    const propose = () => commit(this.#led, { op: "setPolicy", group, id, policy });
    await this.#commits.commit(group, propose, expected && check);
    if (this.#led.state.group({ group, id })) return;
    throw new BrokerError("GroupNotFound", `Group "${group}" was reset or removed meanwhile. Try again.`);
  }

  /** An added partition must know the station's groups first, or one that is offline would miss its messages. */
  get awaitsInheritance(): boolean {
    return !this.#led.state.hasInherited && this.#led.address.placement?.added === true;
  }

  async inherit(): Promise<void> {
    const { value: groups } = await this.#led.address.sibling(1).ask("groupDefinitions", () => ({}));
    await commit(this.#led, { op: "inherit", groups });
  }
}
