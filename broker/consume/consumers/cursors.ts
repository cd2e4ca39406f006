// The cursors that this broker holds, and the way to those on other brokers. The caller has checked the rights.

import { BrokerError } from "../../base/errors.ts";
import type { StateAccount } from "../../base/memory/budget.ts";
import { Access } from "../../auth/access.ts";
import type { CatalogReplica } from "../../catalog/replica.ts";
import { ROOT_USER, teamOf } from "../../catalog/state/index.ts";
import type { ConsumerDefinition, ConsumerInfo, ConsumerRef, CursorRequest } from "../../contract/index.ts";
import type { PartitionDirectory } from "../../partition/rpc/directory.ts";
import { type Beginning, BUCKET_HOLD_MS } from "../../partition/rpc/requests.ts";
import { type PeerService, ticksIn } from "../../replication/index.ts";
import { Cursor, type CursorDependencies, type CursorState } from "./cursor.ts";
import type { ConsumerPartitions } from "./partitions.ts";
import type { PushDirectory } from "./push-directory.ts";
import { ResumePoints } from "./resume-points.ts";

const TIMEOUT_MS = 2000;
/** On one broker. */
const PER_USER_MAX = 20_000;
const ROUND_TICKS = ticksIn(200);
/** How long the resume points of a series outlast its last cursor. */
const SERIES_MS = 300_000;
/** After so long without a cursor, they make way for a new cursor of their user. */
const SERIES_MS_MIN = 1000;

type Listed = Pick<ConsumerInfo, "name" | "annotation">;

interface CursorMethods {
  find: { request: { key: string }; reply: ConsumerInfo | null };
  list: { request: { scope: string }; reply: Listed[] };
  change: { request: { key: string; definition: ConsumerDefinition }; reply: null };
  remove: { request: { key: string }; reply: null };
  /** The broker forgets the cursor, unless it is in use. */
  handOver: { request: { key: string }; reply: CursorState | null };
}

export interface CursorsDependencies extends CursorDependencies {
  readonly catalog: CatalogReplica;
  readonly partitions: PartitionDirectory;
  readonly pushes: PushDirectory;
}

/** A cursor, and the broker that holds it. */
export interface FoundCursor {
  readonly broker: number;
  readonly key: string;
  readonly info: ConsumerInfo;
}

const keyOf = (partitions: ConsumerPartitions, name: string): string => `${partitions.key}/${name}`;

export class Cursors {
  readonly #deps: CursorsDependencies;
  readonly #service: PeerService<CursorMethods>;
  readonly #memory: StateAccount;
  readonly #byKey = new Map<string, Cursor>();
  readonly #countByUser = new Map<string, number>();
  /** Those that push and have no subscriber here. Only they are made known to the other brokers. */
  readonly #listed = new Set<string>();
  /** By the subject that they push to: those made since the last round. */
  readonly #unlisted = new Map<string, Cursor[]>();
  /** See `#holderOf`. */
  readonly #bytesByHolder = new Map<string, number>();
  readonly #series = new Map<string, { readonly points: ResumePoints; readonly holder: string }>();
  readonly #seriesUsedAt = new Map<ResumePoints, number>();
  #ticks = 0;

