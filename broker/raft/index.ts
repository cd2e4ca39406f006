export type { Leadership } from "./leadership.ts";
export { RaftNode } from "./node.ts";
export { LogOutline, type OutlineState } from "./outline.ts";
export { isMajority, membersOf } from "./quorum.ts";
export type * from "./types.ts";
