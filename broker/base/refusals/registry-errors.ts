// The refusals of the schema registry, whose clients tell more cases apart than the broker's error codes do.

import { BrokerError, type ErrorCode } from "../errors.ts";

const CODES = {
  subjectNotFound: "SchemaNotFound",
  versionNotFound: "SchemaNotFound",
  schemaNotFound: "SchemaNotFound",
  subjectSoftDeleted: "SchemaNotFound",
  versionSoftDeleted: "SchemaNotFound",
  subjectNotSoftDeleted: "Conflict",
  versionNotSoftDeleted: "Conflict",
  levelNotSet: "SchemaNotFound",
  modeNotSet: "SchemaNotFound",
  incompatible: "Conflict",
  invalidSchema: "InvalidArgument",
  invalidVersion: "InvalidArgument",
  invalidLevel: "InvalidArgument",
  invalidMode: "InvalidArgument",
  invalidSubject: "InvalidArgument",
  notPermitted: "Conflict",
  referenced: "Conflict",
} as const satisfies Record<string, ErrorCode>;

export type RegistryRefusal = keyof typeof CODES;

export class RegistryError extends BrokerError {
  readonly refusal: RegistryRefusal;

  constructor(refusal: RegistryRefusal, message: string, options?: ErrorOptions) {
    super(CODES[refusal], message, options);
    this.refusal = refusal;
  }
}
