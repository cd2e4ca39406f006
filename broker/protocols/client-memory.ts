// What clients hold of the memory budget, on every port: requests that are arriving, and answers that they have not
// read. While others wait for that memory, a client that has stalled with some is dropped.

import { BrokerError } from "../base/errors.ts";
import { MemoryBudget } from "../base/memory/budget.ts";
import type { Lease } from "../base/memory/pool.ts";
import { MESSAGE_BYTES_MAX, type RateReservation, type Session } from "../contract/index.ts";

/** Time is counted in ticks, so that a pause of this process is not blamed on a client. */
const TICK_MS = 100;
/**
 * A sender has stalled after this much silence, or once it has fallen this far behind the slowest rate. After a long
 * wait, TCP's own backoff or a busy client can keep a healthy one silent for several seconds.
 */
const SENDER = { graceTicks: 15_000 / TICK_MS, bytesPerTick: 16 * 1024 };
/** Node.js reports a write only when all of it has left, so a reader is also given the time for its largest. */
const READER = { graceTicks: 2000 / TICK_MS, bytesPerTick: 512 * 1024 };
/** Nothing can make core NATS wait. Beyond this multiple of the pool for output, the slowest readers go at once. */
const UNREAD_SHARE_MAX = 1.5;
/** Requests that wait for memory leave the rest of the backlog to those that never wait. */
const WAITING_SHARE_MAX = 0.85;
/** A request of up to this size, such as the opening of a stream, is read before its user's quota is asked. */
const UNRATED_BYTES_MAX = 4096;

export class ClientMemory {
  readonly budget: MemoryBudget;
  ticks = 0;
  /** Those with a request half sent, and those with bytes that the kernel has not taken. */
  readonly senders = new Set<ClientAccount>();
  readonly readers = new Set<ClientAccount>();
  /** What all clients have left unread. A buffer that is sent to many counts once. */
  readonly #unread: Lease;
  readonly #shared = new Map<ArrayBufferLike, number>();
  #ticker: NodeJS.Timeout | undefined;
  #isShedding = false;

  constructor(budget = new MemoryBudget()) {
    this.budget = budget;
    this.#unread = budget.output.open();
  }

  get unreadBytes(): number {
    return this.#unread.bytes;
  }

  /** `drop` ends the connection or call at once, and frees what is queued for it. */
  open(drop: (reason: string) => void): ClientAccount {
    return new ClientAccount(this, drop);
  }

  addUnread(deltaBytes: number): void {
    this.#unread.resize(this.#unread.bytes + deltaBytes);
    if (deltaBytes > 0) this.#shedExcess();
  }

