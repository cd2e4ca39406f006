// The public gRPC contract, as the client and the broker both use it.

export { adminMethods } from "./admin-methods.ts";
export type * from "./admin-types.ts";
export { allocateData } from "./bulk.ts";
export * from "./data-methods.ts";
export * from "./frames.ts";
export { BATCH_ITEMS_MAX } from "./message-methods.ts";
export * from "./metadata.ts";
export type { Method } from "./method.ts";
export { Pieces } from "./pieces.ts";
export { secureChannel } from "./secure-channel.ts";
