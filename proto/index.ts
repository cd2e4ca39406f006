// The public gRPC contract, as the client and the broker both use it.

export * from "../model/error-codes.ts";
export type * from "../model/types.ts";
export { adminMethods } from "./admin-methods.ts";
export { allocateData } from "./bulk.ts";
export * from "./data-methods.ts";
export * from "./discovery-methods.ts";
export * from "./frames.ts";
export * from "./metadata.ts";
export type { Method } from "./method.ts";
export { Pieces } from "./pieces.ts";
export { secureChannel } from "./secure-channel.ts";
