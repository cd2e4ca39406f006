// An Avro payload is JSON, as the Memphis SDKs send it, unless its content type says that it is binary.

export const AVRO_BINARY = "avro/binary";

/** Avro has no registered media type, so any that names Avro and not JSON will do. */
export function isAvroBinary(contentType: string | undefined): boolean {
  return contentType !== undefined && /^(?![^;]*json)[^;]*avro/i.test(contentType);
}
