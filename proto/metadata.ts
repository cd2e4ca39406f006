// What travels beside the messages of the public API: credentials on the way in, and an error code on the way out.

export const AUTHORIZATION_KEY = "authorization";
export const ERROR_CODE_KEY = "railhead-error-code";

export interface Credentials {
  readonly user: string;
  readonly password: string;
}

export function writeAuthorization({ user, password }: Credentials): string {
  return `Basic ${Buffer.from(`${user}:${password}`).toString("base64")}`;
}

/** Undefined unless the value holds Basic credentials. */
export function readAuthorization(value: string): Credentials | undefined {
  const encoded = /^basic +(\S+)$/i.exec(value)?.[1] ?? "";
  const text = Buffer.from(encoded, "base64").toString();
  const colon = text.indexOf(":");
  return colon < 0 ? undefined : { user: text.slice(0, colon), password: text.slice(colon + 1) };
}

/** The codes that a broker of this version sends, each with the name of its gRPC status. */
export const STATUS_OF_ERROR = {
  InvalidArgument: "INVALID_ARGUMENT",
  Unauthenticated: "UNAUTHENTICATED",
  PermissionDenied: "PERMISSION_DENIED",
  StationNotFound: "NOT_FOUND",
  PartitionNotFound: "NOT_FOUND",
  GroupNotFound: "NOT_FOUND",
  SchemaNotFound: "NOT_FOUND",
  UserNotFound: "NOT_FOUND",
  WebhookNotFound: "NOT_FOUND",
  DeadLetterNotFound: "NOT_FOUND",
  Conflict: "FAILED_PRECONDITION",
  Unsupported: "UNIMPLEMENTED",
  MessageTooLarge: "RESOURCE_EXHAUSTED",
  SchemaViolation: "INVALID_ARGUMENT",
  LimitExceeded: "RESOURCE_EXHAUSTED",
  StationFull: "RESOURCE_EXHAUSTED",
  WrongSequence: "ABORTED",
  DiskFull: "RESOURCE_EXHAUSTED",
  DataDamaged: "DATA_LOSS",
  ObjectStoreFailed: "INTERNAL",
  Internal: "INTERNAL",
  Unavailable: "UNAVAILABLE",
} as const;

export type WireErrorCode = keyof typeof STATUS_OF_ERROR;

export function isWireErrorCode(code: unknown): code is WireErrorCode {
  return typeof code === "string" && Object.hasOwn(STATUS_OF_ERROR, code);
}
