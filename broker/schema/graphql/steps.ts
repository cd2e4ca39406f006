// The limit on the work of checking one query, which can be far more than its length.

import { GraphQLError } from "graphql/index.js";

const QUERY_STEPS_MAX = 100_000;

export class Steps {
  private readonly allowed: number;
  private spent = 0;

  constructor(payloadBytes: number) {
    // A small payload gets less, or a batch of them would add up to a stall.
    this.allowed = Math.min(10_000 + 10 * payloadBytes, QUERY_STEPS_MAX);
  }

  spend(steps: number): void {
    this.spent += steps;
    if (this.spent > this.allowed) throw new GraphQLError(`It takes more than ${this.allowed} steps to check.`);
  }
}
