import { isRetryable, isWireErrorCode, type WireErrorCode } from "../../model/error-codes.ts";

/** `NotLeader` passes between brokers only; the service holds the request and finds the leader. */
export type ErrorCode = WireErrorCode | "NotLeader";

/** A failure with a code for programs, and a message that names the cause and the remedy for people. */
export class BrokerError extends Error {
  override readonly name = "BrokerError";
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }

  get retryable(): boolean {
    return this.code === "NotLeader" || isRetryable(this.code);
  }
}

export function isErrorCode(code: unknown): code is ErrorCode {
  return code === "NotLeader" || isWireErrorCode(code);
}

export function hasCode(error: unknown, code: ErrorCode): error is BrokerError {
  return error instanceof BrokerError && error.code === code;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function toBrokerError(error: unknown): BrokerError {
  return error instanceof BrokerError ? error : new BrokerError("Internal", messageOf(error), { cause: error });
}
