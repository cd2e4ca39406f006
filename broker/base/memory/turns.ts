/** A queue longer than this is a backlog that would take long to clear. */
const FIFO_LENGTH_MAX = 8;

/**
 * A queue that serves in order while it is short. Once it is long, the newest gets every other turn, so that whoever
 * comes after a burst does not wait for all of it, and nobody waits for ever.
 */
export class Turns<Item> {
  readonly #items: Item[] = [];
  #isNewestNext = false;

  get size(): number {
    return this.#items.length;
  }

  get next(): Item | undefined {
    return this.#items.at(this.#servesNewest ? -1 : 0);
  }

  add(item: Item): void {
    this.#items.push(item);
  }

  take(): Item | undefined {
    const item = this.#servesNewest ? this.#items.pop() : this.#items.shift();
    this.#isNewestNext = !this.#isNewestNext;
    return item;
  }

  delete(item: Item): void {
    const place = this.#items.indexOf(item);
    if (place >= 0) this.#items.splice(place, 1);
  }

  get #servesNewest(): boolean {
    return this.#isNewestNext && this.#items.length > FIFO_LENGTH_MAX;
  }
}
