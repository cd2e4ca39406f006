/** Gives out its items in order of `at`, lowest first. */
export class Heap<Item extends { readonly at: number }> {
  readonly #items: Item[] = [];

  get first(): Item | undefined {
    return this.#items[0];
  }

  push(item: Item): void {
    const items = this.#items;
    let place = items.length;
    while (place > 0) {
      const above = (place - 1) >> 1;
      const parent = items[above] as Item;
      if (parent.at <= item.at) break;
      items[place] = parent;
      place = above;
    }
    items[place] = item;
  }

  shift(): Item | undefined {
    const items = this.#items;
    const first = items[0];
    const last = items.pop();
    if (!last || items.length === 0) return first;
    let place = 0;
    for (let below = 1; below < items.length; below = 2 * place + 1) {
      if ((items[below + 1]?.at ?? Infinity) < (items[below] as Item).at) below++;
      const child = items[below] as Item;
      if (last.at <= child.at) break;
      items[place] = child;
      place = below;
    }
    items[place] = last;
    return first;
  }
}
