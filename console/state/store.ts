import { useLayoutEffect, useState } from "preact/hooks";

/** A value that the whole page shares. */
export class Store<Value> {
  #value: Value;
  readonly #listeners = new Set<() => void>();

  constructor(value: Value) {
    this.#value = value;
  }

  get value(): Value {
    return this.#value;
  }

  set(value: Value): void {
    this.#value = value;
    for (const listener of this.#listeners) listener();
  }

  listen(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }
}

export function useStore<Value>(store: Store<Value>): Value {
  const [, setSeen] = useState(() => store.value);
  useLayoutEffect(() => {
    const look = (): void => setSeen(() => store.value);
    look();
    return store.listen(look);
  }, [store]);
  return store.value;
}
