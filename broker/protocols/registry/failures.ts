// The core's errors as the registry's clients know them: an HTTP status, which a number of five digits may refine.

import type { FastifyReply, FastifyRequest } from "fastify";
import type { ErrorCode } from "../../base/errors.ts";
import { RegistryError, type RegistryRefusal } from "../../base/refusals/registry-errors.ts";
import type { Logger } from "../../contract/index.ts";
import { requestErrorOf } from "../http/failures.ts";

export const MEDIA_TYPE = "application/vnd.schemaregistry.v1+json";

const REFUSALS: Record<RegistryRefusal, number> = {
  subjectNotFound: 40401,
  versionNotFound: 40402,
  schemaNotFound: 40403,
  subjectSoftDeleted: 40404,
  subjectNotSoftDeleted: 40405,
  versionSoftDeleted: 40406,
  versionNotSoftDeleted: 40407,
  levelNotSet: 40408,
  modeNotSet: 40409,
  incompatible: 409,
  invalidSchema: 42201,
  invalidVersion: 42202,
  invalidLevel: 42203,
  invalidMode: 42204,
  notPermitted: 42205,
  referenced: 42206,
  invalidSubject: 42208,
};

/** Clients repeat a request after status 429, which would not help with a limit of the catalog. */
const CODES: Partial<Record<ErrorCode, number>> = {
  InvalidArgument: 400,
  Unauthenticated: 401,
  PermissionDenied: 40301,
  SchemaNotFound: 40401,
  MessageTooLarge: 413,
  Conflict: 42205,
  LimitExceeded: 42205,
  QuotaExceeded: 42205,
  NotLeader: 503,
  Unavailable: 503,
};

export function sendFailure(reply: FastifyReply, code: number, message: string): void {
  const status = Number(String(code).slice(0, 3));
  if (status === 401) reply.header("WWW-Authenticate", 'Basic realm="Railhead", charset="UTF-8"');
  if (status === 503) reply.header("Retry-After", "1");
  // Closing on a client that is still sending would reset the connection before it has read the answer.
  if (status === 413) reply.removeHeader("Connection");
  reply
    .code(status)
    .type(MEDIA_TYPE)
    .send(JSON.stringify({ error_code: code, message }));
}

export function failureHandler(
  logger: Logger,
): (thrown: unknown, request: FastifyRequest, reply: FastifyReply) => void {
  return (thrown, request, reply) => {
    const error = requestErrorOf(thrown, request);
    // Before the body is read, the only limits are those on logins and connections, which pass.
    const isBusy = request.body === undefined && request.method !== "DELETE" && /^(Limit|Quota)/.test(error.code);
    const code = error instanceof RegistryError ? REFUSALS[error.refusal] : isBusy ? 429 : CODES[error.code];
    if (code === undefined) logger.error({ err: error, route: request.routeOptions.url }, "A registry request failed");
    sendFailure(reply, code ?? 50001, error.message);
  };
}
