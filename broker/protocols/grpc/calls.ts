// What every call on the gRPC port shares: the decoding of its requests, and the form of its failure.

import { status } from "@grpc/grpc-js";
import type { OutgoingHttpHeaders } from "node:http2";
import { ERROR_CODE_KEY, WIRE_ERRORS } from "../../../proto/index.ts";
import type { Method } from "../../../proto/index.ts";
import { BrokerError, messageOf } from "../../base/errors.ts";
import { wireCodeOf } from "./batches.ts";

/** The text travels in a header, and clients drop a call whose headers are too large. It may quote the request. */
const DETAILS_LENGTH_MAX = 800;
/** A longer text loses its middle, because the last sentence usually says what to do. */
const DETAILS_END_LENGTH = 150;
const OMISSION = " [...] ";

function shortened(text: string): string {
  if (text.length <= DETAILS_LENGTH_MAX) return text;
  const start = text.slice(0, DETAILS_LENGTH_MAX - DETAILS_END_LENGTH - OMISSION.length);
  // Either cut may have split a surrogate pair.
  return (start + OMISSION + text.slice(-DETAILS_END_LENGTH)).replace(/\p{Surrogate}/gu, "");
}

export interface CallStatus {
  readonly code: status;
  readonly details: string;
  readonly trailers?: OutgoingHttpHeaders;
}

export function decode<Request>(method: Method<Request, unknown>, bytes: Buffer): Request {
  try {
    return method.request.decode(bytes);
  } catch (cause) {
    throw new BrokerError("InvalidArgument", `The request is malformed. ${messageOf(cause)}`, { cause });
  }
}

export function toStatus(error: BrokerError): CallStatus {
  const code = wireCodeOf(error);
  const details = shortened(error.message);
  return { code: status[WIRE_ERRORS[code].grpc], details, trailers: { [ERROR_CODE_KEY]: code } };
}
