// The coordinator of all Kafka groups, for one term of the catalog's leader. Heartbeats and rebalances stay in its memory.
// A finished rebalance is in the catalog before any member hears of it, so the next coordinator goes on with the same members.

import type { Access } from "../auth/access.ts";
import { BrokerError } from "../base/errors.ts";
import { bytesOfMember, bytesOfPartitions } from "../catalog/state/index.ts";
import { type KafkaGroup, stationsOfMember } from "../catalog/state/index.ts";
import type { KafkaGroupDescription, KafkaGroupSummary } from "../contract/index.ts";
import type { Fence } from "../partition/state/index.ts";
import { notLeader } from "../replication/index.ts";
import type { RequestOf } from "../replication/rpc/requests.ts";
import { nextWrite } from "./admission.ts";
import { LiveGroup, type Term } from "./live-group.ts";
import { bytesOfProtocols, refusalOfJoin } from "./members.ts";
import type { CoordinatorRequests } from "./requests.ts";
import { denied, mayChange, maySee, mayUse, requireOfTeam } from "./rights.ts";

/** A group with neither members nor offsets is forgotten after this long. */
export const UNUSED_MS = 60_000;

type Request<Method extends keyof CoordinatorRequests> = CoordinatorRequests[Method]["request"];
type Reply<Method extends keyof CoordinatorRequests> = Promise<CoordinatorRequests[Method]["reply"]>;

export interface CoordinatorTerm extends Term {
  /** Resolves once a majority has confirmed that this broker still coordinated after the call was made. */
  confirm(): Promise<void>;
}

export class Coordinator {
  readonly #term: CoordinatorTerm;
  readonly #groups = new Map<string, LiveGroup>();
  #epoch: Promise<number> | undefined;
  #approvals = 0;
  #hasEnded = false;

  constructor(term: CoordinatorTerm) {
    this.#term = term;
    for (const name of term.catalog.kafkaGroups.all.keys()) this.#groups.set(name, new LiveGroup(term, name));
  }

  async serve(access: Access, request: RequestOf<CoordinatorRequests>): Promise<unknown> {
    switch (request.method) {
      case "join":
        return this.#join(access, request);
      case "sync":
        return this.#sync(access, request);
      case "heartbeat": {
        const group = this.#used(access, request.group);
        const refusal = group ? group.members.heartbeat(request, this.#now) : "unknownMember";
        group?.announce();
        if (refusal !== null) await this.#term.confirm();
        return refusal;
      }
      case "leave":
        return this.#leave(access, request);
      case "approveCommit":
        return this.#approveCommit(access, request);
      case "declare":
        return this.#declare(access, request);
      case "share":
        return this.#share(access, request);
      case "beginEdit": {
        const epoch = await this.#currentEpoch();
        await this.#term.confirm();
        requireUnused(this.#groups.get(request.group), request.station);
        const fence = this.#fence(epoch);
        await this.#groups.get(request.group)?.save();
        return fence;
      }
      case "endEdit":
        return this.#endEdit(request);
      case "describe":
        await this.#term.confirm();
        return this.#describe(access, request.group);
      case "list":
        await this.#term.confirm();
        return [...this.#groups.values()].flatMap((group) =>
          group.record && maySee(access, group.record) ? summaryOf(group, group.record) : [],
        );
      default:
        throw new BrokerError("Unsupported", "The coordinator runs a release that does not know this request.");
    }
  }

  /** The promises fail only if the catalog takes no write now, and the next tick makes those writes again. */
  tick(): Promise<unknown>[] {
    const now = this.#now;
    const writes: Promise<unknown>[] = [];
    for (const group of this.#groups.values()) {
      if (group.members.phase !== "empty") {
        group.usedAt = now;
        group.members.tick(now);
        group.announce();
      }
      if (group.writing) continue;
      const { record } = group;
      if (!record) this.#groups.delete(group.name);
      else if (!group.isSaved) writes.push(group.save());
      else if (record.stations.length === 0 && now - group.usedAt >= UNUSED_MS) writes.push(group.remove());
    }
    return writes;
  }

  end(): void {
    this.#hasEnded = true;
    this.#term.room.close();
    for (const group of this.#groups.values()) group.wakeAll();
  }

  get #now(): number {
    return this.#term.clock.monotonic();
  }

  async #join(access: Access, request: Request<"join">): Reply<"join"> {
    const refusal = refusalOfJoin(request);
    if (refusal) return { refusal };
    const prepare = (group: LiveGroup) =>
      nextWrite(this.#term, access, group, request.isNew ? request.id : undefined, []);
    return this.#waitFor(request.group, prepare, (group, { owner }) => {
      const { memberId: id, protocols, protocolType } = request;
      const bytes = bytesOfMember({ ...request, id, metadata: "", assignment: "", partitions: [] });
      // The metadata of the chosen protocol is held twice.
      if (!group.members.hasRoomFor(request))
        this.#term.room.requireBytes(group.name, owner, bytes + protocolType.length + 2 * bytesOfProtocols(protocols));
      group.lastConsumedCount = ++this.#approvals;
      const joined = group.members.join(request, this.#now);
      group.count();
      return joined;
    });
  }

  #sync(access: Access, request: Request<"sync">): Reply<"sync"> {
    const prepare = (group: LiveGroup) => nextWrite(this.#term, access, group, undefined, []);
    return this.#waitFor(request.group, prepare, ({ name, members }, { owner }) => {
      if (members.phase === "assigning" && request.assignments.length > 0) {
        const growth = bytesOfAssignments(request.assignments) - bytesOfAssignments(members.current.members);
        this.#term.room.requireBytes(name, owner, growth);
      }
      return members.sync(request, this.#now);
    });
  }