  constructor(deps: CursorsDependencies) {
    const { replicator, catalog } = deps;
    const root = new Access(catalog.state, { username: ROOT_USER, user: undefined, proof: "token" });
    this.#deps = deps;
    this.#memory = replicator.platform.memory.state("consumers");
    this.#service = replicator.peerRpc.register<"cursors", CursorMethods>("cursors", TIMEOUT_MS, {
      find: ({ key }) => this.#byKey.get(key)?.describe(root) ?? null,
      list: ({ scope }) =>
        [...this.#byKey.values()]
          .filter(({ partitions }) => partitions.key === scope)
          .map(({ target, definition }) => ({ name: target.name, annotation: definition.annotation })),
      change: ({ key, definition }) => {
        this.#byKey.get(key)?.change(definition);
        this.#unlist(key);
        return null;
      },
      remove: ({ key }) => {
        this.#remove(key);
        return null;
      },
      handOver: ({ key }) => {
        const cursor = this.#byKey.get(key);
        if (!cursor || cursor.isInUse) return null;
        this.#remove(key);
        return cursor.state();
      },
    });
  }

  local(partitions: ConsumerPartitions, name: string): Cursor | undefined {
    return this.#byKey.get(keyOf(partitions, name));
  }

  async create(
    access: Access,
    partitions: ConsumerPartitions,
    target: ConsumerRef,
    request: CursorRequest,
  ): Promise<Cursor> {
    const { start, after, newest, filters, annotation, rules } = request;
    const owner = access.username;
    const addresses = partitions.all();
    const seriesKey = `${partitions.key}/${owner}/${request.series}`;
    // Making room must not cost the series that is about to go on.
    const known = this.#series.get(seriesKey);
    if (known) this.#seriesUsedAt.set(known.points, this.#deps.replicator.platform.clock.monotonic());
    this.#requireRoom(owner);
    const find = (): Promise<Beginning>[] =>
      addresses.map(
        async (address) =>
          (await address.ask("findBeginning", () => ({ start, newest, filters }), { holdMs: BUCKET_HOLD_MS })).value,
      );
    const places = after ? this.#resume(seriesKey, after) : await Promise.all(find());
    const sequence = (places[0]?.sequence ?? 1) - 1;
    const createdAtMs = Math.floor(this.#deps.replicator.platform.clock.now());
    const delivered = { deliveries: 0, partition: partitions.first.partition, sequence, atMs: 0 };
    const state = { target, owner, definition: { filters, annotation, rules }, places, createdAtMs, delivered };
    this.#requireRoom(owner);
    return this.#add(partitions, state, addresses.length > 1 ? this.#pointsOf(seriesKey, owner) : undefined);
  }

  /** Tells the subscribers on this broker of a cursor that pushes. */
  offer(cursor: Cursor): void {
    const { target, owner, definition } = cursor;
    if (definition.rules.pushSubject !== "") this.#deps.pushes.offer({ target, owner, rules: definition.rules });
  }

  /** For a subscription that has just begun, since a new cursor is not listed yet. */
  offerUnlisted(subject: string): void {
    for (const cursor of this.#unlisted.get(subject) ?? []) if (!cursor.isEnded) this.offer(cursor);
  }

  async find(partitions: ConsumerPartitions, name: string, askPeers: boolean): Promise<FoundCursor | undefined> {
    const key = keyOf(partitions, name);
    const { broker: self } = this.#deps.replicator;
    const ask = async (broker: number): Promise<FoundCursor | undefined> => {
      const info = await this.#service.call(broker, "find", { key });
      return info ? { broker, key, info } : undefined;
    };
    if (this.#byKey.has(key)) return ask(self);
    return askPeers ? (await this.#askAll(ask)).find(Boolean) : undefined;
  }

  async list(partitions: ConsumerPartitions): Promise<Listed[]> {
    return (await this.#askAll((broker) => this.#service.call(broker, "list", { scope: partitions.key }))).flat();
  }

  async change({ broker, key }: FoundCursor, definition: ConsumerDefinition): Promise<void> {
    await this.#service.call(broker, "change", { key, definition });
  }

  async remove({ broker, key }: Pick<FoundCursor, "broker" | "key">): Promise<void> {
    await this.#service.call(broker, "remove", { key });
  }

  removeLocal({ partitions, target }: Cursor): void {
    this.#remove(keyOf(partitions, target.name));
  }

  /** Moves a cursor to this broker. */
  async takeOver(partitions: ConsumerPartitions, { broker, key, info }: FoundCursor): Promise<Cursor> {
    this.#requireRoom(info.owner ?? "");
    const state = this.#byKey.has(key) ? null : await this.#service.call(broker, "handOver", { key });
    const cursor = this.#byKey.get(key) ?? (state && this.#add(partitions, state, undefined));
    if (cursor) return cursor;
    throw new BrokerError("Conflict", `Consumer "${info.name}" is being read through broker ${broker}.`);
  }

  tick(): void {
    if (++this.#ticks % ROUND_TICKS !== 0) return;
    const now = this.#deps.replicator.platform.clock.monotonic();
    const held = new Map<string, number>();
    const count = (holder: string, bytes: number): unknown => held.set(holder, (held.get(holder) ?? 0) + bytes);
    this.#unlisted.clear();
    for (const [key, cursor] of this.#byKey) {
      const { target, owner, definition, resumePoints } = cursor;
      const { rules } = definition;
      if (resumePoints) this.#seriesUsedAt.set(resumePoints, now);
      if (cursor.isInUse || cursor.isPaused) cursor.usedAt = now;
      if (now - cursor.usedAt >= rules.inactiveMs || !cursor.partitions.first.current) this.#remove(key);
      else if (cursor.isInUse || rules.pushSubject === "") this.#unlist(key);
      else if (!this.#listed.has(key)) {
        this.#listed.add(key);
        this.#deps.pushes.set(key, { target, owner, rules });
      }
      if (!cursor.isEnded) count(this.#holderOf(owner), cursor.memoryBytes);
    }
    for (const [key, { holder }] of this.#series)
      if (!this.#dropSeries(key, SERIES_MS)) count(holder, ResumePoints.MEMORY_BYTES);
    this.#bytesByHolder.clear();
    for (const [holder, bytes] of held) this.#bytesByHolder.set(holder, bytes);
    this.#memory.resize([...held.values()].reduce((sum, bytes) => sum + bytes, 0));
  }

  /** Whose memory a user's cursors count as: its team's, since a team makes its own users, or else its own. */
  #holderOf(owner: string): string {
    const team = teamOf(this.#deps.catalog.state, owner);
    return team ? `team ${team.name}` : owner;
  }

  #charge(holder: string, bytes: number): void {
    this.#bytesByHolder.set(holder, (this.#bytesByHolder.get(holder) ?? 0) + bytes);
    this.#memory.resize(this.#memory.bytes + bytes);
  }

  /** Returns whether it had been unused for so long. */
  #dropSeries(key: string, unusedMs: number): boolean {
    const series = this.#series.get(key);
    const now = this.#deps.replicator.platform.clock.monotonic();
    if (!series || now - (this.#seriesUsedAt.get(series.points) ?? 0) < unusedMs) return false;
    this.#series.delete(key);
    this.#seriesUsedAt.delete(series.points);
    this.#charge(series.holder, -ResumePoints.MEMORY_BYTES);
    return true;
  }

  /** Nobody may hold more than it leaves free, since the state of all stations draws on the same memory. */
  #makeRoom(holder: string): boolean {
    const fits = (): boolean =>
      this.#memory.mayGrow((this.#bytesByHolder.get(holder) ?? 0) + 2 * ResumePoints.MEMORY_BYTES);
    if (fits()) return true;
    for (const [key, series] of this.#series)
      if (series.holder === holder && this.#dropSeries(key, SERIES_MS_MIN) && fits()) return true;
    return false;
  }

  #requireRoom(owner: string): void {
    const count = this.#countByUser.get(owner) ?? 0;
    if (count < PER_USER_MAX && this.#makeRoom(this.#holderOf(owner))) return;
    const problem =
      count < PER_USER_MAX
        ? `This broker has no memory for another ordered consumer of user "${owner}".`
        : `User "${owner}" has ${count} ordered consumers on this broker, which is the limit.`;
    throw new BrokerError(
      "LimitExceeded",
      `${problem} Stop watchers that are no longer needed, or use another broker.`,
    );
  }

  #add(partitions: ConsumerPartitions, state: CursorState, resumePoints: ResumePoints | undefined): Cursor {
    const { name } = state.target;
    if (this.local(partitions, name)) throw new BrokerError("Conflict", `Consumer "${name}" exists.`);
    const cursor = new Cursor(this.#deps, partitions, state, resumePoints);
    const { pushSubject } = state.definition.rules;
    this.#byKey.set(keyOf(partitions, name), cursor);
    this.#countByUser.set(cursor.owner, (this.#countByUser.get(cursor.owner) ?? 0) + 1);
    if (pushSubject !== "") this.#unlisted.set(pushSubject, [...(this.#unlisted.get(pushSubject) ?? []), cursor]);
    this.#charge(this.#holderOf(cursor.owner), cursor.memoryBytes);
    return cursor;
  }

  #remove(key: string): void {
    const cursor = this.#byKey.get(key);
    if (!cursor) return;
    const left = (this.#countByUser.get(cursor.owner) ?? 0) - 1;
    if (left > 0) this.#countByUser.set(cursor.owner, left);
    else this.#countByUser.delete(cursor.owner);
    this.#byKey.delete(key);
    this.#unlist(key);
    cursor.end();
  }

  #unlist(key: string): void {
    if (this.#listed.delete(key)) this.#deps.pushes.set(key, undefined);
  }

  #pointsOf(seriesKey: string, owner: string): ResumePoints {
    const { points, holder } = this.#series.get(seriesKey) ?? {
      points: new ResumePoints(),
      holder: this.#holderOf(owner),
    };
    if (!this.#series.has(seriesKey)) this.#charge(holder, ResumePoints.MEMORY_BYTES);
    this.#series.set(seriesKey, { points, holder });
    this.#seriesUsedAt.set(points, this.#deps.replicator.platform.clock.monotonic());
    return points;
  }

  #resume(seriesKey: string, { partition, sequence }: NonNullable<CursorRequest["after"]>): Beginning[] {
    const nexts = this.#series.get(seriesKey)?.points.after(partition, sequence);
    if (nexts) return nexts.map((next) => ({ sequence: next }));
    const problem = "Starting several partitions at one sequence is not supported, since each has its own.";
    throw new BrokerError("Unsupported", `${problem} Start at a time, or read the partitions one by one.`);
  }

  /** The answers of the brokers that give one. A broker that is away has lost its cursors, or will before it is back. */
  async #askAll<Answer>(ask: (broker: number) => Promise<Answer>): Promise<Answer[]> {
    const { replicator } = this.#deps;
    const brokers = replicator.peers.brokers.filter(
      (broker) => broker === replicator.broker || replicator.isReachable(broker),
    );
    const answers = await Promise.allSettled(brokers.map(ask));
    return answers.flatMap((answer) => (answer.status === "fulfilled" ? [answer.value] : []));
  }
}
