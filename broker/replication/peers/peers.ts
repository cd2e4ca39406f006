// Tracks the other brokers from the hellos that all exchange, and founds (bootstraps) a new cluster.
//
// Only broker 0 founds, and only once every founding broker has said that it belongs to no cluster. So while one volume
// of a cluster survives, brokers with empty volumes join that cluster and never start a second. With
// `manualBootstrap` it founds only when asked to, so that brokers which have all lost their volumes do not either.

import type { BrokerProfile } from "../../base/broker-profile.ts";
import { decodeTrustedJson, encodeJson } from "../../base/bytes.ts";
import { BrokerError } from "../../base/errors.ts";
import { FIRST_FORMAT_VERSION, FORMAT_VERSION } from "../../base/format-version.ts";
import { GROUPS_DIRECTORY } from "../../storage/index.ts";
import type { ClockReading } from "./cluster-clock.ts";
import { type FrameHeader, type Packet, packet, PacketType } from "./frame.ts";
import type { Space } from "../volume/guarded-disk.ts";
import type { GuardedPlatform } from "../volume/guarded-platform.ts";
import { brokerOf, type Member, memberIn } from "./member.ts";
import type { FrameBatcher } from "./frame-batcher.ts";
import { ticksIn } from "../timing.ts";
import { type Founding, saveVolume, type Volume } from "../volume/volume.ts";

const HELLO_TICKS = ticksIn(500);
const SILENCE_TICKS = ticksIn(2000);
/** A broker that has run this long is not in a crash loop, and may be given leaderships. */
const STEADY_TICKS = ticksIn(5000);
const DECLINE_TICKS = ticksIn(60_000);

/** Sent as JSON twice a second, so its keys are part of the wire format. */
interface Hello extends BrokerProfile {
  readonly founding: Founding | null;
  readonly founderCount: number;
  readonly retiring: boolean;
  readonly steady: boolean;
  readonly writtenOff: readonly Member[];
  readonly space: Space;
  /** Its machine's wall clock, and the cluster's time if it knows that. */
  readonly wallMs: number;
  readonly agreedMs: number | null;
  /** Names the key that it would encrypt with. A release that does not encrypt leaves it out. */
  readonly encryptionKeyId?: string;
  readonly formatVersion?: number;
  /** It has no data of any cluster, and founds one only on request. Left out when false. */
  readonly isEmpty?: true;
}

interface PeerStatus extends Hello {
  readonly member: Member;
  readonly tick: number;
  readonly clock: ClockReading;
}

export interface PeersOptions {
  readonly platform: GuardedPlatform;
  readonly batcher: FrameBatcher;
  readonly volume: Volume;
  readonly founderCount: number;
  readonly manualBootstrap: boolean;
  readonly encryptionKeyId: string;
  readonly profile: BrokerProfile;
  /** The time of the newest entry in any log here. */
  readonly latestStampMs: () => number;
  /** Called once the founding is on disk, unless it was there from the start. */
  readonly onFounded: (founding: Founding) => void;
}

export class Peers {
  readonly member: Member;
  /** The numbers of the cluster's brokers, as the catalog last said. Until it has, those that `--peers` lists. */
  brokers: readonly number[];
  /** Members that a recovery has gone on without, as the catalog last said. They are not listened to. */
  writtenOff: readonly Member[] = [];
  /** Whether a peer has listed this member in its `writtenOff`. */
  isWrittenOff = false;
  founding: Founding | null;
  /** Whether this volume has joined the cluster but has received none of its data. Set only with `manualBootstrap`. */
  isEmpty = false;
  readonly #options: PeersOptions;
  readonly #statuses = new Map<number, PeerStatus>();
  readonly #ignoredPeers = new Set<Member>();
  /** Set once a founding is being written. */
  #saving: Promise<void> | undefined;
  #retiring = false;
  #ticks = 0;
  #steadyFromTick = STEADY_TICKS;
  #wasClockWrong = false;

  constructor(options: PeersOptions) {
    this.#options = options;
    this.member = options.volume.member;
    this.founding = options.volume.founding;
    this.brokers = this.#listed;
    // Until they hear of it, leaders go on sending messages.
    options.platform.disk.onSpaceChanged = () => this.#sendHello();
  }

  get manualBootstrap(): boolean {
    return this.#options.manualBootstrap;
  }

  get retiring(): boolean {
    return this.#retiring;
  }