  /** Asks again whenever the members change, until there is an answer or the request has been held for long enough. */
  async #waitFor<Answer extends object>(
    name: string,
    prepare: (group: LiveGroup) => Promise<unknown> | undefined,
    ask: (group: LiveGroup, record: KafkaGroup) => Answer | undefined,
  ): Promise<Answer | { refusal: "unknownMember" } | null> {
    for (let hasWaited = false; ; hasWaited = true) {
      const { group, answer, changed } = await this.#decide(name, prepare, (one) => {
        const decided = one.record ? ask(one, one.record) : ({ refusal: "unknownMember" } as const);
        one.announce();
        return { group: one, answer: decided, changed: decided || hasWaited ? undefined : one.changed() };
      });
      await group.save();
      // A coordinator that has been replaced unawares would turn away its successor's members.
      if (answer && "refusal" in answer) await this.#term.confirm();
      if (!(await changed)) return answer ?? null;
    }
  }

  async #leave(access: Access, { group: name, members }: Request<"leave">): Reply<"leave"> {
    await this.#term.confirm();
    const group = this.#used(access, name);
    const refusals = members.map((member) => (group ? group.members.leave(member, this.#now) : "unknownMember"));
    group?.announce();
    await group?.save();
    return refusals;
  }

  /** A member's commit needs no confirmation of this term: if it has ended, the partitions refuse what comes too late. */
  async #approveCommit(access: Access, request: Request<"approveCommit">): Reply<"approveCommit"> {
    const { member, stations } = request;
    const epoch = await this.#currentEpoch();
    if (!member) await this.#term.confirm();
    const prepare = (group: LiveGroup) => {
      if (group.record && !mayUse(access, group.record)) throw denied(access, "use", group.record);
      if (group.members.refusalToCommit(member, this.#now)) return undefined;
      // An administrator who sets the offsets of a new group does so for a consumer that has yet to come.
      return nextWrite(this.#term, access, group, request.id, stations, { isDeclared: access.mayManage && !member });
    };
    const { group, answer } = await this.#decide(request.group, prepare, (one) => {
      const refusal = one.members.refusalToCommit(member, this.#now);
      one.announce();
      if (refusal || !one.record) return { group: one, answer: { refusal: refusal ?? "unknownMember" } };
      const fence = this.#fence(epoch);
      one.lastConsumedCount = fence.count;
      return { group: one, answer: { fence, owner: one.record.owner } };
    });
    await group.save();
    if ("refusal" in answer) await this.#term.confirm();
    return answer;
  }

  #declare(access: Access, { group: name, id, station, sharedWith }: Request<"declare">): Reply<"declare"> {
    const isDeclared = !sharedWith && access.asReader(station) === undefined;
    const prepare = (group: LiveGroup) => {
      if (group.record) requireOfTeam(this.#term.catalog, access, station, group.record);
      return nextWrite(this.#term, access, group, id, [station], { isDeclared, sharedWith: sharedWith ?? [] });
    };
    return this.#decide(name, prepare, ({ record }) => {
      if (record) return record.owner;
      const problem = `"${name}" is not the full name of a Kafka group.`;
      throw new BrokerError("InvalidArgument", `${problem} Let a Kafka client create the group.`);
    });
  }

  #share(access: Access, { group: name, station, sharedWith }: Request<"share">): Reply<"share"> {
    const prepare = (group: LiveGroup) => {
      const { record } = group;
      if (!record) throw new BrokerError("GroupNotFound", `Group "${name}" has not been used by a Kafka client yet.`);
      if (!mayChange(access, record)) throw denied(access, "share", record);
      requireOfTeam(this.#term.catalog, access, station, record);
      if (!record.isDeclared && record.sharedWith.join() === sharedWith.join()) return undefined;
      const detail = `${name}: shared with ${sharedWith.join(", ") || "nobody"}`;
      const auditEvent = access.auditEvent("update", "group", station, detail);
      return group.put({ ...record, sharedWith, isDeclared: false }, auditEvent);
    };
    return this.#decide(name, prepare, () => null);
  }

  async #endEdit({ group: name, station, since, isRemoved }: Request<"endEdit">): Reply<"endEdit"> {
    const epoch = await this.#currentEpoch();
    await this.#term.confirm();
    const isUndisturbed = (group: LiveGroup): boolean => since.epoch === epoch && group.lastConsumedCount < since.count;
    const prepare = (group: LiveGroup) => {
      const { record } = group;
      requireUnused(group, station);
      if (!record || !isRemoved || !isUndisturbed(group)) return undefined;
      const stations = record.stations.filter((other) => station !== undefined && other !== station);
      if (stations.length === 0 && group.members.phase === "empty") return group.remove();
      return stations.length < record.stations.length ? group.put({ ...record, stations }) : undefined;
    };
    return this.#decide(name, prepare, isUndisturbed);
  }

  #describe(access: Access, name: string): KafkaGroupDescription | null {
    const group = this.#groups.get(name);
    const record = group?.record;
    if (!group || !record) return null;
    if (!maySee(access, record)) throw denied(access, "see", record);
    const { protocol, members } = group.members.current;
    return {
      ...summaryOf(group, record),
      protocol,
      members,
      mayUse: mayUse(access, record),
      mayChange: mayChange(access, record),
    };
  }

  /**
   * Runs `decide` in the same turn in which no write of the group is under way and `prepare` has found none to make.
   * `prepare` makes one write at a time, and is called again after it.
   */
  async #decide<Result>(
    name: string,
    prepare: (group: LiveGroup) => Promise<unknown> | undefined,
    decide: (group: LiveGroup) => Result,
  ): Promise<Result> {
    for (;;) {
      if (this.#hasEnded) throw notLeader();
      const group = this.#groups.get(name) ?? new LiveGroup(this.#term, name);
      this.#groups.set(name, group);
      const write = group.writing ?? prepare(group);
      if (!write) return decide(group);
      await write;
    }
  }

  /** Undefined if there is no such group. */
  #used(access: Access, name: string): LiveGroup | undefined {
    const group = this.#groups.get(name);
    const record = group?.record;
    if (record && !mayUse(access, record)) throw denied(access, "use", record);
    return record && group;
  }

  /** It is committed in this term, so it is higher than that of every earlier coordinator. */
  #currentEpoch(): Promise<number> {
    return (this.#epoch ??= this.#term.propose({ op: "beginCoordinatorEpoch" }).then(
      () => {
        if (this.#hasEnded) throw notLeader();
        return this.#term.catalog.kafkaGroups.epoch;
      },
      (error: unknown) => {
        this.#epoch = undefined;
        throw error;
      },
    ));
  }

  #fence(epoch: number): Fence {
    return { epoch, count: ++this.#approvals };
  }
}

function summaryOf({ members }: LiveGroup, { id }: KafkaGroup): KafkaGroupSummary {
  return { id, protocolType: members.current.protocolType, phase: members.phase };
}

function bytesOfAssignments(members: Request<"sync">["assignments"]): number {
  return members.reduce(
    (sum, { assignment, partitions }) => sum + assignment.length + bytesOfPartitions(partitions),
    0,
  );
}

/** A running member keeps its position in its own memory, and its next commit would undo any change. */
function requireUnused(group: LiveGroup | undefined, station: string | undefined): void {
  const { members = [] } = group?.members.current ?? {};
  const { length } = members.filter((member) => station === undefined || stationsOfMember(member).includes(station));
  if (!group || length === 0) return;
  const problem = `Group "${group.name}" has ${length} running member(s), whose next commit would undo this.`;
  throw new BrokerError("Conflict", `${problem} Stop its consumers first.`);
}
