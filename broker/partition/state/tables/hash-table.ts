// Numbers by a hash of 53 bits, in typed arrays with linear probing. It is in shards, so that none takes long to grow.

const SHARDS = 64;
const SLOTS_MIN = 4;

interface Shard {
  /** A hash and its value for each slot. A hash of 0 is a free slot. */
  slots: Float64Array;
  count: number;
}

/** Never 0. */
export function hashOf(text: string, seed: number): number {
  let [low, high] = [seed ^ 0x9e3779b9, ~seed];
  for (let at = 0; at < text.length; at++) {
    low = Math.imul(low ^ text.charCodeAt(at), 0x85ebca6b);
    low ^= low >>> 15;
    high = Math.imul(high ^ low, 0xc2b2ae35);
    high ^= high >>> 13;
  }
  return (high >>> 11) * 2 ** 32 + ((low ^ Math.imul(high, 0x27d4eb2f)) >>> 0) || 1;
}

export class HashTable {
  memoryBytes = 0;
  readonly #shards: (Shard | undefined)[] = [];

  get(hash: number): number | undefined {
    const slots = this.#shards[hash & (SHARDS - 1)]?.slots;
    const at = slots ? find(slots, hash) : 0;
    return slots?.[at] === hash ? slots[at + 1] : undefined;
  }

  set(hash: number, value: number): void {
    const shard = (this.#shards[hash & (SHARDS - 1)] ??= { slots: new Float64Array(0), count: 0 });
    if (8 * (shard.count + 1) > 3 * shard.slots.length) this.#resize(shard, Math.max(SLOTS_MIN, shard.slots.length));
    const at = find(shard.slots, hash);
    if (shard.slots[at] === 0) shard.count++;
    shard.slots[at] = hash;
    shard.slots[at + 1] = value;
  }

  delete(hash: number): void {
    const shard = this.#shards[hash & (SHARDS - 1)];
    let free = shard ? find(shard.slots, hash) : 0;
    if (shard?.slots[free] !== hash) return;
    const { slots } = shard;
    const mask = slots.length - 1;
    // Those that had to probe past the freed slot move back, so that every search still finds them.
    for (let at = (free + 2) & mask; slots[at] !== 0; at = (at + 2) & mask) {
      if (((at - homeOf(slots, slots[at] as number)) & mask) < ((at - free) & mask)) continue;
      slots.copyWithin(free, at, at + 2);
      free = at;
    }
    slots[free] = 0;
    if (16 * --shard.count < slots.length && slots.length > 8 * SLOTS_MIN) this.#resize(shard, slots.length / 4);
  }

  #resize(shard: Shard, slotCount: number): void {
    const old = shard.slots;
    const slots = (shard.slots = new Float64Array(2 * slotCount));
    this.memoryBytes += slots.byteLength - old.byteLength;
    for (let from = 0; from < old.length; from += 2) {
      const hash = old[from] as number;
      if (hash === 0) continue;
      const at = find(slots, hash);
      slots[at] = hash;
      slots[at + 1] = old[from + 1] as number;
    }
  }
}

function homeOf(slots: Float64Array, hash: number): number {
  return (((hash >>> 0) / SHARDS) << 1) & (slots.length - 1);
}

/** The position of the hash, or of the free slot where it belongs. */
function find(slots: Float64Array, hash: number): number {
  let at = homeOf(slots, hash);
  while (slots[at] !== 0 && slots[at] !== hash) at = (at + 2) & (slots.length - 1);
  return at;
}