  /** Every broker that may hold anything of this cluster: its members, those listed and those heard, this one too. */
  get known(): number[] {
    const heard = [...this.#statuses.keys()].filter((broker) => this.#status(broker));
    return [...new Set([...this.brokers, ...this.#listed, ...heard])].sort((a, b) => a - b);
  }

  /**
   * Whether this volume is empty, every broker in `--peers` answers, and every broker ever heard last said that it is
   * empty. A blank broker without `manualBootstrap` does not say so, because it would found a cluster once the others left.
   */
  get areAllEmpty(): boolean {
    return (
      this.isEmpty &&
      this.#listed.every((broker) => this.memberAt(broker) !== undefined) &&
      [...this.#statuses.values()].every(({ isEmpty }) => isEmpty)
    );
  }

  /** Undefined if the broker has not been heard lately. */
  spaceAt(broker: number): Space | undefined {
    return broker === brokerOf(this.member) ? this.#options.platform.disk.space : this.#status(broker)?.space;
  }

  /** What the broker last said, however long ago: null if it does not encrypt, and undefined if it was never heard. */
  encryptionKeyIdAt(broker: number): string | null | undefined {
    if (broker === brokerOf(this.member)) return this.#options.encryptionKeyId;
    const status = this.#statuses.get(broker);
    return status && (status.encryptionKeyId ?? null);
  }

  /** The newest format that the broker knows, as it last said, however long ago. Undefined if it was never heard. */
  formatVersionAt(broker: number): number | undefined {
    if (broker === brokerOf(this.member)) return FORMAT_VERSION;
    const status = this.#statuses.get(broker);
    return status && (status.formatVersion ?? FIRST_FORMAT_VERSION);
  }

  /** What the broker last said of where it runs, however long ago. Undefined if it was never heard. */
  profileAt(broker: number): BrokerProfile | undefined {
    return broker === brokerOf(this.member) ? this.#options.profile : this.#statuses.get(broker);
  }

  /** Whether the broker that was this member now runs on another volume. */
  isReplaced(member: Member): boolean {
    return (this.memberAt(brokerOf(member)) ?? memberIn(member)) !== memberIn(member);
  }

  /** The member that a broker is now, if it has been heard lately. */
  memberAt(broker: number): Member | undefined {
    return broker === brokerOf(this.member) ? this.member : this.#status(broker)?.member;
  }

  /**
   * Whether a disaster recovery left out this member or the other. Their logs may differ at one index and term, so they
   * exchange only hellos.
   */
  isFencedFrom(replicaId: Member): boolean {
    return this.isWrittenOff || (this.writtenOff.length > 0 && this.writtenOff.includes(memberIn(replicaId)));
  }

  isRetiring(member: Member): boolean {
    return this.#status(brokerOf(member))?.retiring === true;
  }

  isSteady(member: Member): boolean {
    const status = this.#status(brokerOf(member));
    return status?.member === memberIn(member) && status.steady && !status.retiring && status.space === "ample";
  }

  retire(): void {
    this.#retiring = true;
    this.#sendHello();
  }

  /** For a while no group gives this broker the lead back. */
  declineLeadership(): void {
    this.#steadyFromTick = this.#ticks + DECLINE_TICKS;
  }

  tick(): void {
    const { clock, logger } = this.#options.platform;
    clock.update(
      this.brokers.flatMap((broker) => this.#status(broker)?.clock ?? []),
      this.brokers.length,
      this.#options.latestStampMs,
    );
    if (clock.isLocalWrong && !this.#wasClockWrong) {
      logger.error(
        { aheadMs: clock.wallMs - clock.now() },
        "Clock skew: this machine's clock differs from the cluster's time and is ignored",
      );
    }
    this.#wasClockWrong = clock.isLocalWrong;
    if (this.#ticks++ % HELLO_TICKS === 0 || !this.founding) this.#sendHello();
    if (!this.manualBootstrap) this.#foundIfAllBlank();
  }

  /** Founds a cluster now or fails: a request is never kept for later. Does nothing if there is a cluster. */
  async bootstrap(): Promise<void> {
    this.#foundIfAllBlank();
    if (this.founding || this.#saving) return this.#saving;
    if (brokerOf(this.member) !== 0)
      throw new BrokerError("Conflict", "Only broker 0 can bootstrap a cluster. Send the request to broker 0.");
    const blank = this.#blankMembers().map(brokerOf);
    const absent = this.brokers.filter((broker) => !blank.includes(broker)).join(" and ");
    throw new BrokerError(
      "Conflict",
      `Broker ${absent} is unreachable, and may hold a cluster's data. Start every broker.`,
    );
  }

  /** Returns an empty volume to the state before it joined. */
  async leaveCluster(): Promise<void> {
    const { disk, logger } = this.#options.platform;
    await disk.syncDirectory(GROUPS_DIRECTORY);
    await saveVolume(disk, { member: this.member, founding: null });
    logger.warn({ cluster: this.founding?.clusterId }, "Left the cluster, because no broker has any of its data");
    this.founding = null;
    this.isEmpty = false;
    this.isWrittenOff = false;
    this.brokers = this.#listed;
    this.#saving = undefined;
  }

  receive(sender: FrameHeader, { body }: Packet): void {
    const hello = decodeTrustedJson<Hello>(body);
    const { founderCount, platform } = this.#options;
    const otherCluster = this.founding && hello.founding && hello.founding.clusterId !== this.founding.clusterId;
    // Brokers that join later list more peers, but those that found the cluster must agree on who they are.
    const otherFounders = !this.founding && !hello.founding && hello.founderCount !== founderCount;
    if (otherCluster || otherFounders) {
      if (this.#ignoredPeers.has(sender.from)) return;
      this.#ignoredPeers.add(sender.from);
      const problem = otherCluster ? "holds another cluster's data" : "was given another number of --peers";
      return platform.logger.error({ broker: brokerOf(sender.from) }, `A peer ${problem}, and is ignored`);
    }
    if (this.writtenOff.includes(sender.from)) return;
    this.isWrittenOff ||= hello.writtenOff.includes(this.member);
    const isNew = this.memberAt(brokerOf(sender.from)) !== sender.from;
    const nowMs = platform.clock.monotonic();
    const clock = { wall: hello.wallMs - nowMs, agreed: hello.agreedMs === null ? undefined : hello.agreedMs - nowMs };
    this.#statuses.set(brokerOf(sender.from), { ...hello, member: sender.from, tick: this.#ticks, clock });
    // A peer that is stopping may be about to lose its volume too. Blank brokers that had joined it would hide that loss.
    const offersData = !hello.retiring && !hello.isEmpty;
    if (hello.founding && (offersData || hello.founding.founders.includes(this.member))) this.#adopt(hello.founding);
    if (isNew) this.#sendHello();
  }

  get #listed(): number[] {
    return Array.from({ length: this.#options.founderCount }, (_, broker) => broker);
  }

  #status(broker: number): PeerStatus | undefined {
    const status = this.#statuses.get(broker);
    return status && this.#ticks - status.tick <= SILENCE_TICKS ? status : undefined;
  }

  #sendHello(): void {
    const { founderCount, batcher, platform } = this.#options;
    const { clock, disk } = platform;
    const hello: Hello = {
      founding: this.founding,
      founderCount,
      retiring: this.#retiring,
      steady: this.#ticks >= this.#steadyFromTick,
      writtenOff: this.writtenOff,
      space: disk.space,
      wallMs: clock.wallMs,
      agreedMs: clock.trusted ? clock.now() : null,
      encryptionKeyId: this.#options.encryptionKeyId,
      formatVersion: FORMAT_VERSION,
      ...((this.founding ? this.isEmpty : this.manualBootstrap) && { isEmpty: true }),
      ...this.#options.profile,
    };
    const helloPacket = packet(PacketType.hello, 0, [], [encodeJson(hello)]);
    for (const broker of this.known) if (broker !== brokerOf(this.member)) batcher.send(broker, helloPacket);
  }

  #blankMembers(): Member[] {
    return this.brokers.flatMap((broker) => (this.#status(broker)?.founding ? [] : (this.memberAt(broker) ?? [])));
  }

  #foundIfAllBlank(): void {
    if (this.founding || this.#saving || brokerOf(this.member) !== 0) return;
    const founders = this.#blankMembers();
    if (founders.length === this.brokers.length)
      this.#adopt({ clusterId: this.#options.platform.random.hex(8), founders });
  }

  #adopt(founding: Founding): void {
    if (this.founding || this.#saving) return;
    const { platform, onFounded } = this.#options;
    this.#saving = saveVolume(platform.disk, { member: this.member, founding })
      .then(() => {
        this.founding = founding;
        const founder = founding.founders.includes(this.member);
        platform.logger.info({ cluster: founding.clusterId, member: this.member, founder }, "Joined the cluster");
        this.#sendHello();
        onFounded(founding);
      })
      .catch(platform.halt);
  }
}
