// The error codes of the public API. The broker, its gRPC and HTTP statuses, the client and docs/reference/errors.md all
// follow from these tables.

export interface ErrorDescription {
  /** The same request may succeed later with nothing changed. */
  readonly retryable?: true;
  readonly meaning: string;
  readonly remedy: string;
}

export interface WireError extends ErrorDescription {
  /** The name of the gRPC status. */
  readonly grpc: string;
  readonly http: number;
}

const notFound = (what: string, remedy: string) =>
  ({ grpc: "NOT_FOUND", http: 404, meaning: `The ${what} does not exist.`, remedy }) as const;

/** The codes that a broker of this version sends. */
export const WIRE_ERRORS = {
  InvalidArgument: {
    grpc: "INVALID_ARGUMENT",
    http: 400,
    meaning: "The request is malformed, or a value is out of range.",
    remedy: "Correct the field or header that the error names.",
  },
  Unauthenticated: {
    grpc: "UNAUTHENTICATED",
    http: 401,
    meaning: "The credentials are wrong, or the token is missing, expired or revoked.",
    remedy: "Check the user name and password, or get a new token.",
  },
  PermissionDenied: {
    grpc: "PERMISSION_DENIED",
    http: 403,
    meaning: "The user is not allowed to perform the operation.",
    remedy: "Grant the permission, or use another user.",
  },
  StationNotFound: notFound("station", "Check the name, or create the station."),
  PartitionNotFound: notFound("partition", "Use a number from 1 to the station's partition count."),
  GroupNotFound: notFound("consumer group", "Check the name, or create the group."),
  SchemaNotFound: notFound("schema or schema version", "Check the name and version, or create the schema."),
  UserNotFound: notFound("user", "Check the name, or create the user."),
  WebhookNotFound: notFound("webhook", "Check the name, or create the webhook."),
  RouteNotFound: notFound("route", "Check the name, or create the route."),
  DeadLetterNotFound: notFound("dead letter", "List the dead letters again. It may have been resent or deleted."),
  MessageNotFound: notFound("message", "Check the partition and sequence. Retention may have deleted the message."),
  Conflict: {
    grpc: "FAILED_PRECONDITION",
    http: 409,
    meaning: "The request is valid, but the current state forbids it. For example, a schema change is incompatible.",
    remedy: "Read the current state, and resolve the conflict that the error describes.",
  },
  Unsupported: {
    grpc: "UNIMPLEMENTED",
    http: 400,
    meaning: "The broker does not implement the operation or option.",
    remedy: "Use the alternative that the error suggests, or upgrade the brokers if the client is newer.",
  },
  MessageTooLarge: {
    grpc: "RESOURCE_EXHAUSTED",
    http: 413,
    meaning: "The message, its headers or the request exceeds a size limit.",
    remedy: "Send less data, or raise the station's maxMessageSize.",
  },
  SchemaViolation: {
    grpc: "INVALID_ARGUMENT",
    http: 400,
    meaning: "The message is invalid under the station's schema. It became a dead letter if the station keeps those.",
    remedy: "Correct the field that the error names, or change the schema.",
  },
  LimitExceeded: {
    grpc: "RESOURCE_EXHAUSTED",
    http: 429,
    meaning: "A limit was reached, such as the number of partitions, groups or waiting consumers, or a memory limit.",
    remedy: "Delete unused objects, reduce the load, or raise the brokers' memory limit, as the error suggests.",
  },
  QuotaExceeded: {
    grpc: "RESOURCE_EXHAUSTED",
    http: 429,
    meaning: "The user or its team has reached a quota.",
    remedy: "Reduce the usage, or raise the quota.",
  },
  StationFull: {
    grpc: "RESOURCE_EXHAUSTED",
    http: 507,
    meaning:
      "The station is at a retention limit, and is configured to reject new messages rather than delete old ones.",
    remedy: "Raise the limit, purge the station, or wait for messages to expire.",
  },
  WrongSequence: {
    grpc: "ABORTED",
    http: 409,
    meaning: "A conditional publish failed because the last message is not the expected one.",
    remedy: "Read the last message, and publish again with its sequence.",
  },
  DiskFull: {
    grpc: "RESOURCE_EXHAUSTED",
    http: 507,
    meaning: "Too few of the partition's brokers have free disk space. The message was not stored.",
    remedy: "Enlarge the volumes, purge a station, or shorten its retention.",
  },
  DataDamaged: {
    grpc: "DATA_LOSS",
    http: 500,
    meaning: "Stored data is corrupt or missing, on disk or in the bucket.",
    remedy: "Check the cluster's status. Brokers repair their disks from other replicas, but do not repair the bucket.",
  },
  ObjectStoreFailed: {
    grpc: "INTERNAL",
    http: 500,
    meaning: "A request to the S3 bucket failed, or the broker has no bucket.",
    remedy: "Check the bucket's endpoint, credentials and permissions.",
  },
  Internal: {
    grpc: "INTERNAL",
    http: 500,
    meaning: "The broker failed unexpectedly, or sent a code that this client does not know.",
    remedy: "Check the broker's log.",
  },
  Unavailable: {
    grpc: "UNAVAILABLE",
    http: 503,
    retryable: true,
    meaning: "The broker is unreachable, overloaded or stopping, or has no quorum. A write may have been stored.",
    remedy: "Retry with backoff. Give each message an id, so that the retry is deduplicated.",
  },
} as const satisfies Record<string, WireError>;

/** The codes that only the TypeScript clients produce. */
export const CLIENT_ERRORS = {
  DeadlineExceeded: {
    retryable: true,
    meaning: "The call timed out. A producer's message was not sent, but an admin call may have taken effect.",
    remedy: "Retry, or increase the timeout.",
  },
  Cancelled: {
    meaning:
      "The call was aborted or the client closed. A producer's message was not sent, but an admin call may have taken effect.",
    remedy: "Repeat the call if you still need it.",
  },
  OutcomeUnknown: {
    meaning: "The message was sent, but the producer could not learn whether it was stored.",
    remedy: "Send it again with the same id, or without an id if a duplicate is harmless.",
  },
} as const satisfies Record<string, ErrorDescription>;

export type WireErrorCode = keyof typeof WIRE_ERRORS;
export type ClientErrorCode = keyof typeof CLIENT_ERRORS;

const ERRORS: Readonly<Record<WireErrorCode | ClientErrorCode, ErrorDescription>> = {
  ...WIRE_ERRORS,
  ...CLIENT_ERRORS,
};

export function isWireErrorCode(code: unknown): code is WireErrorCode {
  return typeof code === "string" && Object.hasOwn(WIRE_ERRORS, code);
}

export function isRetryable(code: WireErrorCode | ClientErrorCode): boolean {
  return ERRORS[code].retryable === true;
}
