// The core's errors in HTTP's terms. Nothing here repeats a URL, since its query may hold a token.

import { errorCodes, type FastifyReply, type FastifyRequest } from "fastify";
import { WIRE_ERRORS } from "../../../model/error-codes.ts";
import { BrokerError, toBrokerError } from "../../base/errors.ts";
import type { Logger } from "../../contract/index.ts";

/** The body of a failure. Memphis has one for each kind of route. */
export type FailureBody = (error: BrokerError) => object;

export const asMessage: FailureBody = ({ message }) => ({ message });
export const asResult: FailureBody = ({ message, code }) => ({ success: false, error: message, code });

export function invalid(message: string): BrokerError {
  return new BrokerError("InvalidArgument", message);
}

export function unauthorized(): BrokerError {
  return new BrokerError("Unauthenticated", "Unauthorized");
}

export function failureHandler(
  logger: Logger,
  bodyOf: FailureBody,
): (thrown: unknown, request: FastifyRequest, reply: FastifyReply) => void {
  return (thrown, request, reply) => {
    const error = requestErrorOf(thrown, request);
    const status = WIRE_ERRORS[error.code === "NotLeader" ? "Unavailable" : error.code].http;
    if (status === 500) logger.error({ err: error, route: request.routeOptions.url }, "An HTTP request failed");
    if (status === 503) reply.header("Retry-After", "1");
    // Closing on a client that is still sending would reset the connection before it has read the answer. Node
    // discards the rest of the body, for as long as a request may take.
    if (status === 413) reply.removeHeader("Connection");
    if (status === 401) reply.header("WWW-Authenticate", "Bearer");
    reply.code(status).send(status === 401 ? asMessage(unauthorized()) : bodyOf(error));
  };
}

export function requestErrorOf(thrown: unknown, request: FastifyRequest): BrokerError {
  if (thrown instanceof errorCodes.FST_ERR_CTP_BODY_TOO_LARGE) {
    const problem = `The body of this request exceeds the limit of ${request.routeOptions.bodyLimit} bytes.`;
    return new BrokerError("MessageTooLarge", `${problem} Send less at a time.`);
  }
  if (thrown instanceof errorCodes.FST_ERR_CTP_INVALID_MEDIA_TYPE) {
    return invalid("The Content-Type header is not a media type, such as application/json.");
  }
  // Fastify marks what is the client's doing, such as a body that was cut short.
  if (thrown instanceof Error && "statusCode" in thrown && Number(thrown.statusCode) < 500) {
    return invalid("The request cannot be read: its URL is malformed, or its body is incomplete.");
  }
  return toBrokerError(thrown);
}
