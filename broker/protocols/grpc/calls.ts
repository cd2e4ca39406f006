// What every call on the gRPC port shares: the decoding of its requests, and the form of its failure.

import { Metadata, status } from "@grpc/grpc-js";
import { ERROR_CODE_KEY, STATUS_OF_ERROR } from "../../../proto/index.ts";
import type { Method } from "../../../proto/index.ts";
import { BrokerError, messageOf } from "../../base/errors.ts";
import { wireCodeOf } from "./batches.ts";

export const REQUEST_BYTES_MAX = 4 * 1024 * 1024;
/** The text travels in a header, and clients drop a call whose headers are too large. It may quote the request. */
const DETAILS_LENGTH_MAX = 800;

export const unchanged = (bytes: Buffer): Buffer => bytes;

/** grpc-js would report a request that its decoder refuses as the server's own fault, so decoding is done here. */
export function decode<Request>(method: Method<Request, unknown>, bytes: Buffer): Request {
  try {
    return method.request.decode(bytes);
  } catch (cause) {
    throw new BrokerError("InvalidArgument", `The request is malformed. ${messageOf(cause)}`, { cause });
  }
}

export function toStatus(error: BrokerError): { code: status; details: string; metadata: Metadata } {
  const code = wireCodeOf(error);
  const metadata = new Metadata();
  metadata.set(ERROR_CODE_KEY, code);
  // The round trip through UTF-8 mends a character that was cut in half, which grpc-js could not encode.
  const details = Buffer.from(error.message.slice(0, DETAILS_LENGTH_MAX)).toString();
  return { code: status[STATUS_OF_ERROR[code]], details, metadata };
}
