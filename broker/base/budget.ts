/** Lets pieces of work run in the order that they came, while their costs together are within a limit. */
export class Budget {
  readonly #limit: number;
  readonly #waiting: { readonly cost: number; start(): void }[] = [];
  #spent = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  /** Work that costs more than the limit runs alone. */
  async run<Result>(cost: number, work: () => Promise<Result>): Promise<Result> {
    await new Promise<void>((start) => {
      this.#waiting.push({ cost, start });
      this.#admit();
    });
    try {
      return await work();
    } finally {
      this.#spent -= cost;
      this.#admit();
    }
  }

  #admit(): void {
    for (let next = this.#waiting[0]; next; next = this.#waiting[0]) {
      if (this.#spent > 0 && this.#spent + next.cost > this.#limit) return;
      this.#spent += next.cost;
      this.#waiting.shift();
      next.start();
    }
  }
}
