// Failures as `{ code, message }`, with the REST gateway's statuses.

import { errorCodes, type FastifyReply, type FastifyRequest } from "fastify";
import type { z } from "zod";
import { BrokerError } from "../../base/errors.ts";
import type { Logger } from "../../contract/index.ts";
import { failureHandler, invalid } from "../http/failures.ts";

const PROBLEMS_MAX = 5;
const PROBLEM_LENGTH_MAX = 200;

const NOT_JSON = [
  errorCodes.FST_ERR_CTP_INVALID_MEDIA_TYPE,
  errorCodes.FST_ERR_CTP_INVALID_JSON_BODY,
  errorCodes.FST_ERR_CTP_EMPTY_JSON_BODY,
];

const bodyOf = ({ code, message }: BrokerError): object => ({ code, message });

export function failuresOf(logger: Logger): (thrown: unknown, request: FastifyRequest, reply: FastifyReply) => void {
  const asGateway = failureHandler(logger, bodyOf);
  return (thrown, request, reply) => {
    if (NOT_JSON.some((kind) => thrown instanceof kind)) {
      return asGateway(invalid('The body must be JSON, sent with "Content-Type: application/json".'), request, reply);
    }
    if (!(thrown instanceof BrokerError)) return asGateway(thrown, request, reply);
    // Fastify gives a failed check a status of its own, which would make the gateway hide what it says.
    if (thrown.code !== "Unauthenticated")
      return asGateway(new BrokerError(thrown.code, thrown.message, thrown), request, reply);
    // The gateway does not tell its clients why authentication failed.
    reply.header("WWW-Authenticate", "Bearer");
    reply.code(401).send(bodyOf(thrown));
  };
}

const SIZED = ["string", "array"];
const KINDS: Readonly<Record<string, string>> = {
  string: "text",
  number: "a number",
  int: "a whole number",
  boolean: "true or false",
  array: "a list",
  object: "an object",
};

/** What follows the field's name, in place of the checker's own wording. */
function describeIssue(issue: z.core.$ZodRawIssue): string {
  const listed = (values: readonly unknown[]): string => values.map((value) => JSON.stringify(value)).join(", ");
  switch (issue.code) {
    case "invalid_type":
      return issue.input === undefined ? "is missing" : `must be ${KINDS[issue.expected] ?? issue.expected}`;
    case "unrecognized_keys":
      return `has no field ${listed(issue.keys)}`;
    case "invalid_value":
      return `must be one of ${listed(issue.values)}`;
    case "too_small":
      return `must ${SIZED.includes(issue.origin) ? "have a length of" : "be"} at least ${issue.minimum}`;
    case "too_big":
      return `must ${SIZED.includes(issue.origin) ? "have a length of" : "be"} at most ${issue.maximum}`;
    default:
      return issue.input === undefined ? "is missing" : "matches none of the allowed forms";
  }
}

export function checkRequest(shape: z.ZodType, data: unknown, part: string): { value: unknown } | { error: Error } {
  const parsed = shape.safeParse(data, { error: describeIssue });
  if (parsed.success) return { value: parsed.data };
  const problems = parsed.error.issues
    .slice(0, PROBLEMS_MAX)
    .map(({ path, message }) => `${path.join(".") || part}: ${message}`.slice(0, PROBLEM_LENGTH_MAX));
  return { error: invalid(`The request is not valid. ${problems.join("; ")}.`) };
}
