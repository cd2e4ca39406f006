import { status, type ServiceError } from "@grpc/grpc-js";
import { type ClientErrorCode, isRetryable, isWireErrorCode, type WireErrorCode } from "../model/error-codes.ts";
import type { Failure } from "../proto/data-types.ts";
import { ERROR_CODE_KEY } from "../proto/index.ts";

/**
 * The broker's codes, and three of the client's own: its deadline passed; its signal aborted or it was closed; or a
 * producer cannot tell whether a message was stored.
 */
export type ErrorCode = WireErrorCode | ClientErrorCode;

/**
 * Every failure of a call. After `Unavailable`, `DeadlineExceeded` or `Cancelled` an admin call may yet have made its
 * change. A producer's message may have been stored only after `OutcomeUnknown`.
 */
export class RailheadError extends Error {
  override readonly name = "RailheadError";
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }

  /** Whether the same call may succeed later with nothing changed. */
  get retryable(): boolean {
    return isRetryable(this.code);
  }
}

export function hasCode(error: unknown, code: ErrorCode): error is RailheadError {
  return error instanceof RailheadError && error.code === code;
}

/** A failure that a stream reports in a response. Its code may be from a later release. */
export function fromFailure({ code, message }: Failure): RailheadError {
  return new RailheadError(isWireErrorCode(code) ? code : "Internal", message);
}

export function translate<Value>(code: ErrorCode, work: () => Value): Value {
  try {
    return work();
  } catch (cause) {
    if (cause instanceof RailheadError) throw cause;
    throw new RailheadError(code, cause instanceof Error ? cause.message : String(cause), { cause });
  }
}

// For failures that come from the transport or a proxy, or that have a code which this client does not know.
const CODE_OF_STATUS: Partial<Record<status, ErrorCode>> = {
  [status.INVALID_ARGUMENT]: "InvalidArgument",
  [status.UNAUTHENTICATED]: "Unauthenticated",
  [status.PERMISSION_DENIED]: "PermissionDenied",
  [status.FAILED_PRECONDITION]: "Conflict",
  [status.RESOURCE_EXHAUSTED]: "LimitExceeded",
  [status.UNIMPLEMENTED]: "Unsupported",
};

export interface Target {
  readonly server: string;
  readonly hasTls: boolean;
}

/** How grpc-js begins the details of a call that found no connection. */
export const NO_CONNECTION = "No connection established";

/** A broker that does not like a connection's TLS, or its lack of it, mostly just closes it. */
function explainUnreachable(details: string, hasTls: boolean): string {
  const cause = details
    .replace(/^No connection established\. Last error: (Error: )?|\.?\s*Resolution note:.*$/gs, "")
    .replace(/^.*:SSL routines:[^:]*:([^:]+):.*$/s, "$1")
    .replace(/ \(\d{4}-[^)]+\)$/, "");
  if (cause === "wrong version number") return "It does not speak TLS on this port.";
  const wasTurnedAway = /Failed to connect|ECONNRESET|EPIPE|Protocol error|certificate required/.test(cause);
  if (!wasTurnedAway || !details.startsWith(NO_CONNECTION)) return cause;
  return `${cause}. The broker may require ${hasTls ? "a client certificate signed by its CA" : "TLS"}.`;
}

export function fromServiceError(error: ServiceError, { server, hasTls }: Target, timeoutMs: number): RailheadError {
  const options = { cause: error };
  const [code] = error.metadata.get(ERROR_CODE_KEY);
  if (isWireErrorCode(code)) return new RailheadError(code, error.details, options);
  if (error.code === status.DEADLINE_EXCEEDED) {
    return new RailheadError("DeadlineExceeded", `The broker at ${server} did not answer in ${timeoutMs} ms.`, options);
  }
  // A call that the other side cancelled was cut off by a broker that is stopping.
  if (error.code === status.UNAVAILABLE || error.code === status.CANCELLED) {
    const cause = explainUnreachable(error.details, hasTls);
    return new RailheadError("Unavailable", `Cannot reach the broker at ${server}: ${cause}`, options);
  }
  return new RailheadError(CODE_OF_STATUS[error.code] ?? "Internal", error.details, options);
}
