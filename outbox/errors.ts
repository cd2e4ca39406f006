export type OutboxErrorCode =
  /** Nothing was sent to the database, so the caller's transaction is as it was. */
  | "InvalidArgument"
  /** The work returned, but its transaction had failed or ended. */
  | "NotCommitted"
  /** A table of that name exists, and is not what this module makes. */
  | "WrongTable"
  /** The database or the broker did not answer the relay in time. */
  | "TimedOut";

/** Failures of PostgreSQL itself are passed on as the driver throws them. */
export class OutboxError extends Error {
  override readonly name = "OutboxError";
  readonly code: OutboxErrorCode;

  constructor(code: OutboxErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

export const invalid = (message: string, options?: ErrorOptions): OutboxError =>
  new OutboxError("InvalidArgument", message, options);

/** A failed connection to a name with several addresses is an `AggregateError` with no message of its own. */
export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && error.message === "") return error.errors.map(messageOf).join("; ");
  return error instanceof Error ? error.message : String(error);
}