  share(buffer: ArrayBufferLike, by: 1 | -1): void {
    const holders = (this.#shared.get(buffer) ?? 0) + by;
    if (holders > 0) this.#shared.set(buffer, holders);
    else this.#shared.delete(buffer);
    if (holders === (by === 1 ? 1 : 0)) this.addUnread(by * buffer.byteLength);
  }

  /** For an account that has become a sender or a reader. */
  watch(): void {
    this.#ticker ??= setInterval(() => this.#tick(), TICK_MS).unref();
  }

  /** The last reader stays, and there is room for others beside one message that is larger than the pool. */
  #shedExcess(): void {
    const { limitBytes } = this.budget.output;
    if (this.#isShedding || this.#unread.bytes <= limitBytes * UNREAD_SHARE_MAX || this.readers.size < 2) return;
    let largestBytes = 0;
    for (const reader of this.readers) largestBytes = Math.max(largestBytes, reader.largestWriteBytes);
    const bytesMax =
      limitBytes * UNREAD_SHARE_MAX + Math.max(0, Math.min(largestBytes, MESSAGE_BYTES_MAX) - limitBytes);
    if (this.#unread.bytes <= bytesMax) return;
    this.#isShedding = true;
    for (const reader of this.#slowestFirst().slice(0, -1)) if (this.#unread.bytes > bytesMax) reader.dropReader();
    this.#isShedding = false;
  }

  #slowestFirst(): ClientAccount[] {
    return [...this.readers].sort((a, b) => a.readAt - b.readAt || b.unreadBytes - a.unreadBytes);
  }

  #tick(): void {
    const { input, output } = this.budget;
    this.ticks++;
    for (const sender of input.waitingCount > 0 ? this.senders : []) if (sender.hasStalledSending) sender.dropSender();
    for (const reader of input.waitingCount + output.waitingCount > 0 ? this.#slowestFirst() : []) {
      const isInTheWay = output.waitingCount > 0 || (input.waitingCount > 0 && reader.holdsInput);
      if (isInTheWay && reader.hasStalledReading) reader.dropReader();
    }
    if (this.senders.size + this.readers.size > 0) return;
    clearInterval(this.#ticker);
    this.#ticker = undefined;
  }
}

/** One connection, call or HTTP request. */
export class ClientAccount {
  /** Whose quota of bytes a second `awaitRate` asks. */
  user: Pick<Session, "reserveRate"> | undefined;
  unreadBytes = 0;
  /** The tick at which the kernel last took some of its output. */
  readAt = 0;
  /** Since it last had nothing unread. */
  largestWriteBytes = 0;
  readonly #memory: ClientMemory;
  readonly #drop: (reason: string) => void;
  /** Each with the reservation that came before it. */
  readonly #leases = new Map<Lease, RateReservation | undefined>();
  #reservation: RateReservation | undefined;
  readonly #shared: ArrayBufferLike[] = [];
  #waiting: AbortController | undefined;
  #ownBytes = 0;
  /** The tick by which more of its request must have come. */
  #sendBy = 0;
  #isClosed = false;

  constructor(memory: ClientMemory, drop: (reason: string) => void) {
    this.#memory = memory;
    this.#drop = drop;
  }

  get holdsInput(): boolean {
    return this.#leases.size > 0;
  }

  get hasStalledSending(): boolean {
    return this.#memory.ticks > this.#sendBy;
  }

  get hasStalledReading(): boolean {
    return this.#memory.ticks > this.readAt + READER.graceTicks + this.largestWriteBytes / READER.bytesPerTick;
  }

  /** Whether clients have left so much unread that this one should be sent no more than it takes. */
  get isOutputSpent(): boolean {
    return this.#memory.unreadBytes > this.#memory.budget.output.limitBytes / 2;
  }

  /** Comes before the room for a request with messages is taken. Undefined if that may be done now. */
  awaitRate(bytes: number): Promise<void> | undefined {
    if (bytes <= UNRATED_BYTES_MAX || this.#reservation || this.#isClosed) return undefined;
    return (this.#reservation = this.user?.reserveRate(bytes))?.granted;
  }

  /** Room for a request of this size, if there is some now. Give it to `release`. */
  tryReserve(bytes: number): Lease | undefined {
    const lease = this.#memory.budget.input.tryAcquire(bytes);
    return lease && this.#keep(lease);
  }

  /** For a request that must not wait, or that has arrived already. */
  charge(bytes: number): Lease {
    return this.#keep(this.#memory.budget.input.charge(bytes));
  }

  /**
   * Waits for room, one request at a time, while the client is not read. `readBytes` is what has been read from it, or
   * may yet be. It fails with `Unavailable` if too many wait, or once the account is closed.
   */
  async reserve(bytes: number, readBytes: number): Promise<Lease> {
    const { input, backlog } = this.#memory.budget;
    if (this.#isClosed || backlog.heldBytes + readBytes > backlog.limitBytes * WAITING_SHARE_MAX) {
      const problem = "Too many requests are waiting for this broker's memory, so this request was not accepted.";
      throw new BrokerError("Unavailable", `${problem} Repeat it.`);
    }
    const read = backlog.charge(readBytes);
    try {
      return this.#keep(await input.acquire(bytes, (this.#waiting = new AbortController()).signal));
    } finally {
      this.#waiting = undefined;
      read.release();
    }
  }

  release(lease: Lease): void {
    this.#leases.get(lease)?.release();
    this.#leases.delete(lease);
    lease.release();
  }

  /** The client is read, and owes the rest of a request that has room. Call it for each piece that comes. */
  receiving(bytes = 0): void {
    const memory = this.#memory;
    const latest = memory.ticks + SENDER.graceTicks;
    if (memory.senders.has(this))
      return void (this.#sendBy = Math.min(latest, this.#sendBy + bytes / SENDER.bytesPerTick));
    if (this.#isClosed) return;
    this.#sendBy = latest;
    memory.senders.add(this);
    memory.watch();
  }

  /** The request is whole, or the broker has stopped reading it. */
  notReceiving(): void {
    this.#memory.senders.delete(this);
  }

  /** `bytes` wait for the kernel. `ownBytes` is the memory that the output holds, without what is shared. */
  unread(bytes: number, ownBytes = bytes): void {
    if (this.#isClosed) return;
    const memory = this.#memory;
    if (bytes < this.unreadBytes || this.unreadBytes === 0) this.readAt = memory.ticks;
    this.largestWriteBytes = bytes === 0 ? 0 : Math.max(this.largestWriteBytes, bytes - this.unreadBytes);
    if (bytes === 0 && this.unreadBytes > 0) memory.readers.delete(this);
    if (bytes > 0 && this.unreadBytes === 0) {
      memory.readers.add(this);
      memory.watch();
    }
    this.unreadBytes = bytes;
    const deltaBytes = ownBytes - this.#ownBytes;
    this.#ownBytes = ownBytes;
    if (deltaBytes !== 0) memory.addUnread(deltaBytes);
  }

  /** The output refers to this buffer, which others may be sent too, until it is given up by `unshare`. */
  share({ buffer }: Buffer): void {
    if (this.#isClosed) return;
    this.#shared.push(buffer);
    this.#memory.share(buffer, 1);
  }

  /** Gives up the buffers that were shared first. */
  unshare(count: number): void {
    for (const buffer of this.#shared.splice(0, count)) this.#memory.share(buffer, -1);
  }

  dropSender(): void {
    this.#memory.budget.totals.droppedSenders++;
    this.close();
    this.#drop("it stalled in the middle of a message while others waited for memory");
  }

  dropReader(): void {
    const reason = `it left ${this.unreadBytes} bytes unread while the broker was short of memory`;
    this.#memory.budget.totals.droppedReaders++;
    this.close();
    this.#drop(reason);
  }

  close(): void {
    this.unread(0);
    this.#isClosed = true;
    this.unshare(Infinity);
    this.notReceiving();
    this.#waiting?.abort(new BrokerError("Unavailable", "The client has disconnected."));
    this.#reservation?.release();
    for (const lease of this.#leases.keys()) this.release(lease);
  }

  #keep(lease: Lease): Lease {
    if (this.#isClosed) lease.release();
    else this.#leases.set(lease, this.#reservation);
    this.#reservation = undefined;
    return lease;
  }
}
