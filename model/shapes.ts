// The shapes and operations of every subject.

export * from "./activity.ts";
export * from "./backups.ts";
export * from "./cluster.ts";
export * from "./dead-letters.ts";
export * from "./groups.ts";
export * from "./imports.ts";
export * from "./locations.ts";
export * from "./messages.ts";
export * from "./schemas.ts";
export * from "./search.ts";
export * from "./key-value.ts";
export * from "./stations.ts";
export * from "./teams.ts";
export * from "./users.ts";
export * from "./routing.ts";
export * from "./webhooks.ts";
